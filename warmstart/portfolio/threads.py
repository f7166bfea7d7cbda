"""Running several methods side by side on one search."""

import threading
from collections.abc import Callable
from types import TracebackType

from exactshop.core.search import Search

JOIN_SECONDS = 0.2


class Threads:
    """Threads that end with the `with` block. One that is inside a compiler is left to finish by itself.

    A failure in one thread ends them all, and is raised at the end of the block.
    """

    def __init__(self, search: Search) -> None:
        self.search = search.stage()
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []

    def start(self, method: Callable[[Search], object], search: Search) -> None:
        """Run `method` on `search`, a stage of `self.search`."""

        def run() -> None:
            try:
                method(search)
            except Exception as error:
                self._failures.append(error)
                self.search.stop()

        self._threads.append(threading.Thread(target=run, name="exactshop-portfolio"))
        self._threads[-1].start()

    @property
    def is_busy(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def wait(self, stage: Search) -> None:
        """Until `stage` is finished or every thread has returned."""
        for thread in self._threads:
            while thread.is_alive() and not stage.finished:
                thread.join(0.01)

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        is_answered = self.search.status in ("optimal", "infeasible")
        self.search.stop()
        for thread in () if is_answered else self._threads:  # a thread may hold a last improvement
            thread.join(JOIN_SECONDS / len(self._threads))
        if self._failures and error is None:
            raise self._failures[0]
