"""What happens inside a run's process: load the libraries, start the clock, call the verb, check, and measure."""

import math
import os
import pickle
import platform
import sys
import threading
import time
import traceback
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from typing import Any

import numba
from numba.core import event

from exactshop.instances.errors import ExactshopWarning, InputError
from exactshop.instances.json_values import json_text
from exactshop.instances.result import Progress
from exactshop.solving.own_heuristic import InvalidAnswer
from exactshop.solving.results import library_versions
from exactshop.solving.run import MethodFailed
from exactshop.solving.user_code import UserCodeError
from exactshop.studies.answers import InvalidSchedule
from exactshop.studies.packed_code import with_functions
from exactshop.studies.runs import Run
from exactshop.studies.store import Outcome
from exactshop.studies.verbs import VERBS, Call

LIBRARIES = (
    "ortools.sat.python.cp_model",
    "highspy",
    "pyomo.environ",
    "pyomo.contrib.appsi.solvers.highs",
    "pyjobshop",
    "exactshop.studies.peer",
)
PACKAGES = (
    "exactshop.heuristics",
    "exactshop.models",
    "exactshop.warmstart",
    "exactshop.rescheduling",
)
LONGEST_COMPILE = 300


@cache
def load_libraries() -> float:
    """Import all that a method may need, ours or the peer's, and start no solver. Returns the megabytes in use."""
    own = [each.name for name in PACKAGES for each in walk_packages(import_module(name).__path__, f"{name}.")]
    import_quietly([*LIBRARIES, *own])
    numba.njit(lambda: 0)()  # Numba puts off most of its imports until the first call
    library_versions()
    return _peak_megabytes()


def import_quietly(names: Iterable[str]) -> None:
    for name in names:
        with suppress(Exception):  # a run that needs the module reports the error
            import_module(name)


def measure(run: Run, allow: Callable[[float], None], folder: Path) -> Outcome:
    """`allow` is told for how many more seconds the run may stay silent before it counts as hung.

    `folder` is the run's own, and is removed after it.
    """
    keep_alive = partial(allow, run.time_limit + run.grace)
    keep_alive()
    shop = pickle.loads(run.pickled_shop)
    memory_before, modules_before = _peak_megabytes(), set(sys.modules)
    values: dict[str, Any] = {"machine": _machine()}

    def on_progress(point: Progress) -> None:
        if point.objective is not None:
            values.setdefault("first_memory", _peak_megabytes() - memory_before)

    compiles = _CompileWatch(lambda: allow(LONGEST_COMPILE), keep_alive)
    event.register("numba:compile", compiles)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExactshopWarning)
        try:
            allow(run.time_limit + LONGEST_COMPILE)  # a start or a first plan is made off the clock
            keywords = with_functions(run.keywords, folder)
            call = Call(shop, keywords, run.time_limit, run.workers, run.seed, on_progress, keep_alive)
            timed, summarise = VERBS[run.verb].prepare(call)
            keep_alive()
            if run.trace_memory:
                tracemalloc.start()
            started = time.perf_counter()
            answer = timed()
            values["seconds"] = round(time.perf_counter() - started, 4)
            values["added_memory"] = _peak_megabytes() - memory_before
            if run.trace_memory:
                values["traced_memory"] = round(tracemalloc.get_traced_memory()[1] / 2**20, 3)
                tracemalloc.stop()
            summary, document = summarise(answer)
        except (InvalidSchedule, InvalidAnswer) as error:
            return Outcome({"status": "invalid", "error": str(error)})
        except InputError as error:
            status = "crashed" if isinstance(error, UserCodeError) else "refused"
            return Outcome({"status": status, "error": str(error)})
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return Outcome({"status": "crashed", "error": message, "traceback": traceback.format_exc()})
    if failures := [str(each.message) for each in caught if each.category is MethodFailed]:
        return Outcome({"status": "crashed", "error": failures[0].partition("; this is")[0]})
    compiles.wait()
    # A forked process is not charged for the libraries' code until it touches it; a user's process would be.
    values["memory"] = max(memory_before, load_libraries()) + values["added_memory"]
    values["compile_seconds"] = round(compiles.seconds, 3)
    values["warnings"] = "; ".join(str(each.message) for each in caught if issubclass(each.category, ExactshopWarning))
    imported = tuple(name for name in list(sys.modules) if name not in modules_before)
    return Outcome(summary | values, json_text(document), imported)


class _CompileWatch(event.Listener):
    """Adds up the time that Numba compiles. Loading from the cache is not compiling."""

    def __init__(self, on_begin: Callable[[], None], on_finish: Callable[[], None]) -> None:
        self.seconds = 0.0
        self._on_begin, self._on_finish = on_begin, on_finish
        self._depth, self._changed = 0, -math.inf

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._changed = time.monotonic()
            self._on_begin()

    def on_end(self, _: object) -> None:
        if self._depth == 1:
            self.seconds += time.monotonic() - self._changed
            self._changed = time.monotonic()
            self._on_finish()
        self._depth -= 1

    def wait(self) -> None:
        """Let a compile that the method left in the background reach the cache, for the next run's sake."""
        while threading.active_count() > 1 and (self._depth or time.monotonic() < self._changed + 1):
            time.sleep(0.05)


def _peak_megabytes() -> float:
    """Of this process or its largest child; 0 where the system does not say."""
    if sys.platform == "win32":
        return 0
    from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage

    own = getrusage(RUSAGE_SELF).ru_maxrss
    with suppress(OSError, IndexError):  # on Linux, that includes the peak of the process that started this one
        own = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    peak = max(own, getrusage(RUSAGE_CHILDREN).ru_maxrss)
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{processor}, {cores} cores, {platform.system()}, Python {platform.python_version()}"
