"""Optimises levels one after the other, each with those above it capped at their best values."""

from collections.abc import Sequence
from dataclasses import replace

from exactshop.instances.numbered.feasibility import meets_limits
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Cap, Problem
from exactshop.instances.numbered.timing import earliest_plan
from exactshop.instances.result import LevelOutcome
from exactshop.instances.search import Search
from exactshop.instances.shop.times import unscaled
from exactshop.models.rescheduling.levels import Level, Terms
from exactshop.models.rescheduling.position_search import PositionSearch
from exactshop.repair.solver import LevelSolver

SHARE = 0.7  # of the time left, for a level that is not the last


class Lexicographic:
    """`shifted` is the plan to beat. `limits` cap further levels from the start. It may be read at any moment."""

    def __init__(
        self,
        terms: Terms,
        problem: Problem,
        levels: Sequence[Level],
        shifted: Plan | None,
        limits: Sequence[tuple[Level, int]] = (),
    ) -> None:
        self.terms, self.problem, self.levels, self.shifted, self.limits = terms, problem, levels, shifted, limits
        self.searches: list[Search] = []

    def run(self, parent: Search, solver: LevelSolver) -> None:
        caps, proposal = list(self.limits), None
        for number, level in enumerate(self.levels):
            lower = [each for each in self.levels[number + 1 :] if not each.is_constant]
            search = self._search(parent, level, caps, parent.remaining * (SHARE if lower else 1))
            if number == 0:
                search.listener = parent.listener
            candidates = [self.shifted] if number == 0 else [proposal, *self._candidates(solver)]
            if number or not solver.regenerates:
                _offer(search, candidates)
            if level.is_constant:
                search.prove(search.problem, level.cost.constant, "the past")
            self.searches.append(search)
            proposal = solver.solve(search, self.terms.residual, lower, essential=not caps)
            if search.plan is None:
                _offer(search, candidates)
            if search.cost is None:
                return
            caps += [] if level.is_constant else [(level, search.cost)]

    @property
    def infeasible(self) -> bool:
        return bool(self.searches) and self.searches[0].status == "infeasible"

    def best_plan(self) -> Plan | None:
        """Without idle time that no level asks for."""
        plan = self.searches[-1].plan if self.searches else None
        if plan is None and self.searches and self.shifted and meets_limits(self.searches[0].problem, self.shifted):
            plan = None if self.limits else self.shifted  # stopped before a regenerated plan
        if plan is None:
            return None
        levels = [*self.levels, *(level for level, _ in self.limits)]
        waiting = {penalty.operation for level in levels for penalty in level.cost.penalties if penalty.early}
        starts = [start if operation in waiting else 0 for operation, start in enumerate(plan.starts)]
        return earliest_plan(self.problem, plan.modes, plan.sequences, starts) or plan

    def outcomes(self, plan: Plan) -> tuple[LevelOutcome, ...]:
        outcomes = []
        for number, level in enumerate(self.levels):
            value = self.terms.value(level, plan)
            # A level that is still running may have a better plan, and a bound to match, than the one given.
            bound = min(value, self.searches[number].bound) if number < len(self.searches) else 0
            outcomes.append(LevelOutcome(level.name, *(unscaled(each, level.cost.scale) for each in (value, bound))))
        return tuple(outcomes)

    def _search(self, parent: Search, level: Level, caps: list[tuple[Level, int]], seconds: float) -> Search:
        problem = replace(self.problem, cost=level.cost, caps=tuple(Cap(each.cost, limit) for each, limit in caps))
        search, weights = parent.on(problem, seconds), tuple(each.position_weight for each, _ in caps)
        if not (level.position_weight or any(weights)):
            return search
        return PositionSearch(search, replace(self.terms.positions, weight=level.position_weight, cap_weights=weights))

    def _candidates(self, solver: LevelSolver) -> list[Plan | None]:
        """The best plan of the level above, and the same orders with nothing earlier than in the right shift."""
        best = self.searches[-1].plan
        if best is None or self.shifted is None or solver.regenerates:
            return [best]
        planned = self.terms.positions.places
        starts = [start if operation in planned else 0 for operation, start in enumerate(self.shifted.starts)]
        return [best, self.shifted, earliest_plan(self.problem, best.modes, best.sequences, starts)]


def _offer(search: Search, plans: Sequence[Plan | None]) -> None:
    for plan in filter(None, plans):
        search.offer(plan, "right-shift")
