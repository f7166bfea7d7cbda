"""Runs on this machine, several at a time if asked."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from exactshop.studies.process_trees import deaf_to_ctrl_c, leaving_no_descendants
from exactshop.studies.runs import Run
from exactshop.studies.store import Outcome


class Launchers:
    """One launcher process for each thread that asks for runs."""

    def __init__(self) -> None:
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def perform(self, run: Run) -> Outcome:
        process = self._own_launcher()
        assert process.stdin and process.stdout
        try:
            pickle.dump(run, process.stdin)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            _end(process)
            return Outcome({"status": "crashed", "error": f"its launcher ended with code {process.returncode}"})
        return outcome

    def close(self) -> None:
        """End the launchers, and with them the runs under way."""
        with self._lock:
            self._closed = True
        for process in self._processes.values():
            _end(process)

    def _own_launcher(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            thread = threading.get_ident()
            if thread not in self._processes or self._processes[thread].poll() is not None:
                # A run that heard Ctrl-C would answer with a result that is cut short.
                self._processes[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-m", "exactshop.studies.launcher", str(os.getpid())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    **deaf_to_ctrl_c(),
                )
            return self._processes[thread]


def _end(process: subprocess.Popen[bytes]) -> None:
    with leaving_no_descendants(process.pid if process.poll() is None else None):
        process.terminate()  # on Windows it gets no chance to end its run
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def local_outcomes(runs: Sequence[Run], processes: int) -> Generator[tuple[Run, Outcome], None, None]:
    """Each run with its outcome, as it finishes. Closing the generator ends the runs under way."""
    launchers, threads = Launchers(), ThreadPoolExecutor(processes)
    try:
        pending = {threads.submit(launchers.perform, run): run for run in runs}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        launchers.close()
        threads.shutdown()
