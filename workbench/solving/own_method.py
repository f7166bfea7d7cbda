"""Solving with a heuristic of the user's own as the method."""

import math
import warnings

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.checker import CheckReport, check_schedule
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan, level_value
from exactshop.instances.problem.timing import meets_limits
from exactshop.instances.result import Result
from exactshop.instances.shop.times import Time, TimeLike
from exactshop.solving.heuristic_protocol import Stop
from exactshop.solving.lexicographic import Start
from exactshop.solving.own_heuristic import OwnHeuristic
from exactshop.solving.pipeline import Solving
from exactshop.solving.results import start_times
from exactshop.solving.retiming import retimed
from exactshop.solving.run import MethodFailed, Run
from exactshop.solving.starts import StartLike, start_schedule

BOUND_SHARE = 0.1


def solve_with_own(
    own: OwnHeuristic, run: Run, given_start: StartLike | None, target: TimeLike | None, horizon: Time | None = None
) -> Result:
    """The heuristic's best schedule as it gave it, with the quick bounds."""
    from exactshop.models.bounds.combinatorial import prove_quick_bounds

    shop = own.shop
    start = start_schedule(given_start, shop, run, retime=own.retime, target=target)
    options = {"start": start and "schedule", "target": target, "parameters": own.parameters, "retime": own.retime}
    settings = {**run.settings, **{name: value for name, value in options.items() if value}}
    settings |= {} if horizon is None else {"horizon": horizon}
    scaled = ScaledShop(shop, start_times(start) if start else (), end_by=horizon)
    clock = run.search(scaled.problem, None if target is None else scaled.scaled_cost(target, "target"))
    solving = Solving(scaled, clock, scaled.plan(check_schedule(shop, start).placed) if start else None)
    ladder = solving.ladder

    def values(plan: Plan) -> list[int]:
        return [level_value(scaled.problem, level, plan) for level in scaled.levels]

    def take(report: CheckReport) -> None:
        if any(row.start * scaled.scale % 1 for row, _ in report.placed):  # finer than the shop's own times
            report = check_schedule(shop, retimed(shop, report.schedule))
        plan = scaled.plan(report.placed)
        if ladder is None:
            clock.offer(plan, own.name)
        elif not meets_limits(scaled.problem, plan):
            return
        elif ladder.start.plan is None or values(plan) < values(ladder.start.plan):
            ladder.start = Start(plan, own.name)

    def work() -> None:
        stage = clock.stage(clock.remaining * (1 - BOUND_SHARE)) if ladder else clock
        if ladder is None:  # several levels get theirs afterwards, as each depends on the values above it
            solving.run(lambda search: prove_quick_bounds(search.stage(BOUND_SHARE * search.remaining)))
        if not stage.finished:
            seconds = stage.remaining if math.isfinite(stage.remaining) else None
            stop = Stop(time_limit=seconds, evaluations=run.evaluations, target=target)
            own.run(run.seed, stop, lambda: stage.finished, take, may_fail=start is not None)
        if ladder:
            solving.run(prove_quick_bounds)

    def result() -> Result:
        if solving.plan is None and solving.first.status == "unknown" and clock.finished and not own.has_answered:
            spare = Search(scaled.problem)
            greedy(spare)
            if spare.plan is not None and ladder:
                ladder.start = Start(spare.plan, "greedy")
                ladder.searches.clear()
            elif spare.plan is not None:
                clock.offer(spare.plan, "greedy")
        return solving.result(own.name, settings)

    outcome = run.execute(work, result, lambda: solving.plan)
    if not own.has_answered and (outcome.interrupted or outcome.seconds >= (1 - BOUND_SHARE) * run.seconds):
        message = (
            f"{own.name} gave no schedule in time"
            + f"; this is {'the start' if start else 'that of greedy'}" * bool(outcome.schedule)
        )
        warnings.warn(message, ExactshopWarning if outcome.interrupted else MethodFailed, stacklevel=3)
    return outcome
