"""The answer to the events of one instant: let the plan run on, review new orders, then plan what is left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from exactshop.core.search import Search
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.levels import Level
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.timing import meets_limits
from exactshop.instances.result import LevelOutcome, OrderDecision, Progress, Status
from exactshop.instances.shop.objectives import Objective
from exactshop.instances.shop.times import Time, unscaled
from exactshop.rescheduling.conflict import conflict_after, lost_demands
from exactshop.rescheduling.goals import RUSH
from exactshop.rescheduling.levels import Terms
from exactshop.rescheduling.order_review import Review, keeping_promises
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.right_shift import right_shift, running_on
from exactshop.rescheduling.shop_state import Floor
from exactshop.rescheduling.solver import LevelSolver
from exactshop.solving.lexicographic import Lexicographic

BOUND_SHARE = 0.2  # of the time, for the bound on the shop's objective if the first level is something else


@dataclass(frozen=True)
class Outcome:
    status: Status
    floor: Floor | None = None
    bound: Time | None = None  # on the shop's objective
    levels: tuple[LevelOutcome, ...] = ()
    orders: tuple[OrderDecision, ...] = ()
    conflict: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()
    objective: Time | None = None  # as the search has priced it


class Replanning:
    """`floor` is just after the events, and `baseline` just before. `outcome` may be read at any moment."""

    def __init__(self, floor: Floor, baseline: Floor, solver: LevelSolver) -> None:
        self.floor, self.baseline, self.solver = floor, baseline, solver
        self._objective = floor.shop.objectives[0]
        self._objective_cost: Cost | None = None
        self._orders: list[OrderDecision] = []
        self._settled: Outcome | None = None
        self._ladder: Lexicographic | None = None
        self._residual: Residual
        self._bounding: Search | None = None
        self._objective_first = False

    def run(self, search: Search, *, bounded: bool = False, on_start: Callable[[], object] = lambda: None) -> None:
        """With `bounded`, some of the time goes into a bound on the shop's objective, where no level gives one.

        `on_start` is called before a method runs on a level, when there is an outcome already.
        """
        policy = self.solver.policy
        floor = running_on(self.floor) if any(policy.delays.values()) else self.floor
        if floor is None:
            self._settled = Outcome("unknown", bound=self._plain_bound)
            return
        floor = self._reviewed(floor, search) if policy.review else floor
        residual = Residual(floor, self.baseline, delays=policy.delays, reassign=policy.reassign)
        terms, objectives = Terms(residual), (RUSH, *policy.objectives) if floor.rush else policy.objectives
        if lost := lost_demands(residual):
            self._settled = Outcome("infeasible", conflict=lost)
        elif not residual.steps:
            levels = tuple(
                LevelOutcome(str(objective), value := terms.settled_value(objective), value) for objective in objectives
            )
            value = terms.settled_value(self._objective)
            self._settled = Outcome("optimal", residual.floor_under(None), value, levels, objective=value)
        else:
            self._optimise(terms, objectives, search, bounded, on_start)

    @property
    def open_work(self) -> tuple[Residual, Lexicographic] | None:
        """What there is to decide, with its levels; None if the past has settled the answer."""
        return (self._residual, self._ladder) if self._ladder else None

    @property
    def latest_plan(self) -> Plan | None:
        return self._ladder.searches[-1].plan if self._ladder and self._ladder.searches else None

    @property
    def _plain_bound(self) -> Time | None:
        return None if self._objective.weights.get("max-lateness") else 0

    def outcome(self) -> Outcome | None:
        """The best answer so far, or None if the work on it has not begun."""
        ladder, orders = self._ladder, tuple(self._orders)
        if self._settled:
            return replace(self._settled, orders=orders)
        if ladder is None or not ladder.searches:
            return None
        if ladder.infeasible:
            return Outcome("infeasible", orders=orders)
        source = ladder.searches[0] if self._objective_first else self._bounding
        claim = source.claim if source else None
        bound = unscaled(claim, source.problem.cost.scale) if source and claim is not None else self._plain_bound
        history = ladder.searches[0].history if self._objective_first else ()
        plan = ladder.best_plan()
        if plan is None:
            return Outcome("unknown", bound=bound, orders=orders, history=history)
        levels = ladder.outcomes(plan)
        status: Status = "optimal" if all(level.value == level.bound for level in levels) else "feasible"
        floor, cost = self._residual.floor_under(plan), self._objective_cost
        objective = unscaled(cost_of(ladder.problem, plan, cost), cost.scale) if cost else None
        return Outcome(status, floor, bound, levels, orders, history=history, objective=objective)

    def _reviewed(self, floor: Floor, search: Search) -> Floor:
        new = floor.unplanned
        waiting = [name for name in floor.jobs if name in new]
        while waiting:
            stage = search.stage(search.remaining / (len(waiting) + 1))
            order = floor.jobs[waiting.pop(0)]
            floor, decision = Review(order, self.baseline, tuple(waiting), self.solver).decide(floor, stage)
            self._orders.append(decision)
        return floor

    def _optimise(
        self,
        terms: Terms,
        objectives: Sequence[Objective],
        search: Search,
        bounded: bool,
        on_start: Callable[[], object],
    ) -> None:
        residual = terms.residual
        shifted, problem = right_shift(residual), residual.problem
        has_promised = any(order.accepted for order in self._orders) and not _has_open_rush_job(residual)
        if has_promised and shifted and meets_limits(problem, shifted):  # else promises could hide the only repair
            problem = keeping_promises(residual, shifted)
        self._objective_first = objectives[0] == self._objective and problem is residual.problem
        self._objective_cost = terms.level(self._objective).cost if bounded else None
        bounded = bounded and not self._objective_first
        self._residual, levels = residual, [terms.level(objective, shifted) for objective in objectives]
        ladder = self._ladder = Lexicographic(problem, levels, self.solver.start(terms, shifted))
        solve = self.solver.of(residual)

        def solve_level(search: Search, lower: Sequence[Level], is_first: bool) -> Plan | None:
            on_start()
            return solve(search, lower, is_first)

        ladder.run(search.stage(search.remaining * (1 - BOUND_SHARE * bounded)), solve_level)
        if ladder.infeasible:
            self._settled = Outcome("infeasible", conflict=conflict_after(residual, search))
        if bounded and self._objective_cost and not search.is_overdue(problem) and (plan := ladder.best_plan()):
            self._bounding = search.on(residual.problem.with_cost(self._objective_cost))
            self._bounding.offer(plan, "repair")
            self.solver.prove(self._bounding)


def _has_open_rush_job(residual: Residual) -> bool:
    return any(job in residual.floor.rush for job, _ in residual.index)
