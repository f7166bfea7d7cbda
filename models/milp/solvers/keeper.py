"""Runs a command so that neither it nor its children can outlive the caller, even one that is killed outright.

A keeper process, whose script is this file, stands between the two. Once its standard input closes, on request or
because the caller has died, it interrupts the command, gives it a moment to answer, and kills all that is left. A
thread in the command could not do this: SCIP holds the interpreter's lock while it solves.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

POLL_SECONDS = 0.02
SECONDS_TO_ANSWER = 0.4  # less than a run waits for its method


def detached(command: Sequence[str], stdout: int | IO[bytes]) -> subprocess.Popen[bytes]:
    """A child in a process group of its own, so that Ctrl-C reaches only the parent."""
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=stdout, start_new_session=True, creationflags=flags)


def run_kept(command: Sequence[str], task: bytes, should_stop: Callable[[], bool]) -> bytes:
    """The output of `command`, given `task` as its input. Its temporary files are removed however it ends."""
    with tempfile.TemporaryDirectory(prefix="exactshop-") as folder, tempfile.TemporaryFile() as output:
        Path(folder, "task").write_bytes(task)
        with detached([sys.executable, "-I", "-S", __file__, folder, *command], output) as keeper:
            while keeper.poll() is None and not should_stop():
                with suppress(subprocess.TimeoutExpired):
                    keeper.wait(POLL_SECONDS)
        output.seek(0)  # leaving the block has closed the keeper's input, and waited for it
        return output.read()


def _keep(folder: str, command: Sequence[str]) -> None:
    over = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):  # a batch system signals every process of a job
        signal.signal(number, lambda *_: over.set())
    with Path(folder, "task").open("rb") as task:
        os.environ["TMPDIR"] = folder
        child = subprocess.Popen(command, stdin=task, stderr=subprocess.DEVNULL, start_new_session=True)

    def set_after(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    for wait in (child.wait, lambda: os.read(0, 1)):
        threading.Thread(target=set_after, args=(wait,), daemon=True).start()
    over.wait()
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
            os.killpg(child.pid, signal.SIGINT)
            child.wait(SECONDS_TO_ANSWER)
        with suppress(ProcessLookupError, PermissionError):  # macOS raises the latter for a group of zombies
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _keep(sys.argv[1], sys.argv[2:])
