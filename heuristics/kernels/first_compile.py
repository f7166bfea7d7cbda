"""The first compile: saying that it is under way, and seeing it through if the program ends before it does."""

import logging
import os
import pickle
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

CLAIM_SECONDS = 120  # how long another process leaves a kernel to the one that has taken it over
_under_way: list[tuple[Any, Any]] = []  # dispatchers with their argument types, outermost first


@cache
def watch_compiler() -> None:
    from numba.core import event

    def is_ours(compilation: Any) -> bool:
        return bool(compilation.data["dispatcher"].py_func.__module__.startswith("exactshop."))

    def on_start(_: object, compilation: Any) -> None:
        if is_ours(compilation):
            _announce()
            _under_way.append((compilation.data["dispatcher"], compilation.data["args"]))

    def on_end(_: object, compilation: Any) -> None:
        if is_ours(compilation):
            _under_way.pop()

    event.register("numba:compile", type("Watcher", (event.Listener,), {"on_start": on_start, "on_end": on_end})())


@cache
def _announce() -> None:
    logging.getLogger("exactshop").info("compiling the search kernels; this happens once, and is cached")


def is_compiling() -> bool:
    return bool(_under_way)


def finish_in_background() -> None:
    """Hand an unfinished compile to a process of its own. Otherwise short runs would never fill the cache."""
    for dispatcher, types in _under_way[:1]:
        function, folder = dispatcher.py_func, dispatcher.stats.cache_path
        if folder is None:
            return
        order = Path(folder, f"{function.__name__}.order")
        try:
            if order.exists() and time.time() - order.stat().st_mtime < CLAIM_SECONDS:
                return
            order.write_bytes(pickle.dumps((f"{function.__module__}:{function.__name__}", types)))
            quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            subprocess.Popen([sys.executable, "-P", "-m", __name__, order], start_new_session=True, **quiet)
        except OSError:
            return  # the next run compiles it


def _compile(order: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    reference, types = pickle.loads(order.read_bytes())
    resolve_name(reference).compile(types)
    order.unlink(missing_ok=True)


if __name__ == "__main__":
    _compile(Path(sys.argv[1]))
