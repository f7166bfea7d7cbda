"""Watching and ending processes in ways that hold on Windows too, which has no sessions, SIGTERM or adoption."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil


def deaf_to_ctrl_c() -> dict[str, Any]:
    """Keywords for `Popen` that keep the terminal's Ctrl-C from the process and its descendants."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


@contextmanager
def leaving_no_descendants(pid: int | None) -> Iterator[None]:
    """Around the ending of a running process. Its descendants are listed first, since orphans cannot be found."""
    descendants: list[psutil.Process] = []
    with suppress(psutil.Error):
        descendants = psutil.Process(pid).children(recursive=True) if pid else []
    try:
        yield
    finally:
        for each in descendants:
            with suppress(psutil.Error):
                each.kill()
