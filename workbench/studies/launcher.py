"""A process that reads runs on standard input and answers with their outcomes on standard output.

It imports the solvers once and forks a fresh process for each run, which takes milliseconds. It never solves, so it
has no solver threads for a fork to lose. Off Linux, where forking is unsafe, each run's process starts from nothing.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from exactshop.studies.measuring import LONGEST_COMPILE, import_quietly, load_libraries, measure
from exactshop.studies.process_trees import is_alive, leaving_no_descendants
from exactshop.studies.runs import Run
from exactshop.studies.store import Outcome
from exactshop.studies.verbs import VERBS

WARM_UP_SECONDS = 0.5
MOST_ATTEMPTS = 4
CAN_FORK = sys.platform == "linux"


def serve(parent: psutil.Process) -> None:
    """It ends with `parent`, the study's process."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's log must not get among the answers
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    if CAN_FORK:
        load_libraries()
    warmed_up = set()
    with suppress(EOFError, BrokenPipeError, SystemExit):
        while True:
            run: Run = pickle.load(sys.stdin.buffer)
            if run.label not in warmed_up and VERBS[run.verb].warms_up and not run.cold_cache:
                warmed_up.add(run.label)
                warm_up = replace(run, time_limit=min(run.time_limit, WARM_UP_SECONDS))
                import_quietly(_in_own_process(warm_up, parent).imported)
            pickle.dump(_with_warm_cache(run, parent), answers)
            answers.flush()


def _with_warm_cache(run: Run, parent: psutil.Process) -> Outcome:
    """A run that had to compile a kernel which its method's warm-up did not reach counts as one more warm-up."""
    for _ in range(MOST_ATTEMPTS):
        outcome = _in_own_process(run, parent)
        import_quietly(outcome.imported)
        if run.cold_cache or not outcome.values.get("compile_seconds"):
            break
    return outcome


def _in_own_process(run: Run, parent: psutil.Process) -> Outcome:
    with TemporaryDirectory(prefix="exactshop-run-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        log.touch()
        receiver, sender = multiprocessing.Pipe(duplex=False)
        kind = multiprocessing.get_context("fork" if CAN_FORK and not run.cold_cache else "spawn")
        process = kind.Process(target=_run, args=(run, sender, log))  # type: ignore[attr-defined]
        gc.freeze()  # or the run's first full collection would copy every page that it shares with this process
        process.start()
        sender.close()
        try:
            return _awaited(run, receiver, parent)
        except (EOFError, OSError):
            process.join(5)
            last_words = log.read_text(errors="replace").strip()[-500:]
            error = f"the process ended with code {process.exitcode}. {last_words}".strip()
            return Outcome({"status": "crashed", "error": error})
        finally:
            with leaving_no_descendants(process.pid if process.is_alive() else None):
                with suppress(AttributeError, OSError):  # the group, where there are groups, also holds orphans
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
            process.join()
            receiver.close()


def _awaited(run: Run, receiver: Connection, parent: psutil.Process) -> Outcome:
    """The run's outcome. Its process asks for more time when it starts its clock, and when it compiles."""
    deadline = time.monotonic() + LONGEST_COMPILE
    while time.monotonic() < deadline:
        if not is_alive(parent):
            sys.exit()
        if receiver.poll(0.2):
            message = receiver.recv()
            if isinstance(message, Outcome):
                return message
            deadline = time.monotonic() + message
    return Outcome({"status": "hung", "error": f"no answer within {run.grace:g} s past the time limit"})


def _run(run: Run, sender: Connection, log: Path) -> None:
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if run.cold_cache:
        os.environ["EXACTSHOP_CACHE"] = str(log.parent)
    load_libraries()
    sender.send(measure(run, sender.send, log.parent))


if __name__ == "__main__":
    with suppress(psutil.NoSuchProcess):
        serve(psutil.Process(int(sys.argv[1])))
    os._exit(0)  # unloading the libraries would keep the study waiting
