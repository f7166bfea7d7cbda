"""Hands runs to launchers, on this machine or on a Dask cluster. Only the caller writes to the store."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from uuid import uuid4

from exactshop.instances.errors import InputError, quoted
from exactshop.studies.process_trees import deaf_to_ctrl_c, leaving_no_descendants
from exactshop.studies.runs import Outcome, Run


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


CONNECT_SECONDS = 10
_launchers_by_study: dict[str, Launchers] = {}  # on a worker


def cluster_outcomes(runs: Sequence[Run], scheduler: str) -> Generator[tuple[Run, Outcome], None, None]:
    """Each run with its outcome, once. Dask hands the runs of a worker that dies to the others."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'exactshop[cluster]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {quoted(scheduler)}: {error}") from None
    study = uuid4().hex
    with client:
        pending = {
            client.submit(_perform, study, run, key=f"run-{study}-{place}", priority=-place): run
            for place, run in enumerate(runs)
        }
        try:
            for future in as_completed(list(pending), loop=client.loop):
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = Outcome({"status": "crashed", "error": "every worker that took this run died"})
                except Exception as error:
                    raise InputError(f"the cluster at {quoted(scheduler)} failed: {error!r}") from None
                yield pending.pop(future), outcome
                future.release()
        finally:
            with suppress(Exception):  # a cluster that is gone has nothing left to end
                client.cancel(list(pending))
                client.run(_close, study, on_error="ignore")


def _perform(study: str, run: Run) -> Outcome:
    return _launchers_by_study.setdefault(study, Launchers()).perform(run)


def _close(study: str) -> None:
    if study in _launchers_by_study:
        _launchers_by_study.pop(study).close()
