"""A study leaves no process behind, also where it cannot count on signals and sessions."""

import subprocess
import sys
import time

import psutil

from exactshop.studies import dispatch as processes
from exactshop.studies.process_trees import deaf_to_ctrl_c, is_alive

SLEEPER = "import time; time.sleep(600)"
PARENT = (
    f"import subprocess, sys; print(subprocess.Popen([sys.executable, '-c', {SLEEPER!r}]).pid, flush=True); {SLEEPER}"
)


def ends(process):
    deadline = time.monotonic() + 120
    while is_alive(process) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not is_alive(process)


def test_a_launcher_that_cannot_clean_up_leaves_no_run_behind():
    launcher = subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE)
    run = psutil.Process(int(launcher.stdout.readline()))
    assert is_alive(run)
    processes._end(launcher)
    assert ends(run)


def test_a_study_that_is_killed_counts_as_gone_before_it_is_reaped():
    with subprocess.Popen([sys.executable, "-c", SLEEPER]) as study:
        watched = psutil.Process(study.pid)
        study.kill()
        assert ends(watched)


def test_windows_gets_a_process_group_for_the_session_that_it_ignores(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert deaf_to_ctrl_c() == {"creationflags": 0x200}
