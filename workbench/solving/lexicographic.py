"""Lexicographic optimisation: the levels one after the other, each with those above it capped at their best values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from exactshop.core.budget import Budget
from exactshop.core.search import Evaluator, Search, is_overdue
from exactshop.instances.problem.cost import Cap, Level, Positions
from exactshop.instances.problem.plan import Plan, level_value, reaching
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import left_shifted, meets_limits
from exactshop.instances.result import LevelOutcome
from exactshop.instances.shop.times import unscaled

SHARE = 0.7  # of the time left, for a level that is not the last
Limit = tuple[Level, int]
# Works on one level, given the levels below it and whether it is the first. If it heeds those, it returns its plan.
SolveLevel = Callable[[Search, Sequence[Level], bool], Plan | None]
NewEvaluator = Callable[[Problem, Budget, Plan | None], Evaluator]  # for a level's problem and its start
Listener = Callable[[Search], None]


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
    """`searches` has one for each level begun, and may be read at any moment. `limits` cap further levels throughout.

    An `edit` brings the evaluator of each level. If it replaces the objective, there is no level below the first.
    """

    def __init__(
        self,
        problem: Problem,
        levels: Sequence[Level],
        start: Start,
        limits: Sequence[Limit] = (),
        edit: NewEvaluator | None = None,
    ) -> None:
        self.problem, self.levels, self.start, self.limits, self.edit = problem, levels, start, limits, edit
        self.searches: list[Search] = []
        self._budget = Budget()

    def begin(self, budget: Budget, listener: Listener | None = None) -> Search:
        """The search of the first level, with the start. `run` calls this unless it has been done."""
        self._budget = budget
        starts = [] if self.start.is_last_resort else [self.start.plan]
        return self._begin_level(self.limits, starts, listener)

    def run(self, budget: Budget, solve: SolveLevel, listener: Listener | None = None) -> None:
        search, caps = self.searches[0] if self.searches else self.begin(budget, listener), list(self.limits)
        while True:
            level = self.levels[len(self.searches) - 1]
            proposal = solve(search, self._below(len(self.searches) - 1, search.evaluator), not caps)
            if search.plan is None and self.start.is_last_resort and self.start.plan and search is self.searches[0]:
                search.offer(self.start.plan, self.start.source)
            best, cost, _ = search.standing
            is_last = len(self.searches) == len(self.levels) or not search.evaluator.has_shops_objective
            if best is None or cost is None or is_last or is_overdue(budget, self.problem):
                return
            caps += [] if level.is_constant else [(level, cost)]
            search = self._begin_level(caps, [proposal, best, *self.start.variants(best)])

    @property
    def plan(self) -> Plan | None:
        return next((plan for search in self.searches[::-1] if (plan := search.plan)), None)

    @property
    def infeasible(self) -> bool:
        return bool(self.searches) and self.searches[0].claim is None

    def best_plan(self) -> Plan | None:
        """Without idle time that no level asks for."""
        plan, first = self.plan, self.start.plan
        if plan is None and self.searches and first and meets_limits(self.searches[0].problem, first):
            plan = None if self.limits else first  # stopped before a regenerated plan
        if plan is first and is_overdue(self._budget, self.problem):
            return plan
        levels = [*self.levels, *(level for level, _ in self.limits)]
        return plan and left_shifted(self.problem, plan, [level.cost for level in levels])

    def outcomes(self, plan: Plan) -> tuple[LevelOutcome, ...]:
        """A sum that is capped above its optimum has slack, which times off the grid can trade for less earliness."""
        problem, outcomes, has_slack = reaching(self.problem, plan), [], False
        for number, level in enumerate(self.levels):
            value, search = level_value(problem, level, plan), self.searches[number : number + 1]
            claim = search[0].claim if search and (search[0].problem.is_regular or not has_slack) else None
            # A level that is still running may have a better plan, and a bound to match, than the one given.
            bound = min(value, level.cost.least if claim is None else claim)
            has_slack |= bound < value and len(level.cost.terms) > 1
            outcomes.append(LevelOutcome(level.name, *(unscaled(each, level.cost.scale) for each in (value, bound))))
        return tuple(outcomes)

    def _below(self, number: int, evaluator: Evaluator) -> list[Level]:
        return [each for each in self.levels[number + 1 :] if evaluator.has_shops_objective and not each.is_constant]

    def _begin_level(
        self, caps: Sequence[Limit], starts: Sequence[Plan | None], listener: Listener | None = None
    ) -> Search:
        number, problem, budget = len(self.searches), self.problem, self._budget
        level = self.levels[number]
        if caps or level.cost != problem.cost:
            problem = problem.with_cost(level.cost, (*(Cap(each.cost, limit) for each, limit in caps), *problem.caps))
        evaluator = (
            self.edit(problem, budget, next(filter(None, starts), None))
            if self.edit
            else Evaluator(_positions(level, caps))
        )
        seconds = budget.remaining * (SHARE if self._below(number, evaluator) else 1)
        search = Search.within(budget, problem, seconds, evaluator)
        search.listener = listener
        for plan in filter(None, starts):
            search.offer(plan, self.start.source)
        self.searches.append(search)
        return search


def _positions(level: Level, caps: Sequence[Limit]) -> Positions | None:
    """What a position change costs on this level, and in each cap."""
    positions = next((each.positions for each in (level, *(cap for cap, _ in caps)) if each.positions), None)
    weights = tuple(each.position_weight for each, _ in caps)
    return positions and replace(positions, weight=level.position_weight, cap_weights=weights)
