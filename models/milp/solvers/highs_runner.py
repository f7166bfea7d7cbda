"""Runs HiGHS beside the calling thread, so that it can be stopped and signals are heard.

HiGHS ignores a request to stop during presolve and the root LP. That lasts long only on a large model, so such a
model runs in a child process, which can be ended at any moment. So does one whose huge numbers may crash HiGHS.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from exactshop.models.milp.solvers import highs
from exactshop.models.milp.solvers.highs import Matrix, run_highs
from exactshop.models.milp.solvers.keeper import POLL_SECONDS, detached
from exactshop.models.milp.solvers.precision import is_precise

MOST_COEFFICIENTS_IN_A_THREAD = 4000


def highs_reports(
    matrix: Matrix, options: Mapping[str, Any], start: np.ndarray | None, should_stop: Callable[[], bool]
) -> Generator[tuple[str, Any], None, None]:
    """The reports of `run_highs`, until it is done or `should_stop`. Closing the iterator ends the run."""
    reports: SimpleQueue[tuple[str, Any] | None] = SimpleQueue()
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        is_large = len(matrix.columns) > MOST_COEFFICIENTS_IN_A_THREAD
        may_crash = not is_precise(matrix, "highs")
        is_apart = is_large or may_crash or options.get("output_flag")  # a child logs to standard error
        child = detached([sys.executable, "-P", highs.__file__], subprocess.PIPE) if is_apart else None
        running: Future[Any]
        if child:
            running = pool.submit(_relay, child, (tuple(matrix), dict(options), start), reports.put)
        else:
            running = pool.submit(run_highs, matrix, options, start, reports.put, stop.is_set)
        running.add_done_callback(lambda _: reports.put(None))

        def end() -> None:
            stop.set()
            if child:
                child.kill()

        try:
            while True:
                if should_stop():
                    end()
                try:
                    report = reports.get(timeout=POLL_SECONDS)
                except Empty:
                    continue
                if report is None:
                    break
                yield report
            is_stopped = stop.is_set()
        finally:
            end()
    code = running.result()
    if code and not (is_stopped or may_crash):  # past its precision, a crash loses no proof
        raise RuntimeError(f"HiGHS ended with code {code}; it may have run out of memory")


def _relay(child: Any, task: object, report: Callable[[Any], object]) -> int:
    """Pass the child's reports on, and return its exit code."""
    with suppress(EOFError, OSError, pickle.UnpicklingError), child:  # the child is done, or has been ended
        pickle.dump(task, child.stdin)
        child.stdin.flush()
        while True:
            report(pickle.load(child.stdout))
    return int(child.wait())
