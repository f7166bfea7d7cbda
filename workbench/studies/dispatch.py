"""Hands runs to launchers, on this machine or on a Dask cluster. Only the caller writes to the store."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from uuid import uuid4

from exactshop.core.processes import ENDED, Child
from exactshop.instances.errors import InputError, quoted
from exactshop.studies import launcher
from exactshop.studies.runs import Outcome, Run


class Launchers:
    """One launcher process for each thread that asks for runs."""

    def __init__(self) -> None:
        self._children: dict[int, Child] = {}
        self._lock = threading.Lock()
        self._closed = False

    def perform(self, run: Run) -> Outcome:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            child = self._children.get(threading.get_ident())
            if child and child.has_ended:
                child.close()
            if child is None or child.has_ended:
                child = self._children[threading.get_ident()] = Child(launcher.serve)
        try:
            child.send(run)
            outcome: Outcome = child.receive()
        except ENDED:
            return Outcome({"status": "crashed", "error": f"its launcher ended with code {child.close()}"})
        return outcome

    def close(self) -> None:
        """End the launchers, and with them the runs under way."""
        with self._lock:
            self._closed = True
        for child in self._children.values():
            child.close()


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
