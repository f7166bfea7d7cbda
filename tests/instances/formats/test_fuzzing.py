import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.sizes import rounds


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time need Linux")
def test_damaged_files_give_a_result_or_a_clean_error():
    run = subprocess.run(
        [sys.executable, "-m", "support.fuzzing", str(rounds(600))],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # its buffers per core would count against the cap
        capture_output=True,
        text=True,
        check=True,
    )
    report = json.loads(run.stdout)
    assert report["findings"] == []
    assert report["read"] > rounds(40) and report["refused"] > rounds(200)
