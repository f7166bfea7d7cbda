"""What child processes run in tests, and how tests wait for them."""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress

import psutil


def crash(receive, send):
    os._exit(9)


def polite(receive, send):
    """It answers only when it is interrupted."""
    path = receive()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        path.touch()
        time.sleep(600)
    send("so far")


def stubborn(receive, send):
    """It ignores signals, and leaves a file, a child in another session and an orphan in another group."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    orphan = subprocess.check_output(["sh", "-c", "sleep 600 >/dev/null & echo $!"], process_group=0)
    send(([os.getppid(), os.getpid(), child.pid, int(orphan)], tempfile.mkdtemp()))
    time.sleep(600)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
