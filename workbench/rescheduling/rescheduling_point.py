"""The answer to the events of one instant: let the plan run on, review new orders, then plan what is left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from exactshop.core.search import Search
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.lowering import Level
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.timing import meets_limits
from exactshop.instances.result import LevelOutcome, OrderDecision, Progress, Status
from exactshop.instances.shop import Shop
from exactshop.instances.shop.objectives import Objective
from exactshop.instances.shop.times import Time, unscaled
from exactshop.instances.shop.variants import Demand, demands_of, with_demands
from exactshop.rescheduling.goals import RUSH, Terms
from exactshop.rescheduling.order_review import Review, keeping_promises
from exactshop.rescheduling.policy import LevelSolver
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.right_shift import right_shift, running_on
from exactshop.rescheduling.shop_state import ShopState
from exactshop.solving.lexicographic import Lexicographic

BOUND_SHARE = 0.2  # of the time, for the bound on the shop's objective if the first level is something else


@dataclass(frozen=True)
class Outcome:
    status: Status
    state: ShopState | None = None
    bound: Time | None = None  # on the shop's objective
    levels: tuple[LevelOutcome, ...] = ()
    orders: tuple[OrderDecision, ...] = ()
    conflict: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()
    objective: Time | None = None  # as the search has priced it


class ReschedulingPoint:
    """`state` is just after the events, and `baseline` just before. `outcome` may be read at any moment."""

    def __init__(self, state: ShopState, baseline: ShopState, solver: LevelSolver) -> None:
        self.state, self.baseline, self.solver = state, baseline, solver
        self._objective = state.shop.objectives[0]
        self._objective_cost: Cost | None = None
        self._orders: list[OrderDecision] = []
        self._settled: Outcome | None = None
        self._lexicographic: Lexicographic | None = None
        self._residual: Residual
        self._bounding: Search | None = None
        self._objective_first = False

    def run(self, search: Search, *, bounded: bool = False, on_start: Callable[[], object] = lambda: None) -> None:
        """With `bounded`, some of the time goes into a bound on the shop's objective, where no level gives one.

        `on_start` is called before a method runs on a level, when there is an outcome already.
        """
        policy = self.solver.policy
        state = running_on(self.state) if any(policy.delays.values()) else self.state
        if state is None:
            self._settled = Outcome("unknown", bound=self._plain_bound)
            return
        state = self._reviewed(state, search) if policy.review else state
        residual = Residual(state, self.baseline, delays=policy.delays, reassign=policy.reassign)
        terms, objectives = Terms(residual), (RUSH, *policy.objectives) if state.rush else policy.objectives
        if lost := lost_demands(residual):
            self._settled = Outcome("infeasible", conflict=lost)
        elif not residual.steps:
            levels = tuple(
                LevelOutcome(str(objective), value := terms.settled_value(objective), value) for objective in objectives
            )
            value = terms.settled_value(self._objective)
            self._settled = Outcome("optimal", residual.state_under(None), value, levels, objective=value)
        else:
            self._optimise(terms, objectives, search, bounded, on_start)

    @property
    def open_work(self) -> tuple[Residual, Lexicographic] | None:
        """What there is to decide, with its levels; None if the past has settled the answer."""
        return (self._residual, self._lexicographic) if self._lexicographic else None

    @property
    def latest_plan(self) -> Plan | None:
        return self._lexicographic.searches[-1].plan if self._lexicographic and self._lexicographic.searches else None

    @property
    def _plain_bound(self) -> Time | None:
        return None if self._objective.weights.get("max-lateness") else 0

    def outcome(self) -> Outcome | None:
        """The best answer so far, or None if the work on it has not begun."""
        lexicographic, orders = self._lexicographic, tuple(self._orders)
        if self._settled:
            return replace(self._settled, orders=orders)
        if lexicographic is None or not lexicographic.searches:
            return None
        if lexicographic.infeasible:
            return Outcome("infeasible", orders=orders)
        source = lexicographic.searches[0] if self._objective_first else self._bounding
        claim = source.claim if source else None
        bound = unscaled(claim, source.problem.cost.scale) if source and claim is not None else self._plain_bound
        history = lexicographic.searches[0].history if self._objective_first else ()
        plan = lexicographic.best_plan()
        if plan is None:
            return Outcome("unknown", bound=bound, orders=orders, history=history)
        levels = lexicographic.outcomes(plan)
        status: Status = "optimal" if all(level.value == level.bound for level in levels) else "feasible"
        state, cost = self._residual.state_under(plan), self._objective_cost
        objective = unscaled(cost_of(lexicographic.problem, plan, cost), cost.scale) if cost else None
        return Outcome(status, state, bound, levels, orders, history=history, objective=objective)

    def _reviewed(self, state: ShopState, search: Search) -> ShopState:
        new = state.unplanned
        waiting = [name for name in state.jobs if name in new]
        while waiting:
            stage = search.stage(search.remaining / (len(waiting) + 1))
            order = state.jobs[waiting.pop(0)]
            state, decision = Review(order, self.baseline, tuple(waiting), self.solver).decide(state, stage)
            self._orders.append(decision)
        return state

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
        lexicographic = self._lexicographic = Lexicographic(problem, levels, self.solver.start(terms, shifted))
        solve = self.solver.of(residual)

        def solve_level(search: Search, lower: Sequence[Level], is_first: bool) -> Plan | None:
            on_start()
            return solve(search, lower, is_first)

        lexicographic.run(search.stage(search.remaining * (1 - BOUND_SHARE * bounded)), solve_level, search.listener)
        if lexicographic.infeasible:
            self._settled = Outcome("infeasible", conflict=conflict_after(residual, search))
        if bounded and self._objective_cost and not search.is_overdue(problem) and (plan := lexicographic.best_plan()):
            self._bounding = search.on(residual.problem.with_cost(self._objective_cost))
            self._bounding.offer(plan, "repair")
            self.solver.prove(self._bounding)


def _has_open_rush_job(residual: Residual) -> bool:
    return any(job in residual.state.rush for job, _ in residual.index)


# MERGED:
# Why no repair exists: rules of the shop that cannot all hold after the past, in the user's own words.


def lost_demands(residual: Residual) -> tuple[str, ...]:
    """Those that the past alone rules out."""
    lost = {("deadline", job) for job in residual.past.missed_deadlines(residual.jobs)}
    keys = {*lost, *residual.past.broken_limits(), *(("pins", pin) for pin in residual.broken_pins)}
    demands = demands_of(_with_every_job(residual.state)) if keys else ()
    return tuple(each.name for each in demands if (each.kind, each.owner) in keys)


def conflict_after(residual: Residual, search: Search) -> tuple[str, ...]:
    """For a residual problem that is known to be infeasible. It is empty if the machines alone are deadlocked."""
    from exactshop.models.conflict import filtered, proved_infeasible

    state, shop = residual.state, _with_every_job(residual.state)

    def clash(kept: Sequence[Demand]) -> bool:
        relaxed = with_demands(shop, kept)
        jobs = {name: relaxed.job_by_id[name] for name in state.jobs}
        return proved_infeasible(residual.on(replace(state, shop=relaxed, jobs=jobs)).problem, search)

    demands = [each for each in demands_of(shop) if each.owner not in residual.past]
    return () if search.finished or clash([]) else tuple(each.name for each in filtered(demands, clash, search))


def _with_every_job(state: ShopState) -> Shop:
    """Cancelled jobs too, since precedences and pins may name them."""
    return replace(state.shop, jobs=tuple({**state.shop.job_by_id, **state.jobs}.values()))
