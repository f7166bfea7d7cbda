"""Runs on a Dask cluster. Workers send their outcomes back, and only the client writes to the store."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from uuid import uuid4

from exactshop.instances.errors import InputError, quoted
from exactshop.studies.processes import Launchers
from exactshop.studies.runs import Run
from exactshop.studies.store import Outcome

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
