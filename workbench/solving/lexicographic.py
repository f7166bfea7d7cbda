"""Optimises levels one after the other, each with those above it capped at their best values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from exactshop.core.budget import Budget
from exactshop.core.search import Evaluator, Search, is_overdue
from exactshop.instances.problem.cost import Cap
from exactshop.instances.problem.levels import Level
from exactshop.instances.problem.plan import Plan, level_value
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import left_shifted, meets_limits
from exactshop.instances.result import LevelOutcome
from exactshop.instances.shop.times import unscaled

SHARE = 0.7  # of the time left, for a level that is not the last
Limit = tuple[Level, int]
# Works on one level, given the levels below it and whether it is the first. If it heeds those, it returns its plan.
SolveLevel = Callable[[Search, Sequence[Level], bool], Plan | None]


@dataclass(frozen=True)
class Start:
    """The plan to beat, and what to call it. `variants` gives further starts from the best plan of the level above.

    A start that `is_last_resort` counts on the first level only if the method finds nothing.
    """

    plan: Plan | None = None
    source: str = "start"
    is_last_resort: bool = False
    variants: Callable[[Plan], Iterable[Plan | None]] = lambda best: ()


class Lexicographic:
    """`limits` cap further levels from the beginning. It may be read at any moment."""

    def __init__(self, problem: Problem, levels: Sequence[Level], start: Start, limits: Sequence[Limit] = ()) -> None:
        self.problem, self.levels, self.start, self.limits = problem, levels, start, limits
        self.searches: list[Search] = []
        self._parent: Budget | None = None

    def run(self, parent: Budget, solve: SolveLevel, listener: Callable[[Search], None] | None = None) -> None:
        self._parent = parent
        caps, start, proposal = list(self.limits), self.start, None
        for number, level in enumerate(self.levels):
            lower = [each for each in self.levels[number + 1 :] if not each.is_constant]
            search = level_search(parent, self.problem, level, caps, parent.remaining * (SHARE if lower else 1))
            if number == 0:
                search.listener = listener or getattr(parent, "listener", None)
            best = self.searches[-1].plan if number else None
            candidates = [proposal, best, *start.variants(best)] if best else [start.plan]
            if number or not start.is_last_resort:
                self._offer(search, candidates)
            self.searches.append(search)
            proposal = solve(search, lower, not caps)
            if search.plan is None:
                self._offer(search, candidates)
            if search.cost is None or is_overdue(parent, self.problem):
                return
            caps += [] if level.is_constant else [(level, search.cost)]

    @property
    def infeasible(self) -> bool:
        return bool(self.searches) and self.searches[0].claim is None

    def best_plan(self) -> Plan | None:
        """Without idle time that no level asks for."""
        plan, first = self.searches[-1].plan if self.searches else None, self.start.plan
        if plan is None and self.searches and first and meets_limits(self.searches[0].problem, first):
            plan = None if self.limits else first  # stopped before a regenerated plan
        if plan is first and self._parent and is_overdue(self._parent, self.problem):
            return plan
        levels = [*self.levels, *(level for level, _ in self.limits)]
        return plan and left_shifted(self.problem, plan, [level.cost for level in levels])

    def outcomes(self, plan: Plan) -> tuple[LevelOutcome, ...]:
        """A sum that is capped above its optimum has slack, which times off the grid can trade for less earliness."""
        outcomes, has_slack = [], False
        for number, level in enumerate(self.levels):
            value, search = level_value(self.problem, level, plan), self.searches[number : number + 1]
            claim = search[0].claim if search and (search[0].problem.is_regular or not has_slack) else None
            # A level that is still running may have a better plan, and a bound to match, than the one given.
            bound = min(value, level.cost.least if claim is None else claim)
            has_slack |= bound < value and len(level.cost.terms) > 1
            outcomes.append(LevelOutcome(level.name, *(unscaled(each, level.cost.scale) for each in (value, bound))))
        return tuple(outcomes)

    def _offer(self, search: Search, plans: Iterable[Plan | None]) -> None:
        for plan in filter(None, plans):
            search.offer(plan, self.start.source)


def level_search(parent: Budget, problem: Problem, level: Level, caps: Sequence[Limit], seconds: float) -> Search:
    capped = problem.with_cost(level.cost, (*(Cap(each.cost, limit) for each, limit in caps), *problem.caps))
    positions = next((each.positions for each in (level, *(cap for cap, _ in caps)) if each.positions), None)
    if positions is not None:
        weights = tuple(each.position_weight for each, _ in caps)
        positions = replace(positions, weight=level.position_weight, cap_weights=weights)
    return Search.within(parent, capped, seconds, Evaluator(positions))
