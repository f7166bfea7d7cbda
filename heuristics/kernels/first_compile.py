"""The first compile: announcing and timing it, and seeing it through if the program ends before it does."""

import logging
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

CLAIM_SECONDS = 120  # how long another process leaves a kernel to the one that has taken it over
_under_way: list[tuple[Any, Any]] = []  # dispatchers with their argument types, outermost first
_moments: list[float] = []  # when the compiler began, ended, began and so on
_preparations: list[Callable[[], object]] = []


@cache
def watch_compiler() -> None:
    from numba.core import event

    def is_ours(compilation: Any) -> bool:
        return bool(compilation.data["dispatcher"].py_func.__module__.startswith("exactshop."))

    def on_start(_: object, compilation: Any) -> None:
        if is_ours(compilation):
            _announce()
            for prepare in _preparations.copy():
                prepare()
            if not _under_way:
                _moments.append(time.monotonic())
            _under_way.append((compilation.data["dispatcher"], compilation.data["args"]))

    def on_end(_: object, compilation: Any) -> None:
        if is_ours(compilation):
            _under_way.pop()
            if not _under_way:
                _moments.append(time.monotonic())

    event.register("numba:compile", type("Watcher", (event.Listener,), {"on_start": on_start, "on_end": on_end})())


@cache
def _announce() -> None:
    logging.getLogger("exactshop").info("compiling the search kernels; this happens once, and is cached")


def is_compiling() -> bool:
    return bool(_under_way)


def seconds_compiling() -> float:
    """The wall time that this process has spent on compiling kernels so far."""
    moments = [*_moments, time.monotonic()]
    return sum(end - begin for begin, end in zip(moments[::2], moments[1::2], strict=False))


@contextmanager
def before_compiling(prepare: Callable[[], object]) -> Iterator[None]:
    """Call `prepare` once, if and when any thread is about to compile a kernel during the block."""
    _preparations.append(once := cache(prepare))
    try:
        yield
    finally:
        _preparations.remove(once)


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
