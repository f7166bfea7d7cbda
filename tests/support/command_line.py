"""The installed command, run as a user runs it."""

import subprocess
import sys
from pathlib import Path

EXACTSHOP = str(Path(sys.executable).with_name("exactshop"))


def exactshop(*arguments, **options):
    return subprocess.run([EXACTSHOP, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
