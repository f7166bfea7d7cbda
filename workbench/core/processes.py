"""Child processes that cannot outlive their parent, even one that is killed outright.

    parent ──tasks──▶ keeper ──tasks──▶ child
       ▲─────────────reports─────────────┘

Once the keeper's standard input closes, on request or because the parent has died, it interrupts the child, gives it a
moment to answer, kills all that is left, and removes their temporary files. A thread in the child could not do this:
SCIP holds the interpreter's lock while it solves. This file is the script of both, and so imports nothing of ours.
"""

import importlib.util
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

Send = Callable[[Any], object]
Service = Callable[[Callable[[], Any], Send], object]  # it gets a function that receives, and one that sends
POLL_SECONDS = 0.02
SECONDS_TO_ANSWER = 0.4  # less than a run waits for its method
ENDED = EOFError, OSError, ValueError, pickle.UnpicklingError  # from the pipes of a child that is gone


class Child:
    """Runs `service` in a new process, which loads only that function's file, and does not hear the terminal's Ctrl-C.

    A `polite` child gets SIGINT and a moment to answer before it is killed, and its standard error is dropped.
    """

    def __init__(self, service: Service, *, polite: bool = False) -> None:
        place = service.__module__, service.__code__.co_filename, service.__name__
        self._keeper: Any = subprocess.Popen(
            [sys.executable, "-P", __file__, "keep", str(SECONDS_TO_ANSWER * polite), *place],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if polite else None,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    @property
    def has_ended(self) -> bool:
        return self._keeper.poll() is not None

    def send(self, task: Any) -> None:
        _send(self._keeper.stdin, task)

    def receive(self) -> Any:
        return pickle.load(self._keeper.stdout)

    def stop(self) -> None:
        """What the child has sent, or still sends in answer, can be received."""
        with suppress(OSError):
            self._keeper.stdin.close()

    def close(self) -> int:
        """End the child and all that it has started. Returns its exit code."""
        self.stop()
        if self._keeper.wait() < 0 and not self._keeper.stdout.closed:  # the keeper itself was killed
            kill_family(self._keeper.pid)
        self._keeper.stdout.close()
        return int(self._keeper.returncode)


def child_answer(service: Service, task: Any, should_stop: Callable[[], bool]) -> Any:
    """The one answer of a polite `Child`, or None if it ends without one."""
    with suppress(ChildProcessError), closing(child_reports(service, task, should_stop, polite=True)) as reports:
        return next(reports, None)


def child_reports(
    service: Service, task: Any, should_stop: Callable[[], bool], *, polite: bool = False
) -> Generator[Any, None, None]:
    """What a `Child` sends for one task, until it ends. Raises ChildProcessError if it fails before `should_stop`."""

    def relay(report: Send) -> None:
        with suppress(*ENDED):
            child.send(task)
            while True:
                report(child.receive())

    with closing(Child(service, polite=polite)) as child:
        yield from thread_reports(relay, child.stop, should_stop)
        if (code := child.close()) and not should_stop():
            raise ChildProcessError(f"ended with code {code}")


def thread_reports(
    work: Callable[[Send], object], stop: Callable[[], object], should_stop: Callable[[], bool]
) -> Generator[Any, None, None]:
    """What `work` reports from a thread, so that this one hears signals. Closing the generator also calls `stop`."""
    reports: SimpleQueue[Any] = SimpleQueue()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work, reports.put)
        running.add_done_callback(reports.put)
        try:
            while True:
                if should_stop():
                    stop()
                try:
                    report = reports.get(timeout=POLL_SECONDS)
                except Empty:
                    continue
                if report is running:
                    break
                yield report
        finally:
            if not running.done():
                stop()
    running.result()


def kill_family(leader: int) -> None:
    """Kill `leader`, the processes in its group or session, and their descendants; all but the caller."""
    import psutil

    members = set()
    for pid in filter(None, psutil.pids()):
        with suppress(psutil.Error, OSError):
            if pid == leader or (sys.platform != "win32" and leader in (os.getpgid(pid), os.getsid(pid))):
                process = psutil.Process(pid)
                members |= {process, *process.children(recursive=True)}
    for process in members:
        with suppress(psutil.Error):
            if process.pid != os.getpid():
                process.kill()


def end_children() -> None:
    """For a program that is about to exit. Each keeper would end by itself after that, but a moment later."""
    import psutil

    children = psutil.Process().children()
    for child in children:
        with suppress(psutil.Error):
            child.terminate()
    psutil.wait_procs(children, timeout=1)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _keep(seconds_to_answer: float, place: list[str]) -> int:
    over = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):  # a batch system signals every process of a job
        signal.signal(number, lambda *_: over.set())

    def end_after(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    def pass_tasks_on() -> None:
        writer = ThreadPoolExecutor(1)  # a child that does not read must not keep the end of the input from being seen
        while data := os.read(0, 2**20):
            writer.submit(child.stdin.write, data)
            writer.submit(child.stdin.flush)

    with tempfile.TemporaryDirectory(prefix="exactshop-", ignore_cleanup_errors=True) as folder:
        command, variables = [sys.executable, "-P", __file__, "serve", *place], {**os.environ, "TMPDIR": folder}
        group = None if sys.platform == "win32" else 0
        child: Any = subprocess.Popen(command, stdin=subprocess.PIPE, env=variables, process_group=group)
        for wait in (child.wait, pass_tasks_on):
            threading.Thread(target=end_after, args=[wait], daemon=True).start()
        importlib.import_module("psutil")  # now, so that a stop need not wait for it
        over.wait()
        if seconds_to_answer and sys.platform != "win32":
            with suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(child.pid, signal.SIGINT)
                child.wait(seconds_to_answer)
        kill_family(os.getpid())
        code: int = child.wait()
    return code if code >= 0 else 128 - code  # as a shell reports a signal


def _serve(module: str, file: str, function: str) -> int:
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not mix with the reports
    spec: Any = importlib.util.spec_from_file_location(module, file)
    sys.modules[module] = loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    with suppress(EOFError, BrokenPipeError):  # the parent is gone
        getattr(loaded, function)(partial(pickle.load, sys.stdin.buffer), partial(_send, reports))
    return 0


if __name__ == "__main__":  # it exits without waiting for threads, or for a large model to be freed
    os._exit(_keep(float(sys.argv[2]), sys.argv[3:]) if sys.argv[1] == "keep" else _serve(*sys.argv[2:]))
