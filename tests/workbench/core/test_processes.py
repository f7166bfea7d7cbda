"""No process outlives its parent, however either of them ends."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from exactshop.core import processes
from exactshop.core.processes import Child, child_answer, child_reports
from support import services
from support.services import has_ended, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs sessions and signals")
PARENT = """
import json, runpy, sys, time
sys.path.append(sys.argv[2])
import services
child = runpy.run_path(sys.argv[1])["Child"](services.stubborn, polite=True)
print(json.dumps(child.receive()), flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize("polite", [False, True])
def test_closing_ends_a_child_that_ignores_signals_with_all_it_has_left(polite):
    with closing(Child(services.stubborn, polite=polite)) as child:
        pids, folder = child.receive()
        family = [psutil.Process(pid) for pid in pids]
        child.send(bytes(10**6))  # which it never reads
    assert wait_for(lambda: all(map(has_ended, family))) and not Path(folder).exists()


def test_a_parent_that_is_killed_outright_leaves_nothing():
    command = [sys.executable, "-c", PARENT, processes.__file__, Path(services.__file__).parent]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        try:
            pids, folder = json.loads(parent.stdout.readline())
            family = [psutil.Process(pid) for pid in pids]
        finally:
            parent.kill()
    assert wait_for(lambda: all(map(has_ended, family))) and not Path(folder).exists()


def test_a_child_whose_keeper_is_killed_still_ends(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with closing(Child(services.stubborn)) as child:
        keeper, *family = map(psutil.Process, child.receive()[0])
        keeper.kill()
        wait_for(lambda: child.has_ended)
    assert wait_for(lambda: all(map(has_ended, family)))


def test_a_polite_child_answers_when_it_is_stopped(monkeypatch, tmp_path):
    monkeypatch.setattr(processes, "SECONDS_TO_ANSWER", 600)
    assert child_answer(services.polite, tmp_path / "ready", (tmp_path / "ready").exists) == "so far"


def test_a_crash_has_its_code_and_no_answer():
    with pytest.raises(ChildProcessError, match="code 9"):
        list(child_reports(services.crash, None, lambda: False))
    assert child_answer(services.crash, None, lambda: False) is None
