"""What a piece of work may spend, and when it has to stop."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Self


class Budget:
    """Wall time, threads and a seed. `evaluations` is what each heuristic may spend. Thread-safe."""

    def __init__(
        self,
        seconds: float = math.inf,
        *,
        workers: int = 1,
        seed: int = 0,
        evaluations: int | None = None,
        started: float | None = None,
    ) -> None:
        self.workers, self.seed, self.evaluations = workers, seed, evaluations
        self.started = time.monotonic() if started is None else started
        self._deadline = self.started + seconds
        self._stopped = False
        self._is_called_off: Callable[[], bool] = lambda: False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return max(0.0, self._deadline - time.monotonic())

    @property
    def finished(self) -> bool:
        """Whether to return now: time is up, someone called `stop`, or what this is a stage of has finished."""
        return self._stopped or not self.remaining or self._is_called_off()

    def stop(self) -> None:
        """End this and its stages. Safe in a signal handler."""
        self._stopped = True

    def stage(self, seconds: float = math.inf, *, workers: int | None = None, seed: int | None = None) -> Self:
        """A part that ends within `seconds`. A stage of a search has the same best plan and bound."""
        stage = copy(self)
        stage._confine(self, seconds)
        stage.workers = workers or self.workers
        stage.seed = self.seed if seed is None else seed
        return stage

    def until(self, condition: Callable[[], bool]) -> Self:
        """A stage that also ends, for good, once `condition` has held."""
        stage = self.stage()

        def is_called_off() -> bool:
            if condition():
                stage.stop()
            return stage._stopped or self.finished

        stage._is_called_off = is_called_off
        return stage

    def notify(self, message: str) -> None:
        """Tell a waiting user something. The command line prints it."""
        logging.getLogger("exactshop").info(message)

    def _confine(self, whole: "Budget", seconds: float) -> None:
        """Become a part of `whole`."""
        self._stopped, self._is_called_off = False, lambda: whole.finished
        self._deadline = min(whole._deadline, time.monotonic() + seconds)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For a pass that no budget can cut short. Python's cycle collector would rescan a large shop again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
