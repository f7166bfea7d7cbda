"""What a repair has to decide on the first level of its goal, as one problem that any model or bound can take."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

from exactshop.core.budget import Budget
from exactshop.core.search import Evaluator, Search
from exactshop.files.history import EventsLike, naming_file, read_baseline, read_events
from exactshop.files.reading import ScheduleLike
from exactshop.instances.checker import check_repair
from exactshop.instances.errors import ExactshopWarning, InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan, level_value
from exactshop.instances.problem.timing import left_shifted
from exactshop.instances.result import LevelOutcome, Repair, Result, Status
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, unscaled
from exactshop.models.formulation import BuildOptions, OpenFormulation
from exactshop.models.solving import choose_formulation
from exactshop.rescheduling.goals import Terms
from exactshop.rescheduling.policy import Delay, LevelSolver, checked_policy, require_countable
from exactshop.rescheduling.rescheduler import Rescheduler
from exactshop.rescheduling.rescheduling_point import Outcome, ReschedulingPoint
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.shop_state import ShopState
from exactshop.solving.run import Run

Goal = str | Sequence[str] | None
EARLIER_SECONDS = 10  # for the events before the last instant


class OpenRepair:
    """`scaled` is what is left of the shop, and the cost of its problem is the `level`, position changes aside."""

    def __init__(self, shop: Shop, baseline: ScheduleLike, events: EventsLike, goal: Goal, delay: Delay) -> None:
        self.shop, policy = shop, checked_policy(shop, "cp", goal=goal, delay=delay)
        with naming_file(events):
            history, listed = read_baseline(baseline, shop), read_events(events, clock=shop.clock)
            self._rescheduler = Rescheduler(shop, history, listed, policy)
        point = ReschedulingPoint(self._state_before_the_last(), *self._rescheduler.instants[-1], LevelSolver(policy))
        point.prepare(Budget(0))
        if (lexicographic := point.lexicographic) is None:
            cause = "nothing is left to decide" if point.right_shift_alone().state else "the past leaves no repair"
            raise InputError(f"after these events {cause}, so there is no model; reschedule gives the result")
        self.residual = point.residual
        self.level, self.shifted = lexicographic.levels[0], lexicographic.start.plan
        self.scaled: ScaledShop = copy(self.residual.scaled)
        self.scaled.problem = replace(lexicographic.problem, cost=self.level.cost)
        self.settings = {name: value for name, value in {"goal": goal, "delay": delay}.items() if value}

    def lengthen(self, horizon: Time) -> None:
        """Allow times up to `horizon`."""
        self.scaled.problem = replace(self.scaled.problem, least_horizon=int(horizon * self.scaled.scale))

    def search(self, run: Run) -> Search:
        return Search.within(run.budget, self.scaled.problem, evaluator=Evaluator(self.level.positions))

    def offer_shift(self, search: Search) -> None:
        if self.shifted is not None:
            search.offer(self.shifted, "right-shift")

    def formulation(self, method: str, options: BuildOptions) -> OpenFormulation:
        """Its cost includes the level's position changes, which tell identical factories apart."""
        from exactshop.models.position_changes import PositionChanges

        problem, positions = self.scaled.problem, self.level.positions
        chosen = choose_formulation(method, problem, options)
        if positions is None:
            return chosen(problem, options)
        require_countable(problem, positions)
        formulation = chosen(problem, replace(options, break_symmetry=False))
        term = positions.weight * PositionChanges(formulation, replace(positions, weight=0), None).count
        cost = formulation.cost()
        if hasattr(cost, "set_value"):  # Pyomo's named expression, to which the objective refers
            cost.set_value(cost.expr + term)
        else:
            formulation.cost = lambda: cost + term  # type: ignore[method-assign]
            formulation.minimize(cost + term)
        return formulation

    def plan(self, schedule: Schedule) -> Plan:
        """The plan of a valid repair that has the same past."""
        rescheduler, residual = self._rescheduler, self.residual
        events, baseline = (*rescheduler.baseline.events, *rescheduler.events), rescheduler.baseline
        report = check_repair(self.shop, schedule, events, baseline.schedule, known=len(baseline.events))
        if not report.valid:
            raise InputError(f"the start is {report}")
        state = replace(residual.state, queues=ShopState.of(self.shop, report.placed, events).queues)
        same = Residual(state, residual.baseline, delays=rescheduler.policy.delays)
        if same.steps != residual.steps or same.problem.modes != residual.problem.modes:
            raise InputError("the start has another past than this repair")
        if same.scaled.scale != self.scaled.scale:
            raise InputError(
                f"the start's times are finer than the model's, which are multiples of 1/{self.scaled.scale}"
            )
        return same.current_plan

    def repair(self, search: Search, method: str, settings: Mapping[str, Any], *, left_shift: bool = False) -> Repair:
        """The search's best plan, checked. Its one level is the first, and `status` speaks of that."""
        (plan, cost, least), level, scale = search.outcome, self.level, self.level.cost.scale
        objective = Terms(self.residual).level(self.shop.objectives[0])
        bound = least if least is None or objective.name == level.name else objective.cost.least
        status: Status = "infeasible" if least is None else "unknown"
        if plan is not None:
            status = "optimal" if cost == least else "feasible"
        outcome = Outcome(status, bound=None if bound is None else unscaled(bound, objective.cost.scale))
        if plan is not None and least is not None:
            plan = left_shifted(search.problem, plan, [level.cost]) if left_shift else plan
            value = level_value(search.problem, level, plan)
            levels = (LevelOutcome(level.name, unscaled(value, scale), unscaled(least, scale)),)
            history = search.history if objective.name == level.name else ()
            outcome = replace(outcome, state=self.residual.state_under(plan), levels=levels, history=history)
        repair = self._rescheduler.repair(outcome, search.elapsed, {**settings, **self.settings})
        return replace(repair, method=method)

    def level_result(self, search: Search, method: str, settings: Mapping[str, Any]) -> Result:
        """The checked repair, but with the level's value and bound as `objective` and `bound`."""
        repair, (_, _, least) = self.repair(search, method, {**settings, "level": self.level.name}), search.outcome
        bound = None if least is None else unscaled(least, self.level.cost.scale)
        value = repair.levels[0].value if repair.levels else None
        is_open = value is not None and value != bound  # a search that does not count position changes may think not
        return replace(repair, status="feasible" if is_open else repair.status, objective=value, bound=bound)

    def _state_before_the_last(self) -> ShopState:
        rescheduler = self._rescheduler
        if len(rescheduler.instants) == 1:
            return rescheduler.state
        earlier = [event for instant in rescheduler.instants[:-1] for event in instant.events]
        head = Rescheduler(
            self.shop, rescheduler.baseline, (*rescheduler.baseline.events, *earlier), rescheduler.policy
        )
        head.run(Budget(EARLIER_SECONDS))
        state = head.best_so_far().state
        if state is None:
            raise InputError("the earlier events have no repair, so the last has no model; see reschedule")
        message = (
            f"this is about the repair at time {rescheduler.events[-1].time}, "
            "after cp has answered the earlier events; "
            "to choose that answer, reschedule them first and give the result as the baseline"
        )
        warnings.warn(message, ExactshopWarning, stacklevel=5)
        return state


def open_repair(
    shop: Shop, baseline: ScheduleLike | None, events: EventsLike | None, goal: Goal, delay: Delay
) -> OpenRepair | None:
    """None if the arguments ask for no repair."""
    if baseline is not None and events is not None:
        return OpenRepair(shop, baseline, events, goal, delay)
    if baseline is not None or events is not None or goal is not None or delay:
        raise InputError("the model of a repair needs both --baseline and --events")
    return None
