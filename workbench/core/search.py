"""What every method shares while it works on a problem: a budget, the incumbent and the best bound."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from exactshop.core.budget import Budget
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.cost import Cap, Positions
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import broken_rule, meets_limits
from exactshop.instances.result import Progress, Status
from exactshop.instances.shop.times import Time, unscaled

SMALL = 5000  # operations, up to which a pass over the problem takes too little time to be left out

State = TypeVar("State")


class BoundRefuted(ExactshopWarning):
    """A schedule has contradicted a bound, so a solver is at fault."""


class Evaluator:
    """Tells a search what a plan is worth: the problem's cost, and the `positions` changed, which no `Cost` can hold.

    An edit has an evaluator of its own, which asks the edited model.
    """

    has_shops_objective = True

    def __init__(self, positions: Positions | None = None) -> None:
        self.positions = positions

    def evaluate(self, problem: Problem, plan: Plan) -> int:
        moves = self.positions.weight * self.positions.changes(plan.sequences) if self.positions else 0
        return cost_of(problem, plan) + moves

    def admits(self, problem: Problem, plan: Plan, source: str) -> bool:
        """Whether the plan meets the deadlines and caps. If it does, but breaks another rule, `source` is at fault."""
        if self.positions and problem.caps:
            changes, weights = self.positions.changes(plan.sequences), self.positions.cap_weights
            caps = (Cap(cost, limit - w * changes) for (cost, limit), w in zip(problem.caps, weights, strict=True))
            problem = problem.with_cost(problem.cost, tuple(caps))
        if not meets_limits(problem, plan):
            return False
        if rule := broken_rule(problem, plan):
            raise RuntimeError(f"{source} produced a schedule that breaks a rule: {rule}")
        return True

    def least(self, problem: Problem) -> int:
        """A bound that needs no proof."""
        return problem.cost.least

    def grid_may_lose(self, problem: Problem) -> bool:
        """Whether a schedule between the points of the time grid may beat all that lie on it."""
        return problem.grid_may_lose

    def shown(self, problem: Problem, value: int) -> Time | None:
        """A cost or a bound in the user's units."""
        return unscaled(value, problem.cost.scale)

    def scaled(self, problem: Problem, objective: Time) -> int:
        """The greatest cost that is as good as this objective of the user's."""
        return math.floor(objective * problem.cost.scale)

    def rounded(self, bound: float) -> int:
        return int(bound)

    @property
    def settings(self) -> dict[str, Any]:
        """What a result has to say of its objective."""
        return {}


def is_overdue(budget: Budget, problem: Problem) -> bool:
    """Whether to leave out even a first schedule or bound, which a small problem gets at any limit."""
    return len(problem.operations) > SMALL and budget.finished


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
    states: dict[type, Any] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


class Search(Budget):
    """A method is a function of a search: it offers plans and proves bounds until `finished`. Thread-safe.

    `target` is a cost that is good enough, and `listener` hears of each improvement.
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
        evaluator: Evaluator | None = None,
    ) -> None:
        super().__init__(seconds, workers=workers, seed=seed, evaluations=evaluations, started=started)
        self.problem, self.evaluator, self.target, self.listener = problem, evaluator or Evaluator(), target, listener
        self._record = _Record(self.evaluator.least(problem))

    @staticmethod
    def within(
        budget: Budget, problem: Problem, seconds: float = math.inf, evaluator: Evaluator | None = None
    ) -> Search:
        """A new search that spends `budget`, for at most `seconds`, and ends with it."""
        search = Search(problem, started=budget.started, evaluator=evaluator)
        search.workers, search.seed, search.evaluations = budget.workers, budget.seed, budget.evaluations
        search._confine(budget, seconds)
        return search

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
        if self.evaluator.grid_may_lose(problem):
            bound = min(bound, max(record.finer, self.evaluator.least(problem)))
        return None if bound == math.inf else cast(int, bound)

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
    def finished(self) -> bool:
        """Whether to return now: the answer is proved or good enough, or the budget is spent."""
        return self.status in ("optimal", "infeasible") or self.has_reached_target or super().finished

    @property
    def has_reached_target(self) -> bool:
        return self.target is not None and self.cost is not None and self.cost <= self.target

    def shared(self, kind: type[State]) -> State:
        """The one object of this class that all stages have, such as a heuristic's pool. It is made at first use."""
        return cast(State, self._record.states.setdefault(kind, kind()))

    def is_overdue(self) -> bool:
        return is_overdue(self, self.problem)

    def shown(self, value: int | None) -> Time | None:
        """A cost or a bound in the user's units."""
        return None if value is None else self.evaluator.shown(self.problem, value)

    def on(self, problem: Problem, seconds: float = math.inf, *, workers: int | None = None) -> Search:
        """A search of another problem, such as a part of this one. It stops with this one, and shares no result."""
        other = Search.within(self, problem, seconds)
        other.workers = workers or self.workers
        return other

    def afresh(self) -> Search:
        """A search of the same problem that forgets what is proved, and ends only with the time or on `stop`."""
        fresh = Search.within(self, self.problem, evaluator=self.evaluator)
        fresh._is_called_off = lambda: self._stopped or self._is_called_off()
        return fresh

    def offer(self, plan: Plan, source: str) -> bool:
        """Keep the plan if it meets the deadlines and caps and beats the best so far."""
        cost, record = self.evaluator.evaluate(self.problem, plan), self._record
        if (record.cost is not None and cost >= record.cost) or not self.evaluator.admits(self.problem, plan, source):
            return False
        with record.lock:
            if record.cost is not None and cost >= record.cost:
                return False
            for culprit in {name for name, bound in record.proofs.items() if bound > cost} | {record.infeasible}:
                if culprit is not None:
                    self._refute(culprit, cost)
            record.plan, record.cost, record.found = plan, cost, (source, self.elapsed)
            self._announce(source)
        return True

    def replace_plan(self, plan: Plan) -> None:
        """Make this the incumbent at what it is worth now, even if that is no gain. If it is not admitted, none is."""
        cost = self.evaluator.evaluate(self.problem, plan)
        with (record := self._record).lock:
            if cost == record.cost and self.evaluator.admits(self.problem, plan, self.found_by):
                record.plan = plan
            else:
                record.plan = record.cost = None
                self.offer(plan, self.found_by)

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
                record.bound = record.proofs[source] = self.evaluator.rounded(bound)
            self._announce(source)
        return True

    def prove_finer(self, bound: float, source: str) -> None:
        """Record a bound that holds for times that are not whole too."""
        with (record := self._record).lock:
            before, record.finer = self.claim, max(record.finer, bound if math.isinf(bound) else int(bound))
            if self.claim != before:
                self._announce(source)

    def _refute(self, source: str, cost: int) -> None:
        """Forget all that `source` has proved, and what came later, since that may rest on it."""
        record = self._record
        first = next((at for at, point in enumerate(record.history) if point.source == source), len(record.history))
        later = {point.source for point in record.history[first:]}
        record.proofs = {name: bound for name, bound in record.proofs.items() if name not in later and bound <= cost}
        record.bound, record.infeasible = max([self.evaluator.least(self.problem), *record.proofs.values()]), None
        record.refuted.add(source)
        kept = self.shown(self.claim)
        record.history[first:] = [replace(point, bound=kept) for point in record.history[first:]]
        objective = self.shown(cost)
        warnings.warn(f"a schedule of {objective} refutes the bound from {source}, so it is dropped", BoundRefuted, 2)

    def _announce(self, source: str) -> None:
        point = Progress(round(self.elapsed, 3), self.shown(self.cost), self.shown(self.claim), source)
        self._record.history.append(point)
        if self.listener:
            self.listener(self)
