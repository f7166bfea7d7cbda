"""The installed command, run as a user runs it."""

import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from exactshop.cli.app import app

EXACTSHOP = str(Path(sys.executable).with_name("exactshop"))


def exactshop(*arguments, **options):
    return subprocess.run([EXACTSHOP, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def in_this_process(*arguments):
    """What a command that succeeds prints. Starting a process costs more than most commands; bad input is raised."""
    run = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return run.stdout
