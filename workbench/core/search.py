"""The state that every method shares while it works on a problem: best plan, best bound, and when to stop."""

from __future__ import annotations

import logging
import math
import threading
import time
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace

from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import broken_rule, meets_limits
from exactshop.instances.result import Progress, Status
from exactshop.instances.shop.times import unscaled

SMALL = 5000  # operations, up to which a pass over the problem takes too little time to be left out


class BoundRefuted(ExactshopWarning):
    """A schedule has contradicted a bound, so a solver is at fault."""


@dataclass
class _Record:
    """What all the stages of one search have found."""

    bound: int
    plan: Plan | None = None
    cost: int | None = None
    found: tuple[str, float] = ("", 0.0)  # the source of the plan, and when it came
    proofs: dict[str, int] = field(default_factory=dict)  # the best bound from each source
    refuted: set[str] = field(default_factory=set)  # sources that are no longer believed
    infeasible: str | None = None  # the source that says so
    finer: float = -math.inf  # a bound that also holds between the points of the time grid
    history: list[Progress] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)


class Search:
    """A method is a function of a search: it offers plans and proves bounds until `finished`. Thread-safe.

    `evaluations` is each heuristic's budget, and `target` a cost that is good enough. `listener` hears of each
    improvement.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        seconds: float = math.inf,
        workers: int = 1,
        seed: int = 0,
        evaluations: int | None = None,
        target: int | None = None,
        listener: Callable[[Search], None] | None = None,
        started: float | None = None,
    ) -> None:
        self.problem, self.workers, self.seed = problem, workers, seed
        self.evaluations, self.target = evaluations, target
        self.listener = listener
        self.started = time.monotonic() if started is None else started
        self._deadline = self.started + seconds
        self._record = _Record(problem.cost.least)
        self._stopped = False
        self._is_called_off: Callable[[], bool] = lambda: False

    @property
    def plan(self) -> Plan | None:
        return self._record.plan

    @property
    def cost(self) -> int | None:
        return self._record.cost

    @property
    def bound(self) -> int:
        return self._record.bound

    @property
    def found_by(self) -> str:
        return self._record.found[0]

    @property
    def found_at(self) -> float:
        return self._record.found[1]

    @property
    def standing(self) -> tuple[Plan | None, int | None, int | None]:
        """The plan, its cost and the bound at one instant. The bound is None if there can be no plan."""
        with (record := self._record).lock:
            return record.plan, record.cost, None if record.infeasible else record.bound

    @property
    def claim(self) -> int | None:
        """The bound for users. It holds for every schedule, whole or not, and is None if there can be none."""
        record, problem = self._record, self.problem
        bound = math.inf if record.infeasible else record.bound
        if problem.grid_may_lose:
            bound = min(bound, max(record.finer, problem.cost.least))
        return None if bound == math.inf else int(bound)

    @property
    def outcome(self) -> tuple[Plan | None, int | None, int | None]:
        """The plan, its cost and the `claim` at one instant."""
        with (record := self._record).lock:
            return record.plan, record.cost, self.claim

    @property
    def history(self) -> tuple[Progress, ...]:
        return tuple(self._record.history)

    @property
    def status(self) -> Status:
        if self.cost is None:
            return "infeasible" if self._record.infeasible else "unknown"
        return "optimal" if self.bound == self.cost else "feasible"

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return max(0.0, self._deadline - time.monotonic())

    @property
    def finished(self) -> bool:
        """Whether to return now: the answer is proved or good enough, time is up, or someone called `stop`."""
        if self._stopped or self.status in ("optimal", "infeasible") or not self.remaining:
            return True
        if self.target is not None and self.cost is not None and self.cost <= self.target:
            return True
        return self._is_called_off()

    def is_overdue(self, problem: Problem | None = None) -> bool:
        """Whether to leave out even a first schedule or bound, which a small problem gets at any limit."""
        return len((problem or self.problem).operations) > SMALL and self.finished

    def stop(self) -> None:
        """End this search and its stages. Safe in a signal handler."""
        self._stopped = True

    def stage(self, seconds: float = math.inf, *, workers: int | None = None, seed: int | None = None) -> Search:
        """A part of this search, with the same best plan and bound, that ends within `seconds`."""
        stage = copy(self)
        stage._stopped, stage._is_called_off = False, lambda: self.finished
        stage._deadline = min(self._deadline, time.monotonic() + seconds)
        stage.workers = workers or self.workers
        stage.seed = self.seed if seed is None else seed
        return stage

    def until(self, condition: Callable[[], bool]) -> Search:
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

    def on(self, problem: Problem, seconds: float = math.inf, *, workers: int | None = None) -> Search:
        """A search of another problem, such as a part of this one. It stops with this one, and shares no result."""
        other = self.stage(seconds, workers=workers)
        other.problem, other._record, other.listener, other.target = problem, _Record(problem.cost.least), None, None
        return other

    def afresh(self) -> Search:
        """A search of the same problem that forgets what is proved, and ends only with the time or on `stop`."""
        fresh = self.on(self.problem)
        fresh._is_called_off = lambda: self._stopped or self._is_called_off()
        return fresh

    def offer(self, plan: Plan, source: str) -> bool:
        """Keep the plan if it meets the deadlines and caps and beats the best so far."""
        cost, record = cost_of(self.problem, plan), self._record
        if (record.cost is not None and cost >= record.cost) or not meets_limits(self.problem, plan):
            return False
        if rule := broken_rule(self.problem, plan):
            raise RuntimeError(f"{source} produced a schedule that breaks a rule: {rule}")
        with record.lock:
            if record.cost is not None and cost >= record.cost:
                return False
            for culprit in {name for name, bound in record.proofs.items() if bound > cost} | {record.infeasible}:
                if culprit is not None:
                    self._refute(culprit, cost)
            record.plan, record.cost, record.found = plan, cost, (source, self.elapsed)
            self._announce(source)
        return True

    def prove(self, problem: Problem, bound: float, source: str) -> bool:
        """Record that no plan of `problem` costs less than the whole number `bound`; infinity means there is none.

        The caller names the problem that it reasoned about, so a restricted problem's bound cannot get in.
        """
        if problem is not self.problem:
            raise ValueError(f"the bound from {source} is for another problem")
        record = self._record
        with record.lock:
            if bound <= record.bound or record.infeasible or source in record.refuted:
                return False
            if record.cost is not None and bound > record.cost:
                self._refute(source, record.cost)
                return False
            if bound == math.inf:
                record.infeasible = source
            else:
                record.bound = record.proofs[source] = int(bound)
            self._announce(source)
        return True

    def prove_finer(self, bound: float, source: str) -> None:
        """Record a bound that holds for times that are not whole too."""
        with (record := self._record).lock:
            before, record.finer = self.claim, max(record.finer, bound)
            if self.claim != before:
                self._announce(source)

    def _refute(self, source: str, cost: int) -> None:
        """Forget all that `source` has proved, and what came later, since that may rest on it."""
        record = self._record
        first = next((at for at, point in enumerate(record.history) if point.source == source), len(record.history))
        later = {point.source for point in record.history[first:]}
        record.proofs = {name: bound for name, bound in record.proofs.items() if name not in later and bound <= cost}
        record.bound, record.infeasible = max([self.problem.cost.least, *record.proofs.values()]), None
        record.refuted.add(source)
        kept = unscaled(self.claim or 0, self.problem.cost.scale)
        record.history[first:] = [replace(point, bound=kept) for point in record.history[first:]]
        objective = unscaled(cost, self.problem.cost.scale)
        warnings.warn(f"a schedule of {objective} refutes the bound from {source}, so it is dropped", BoundRefuted, 2)

    def _announce(self, source: str) -> None:
        record, scale = self._record, self.problem.cost.scale
        objective = None if record.cost is None else unscaled(record.cost, scale)
        bound = None if (claim := self.claim) is None else unscaled(claim, scale)
        record.history.append(Progress(round(self.elapsed, 3), objective, bound, source))
        if self.listener:
            self.listener(self)
