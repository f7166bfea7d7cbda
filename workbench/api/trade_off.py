"""`trade_off`: one objective against another or against stability, by the epsilon-constraint method."""

from dataclasses import replace

from exactshop.core.search import is_overdue
from exactshop.files.history import EventsLike, FactsLike, naming_file, read_baseline, with_facts
from exactshop.files.reading import PinsLike, ScheduleLike, pinned
from exactshop.instances.errors import InputError, UnsupportedError, quoted
from exactshop.instances.result import TradeOff
from exactshop.instances.shop import Shop
from exactshop.instances.shop.time_scale import MomentLike
from exactshop.instances.shop.times import unscaled
from exactshop.instances.shop.variants import varied
from exactshop.methods import find_method
from exactshop.rescheduling.policy import LevelSolver, checked_policy
from exactshop.rescheduling.rescheduler import Rescheduler
from exactshop.rescheduling.rescheduling_point import Outcome, ReschedulingPoint
from exactshop.solving.epsilon_constraint import Point, static_curve, trace_curve
from exactshop.solving.lexicographic import Lexicographic, Limit
from exactshop.solving.run import Run


def trade_off(
    shop: Shop,
    schedule: ScheduleLike | None = None,
    events: EventsLike | None = None,
    method: str = "cp",
    *,
    objective: str | None = None,
    stability: str | None = None,
    reassign: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    actual: FactsLike | None = None,
    now: MomentLike | None = None,
    pin: PinsLike | None = None,
) -> TradeOff:
    """Every schedule that no other beats on both levels of `objective`, such as "makespan, tardiness".

    With a schedule and events of one time, every repair that no other beats on both the objective and `stability`.
    The points begin with the best on the first measure. The other arguments are as in `reschedule`.
    """
    run = Run(time_limit, workers, seed)
    if find_method(method).is_heuristic:
        raise UnsupportedError(f"the trade-off curve needs an exact method, and {method} is a heuristic")
    shop = pinned(varied(shop, objective=objective), pin)
    if schedule is None and events is None and actual is None:
        if stability or reassign:
            raise InputError("stability and reassign are for a repair, which needs a schedule and events")
        if len(shop.aims) != 2:
            cause = "a trade-off needs two levels, such as 'makespan, tardiness'"
            raise InputError(f"{cause}, but {quoted(shop.objective)} has {len(shop.aims)}")
        return static_curve(shop, method, run)
    if schedule is None or (events is None and actual is None):
        raise InputError("the trade-off of a repair needs both a schedule and events")
    policy = checked_policy(shop, method, stability=stability, reassign=reassign)
    with naming_file(events):
        rescheduler = Rescheduler(shop, read_baseline(schedule, shop), with_facts(shop, events, actual, now), policy)
    run.reserve(rescheduler.check_seconds)
    if len(rescheduler.instants) > 1:
        raise InputError(
            f"the trade-off curve is for the events of one instant, but these have {len(rescheduler.instants)}"
        )
    solver = LevelSolver(policy, is_strict=True)
    point = ReschedulingPoint(rescheduler.state, *rescheduler.instants[0], solver, bounded=True)
    try:
        outcomes, complete = _repair_curve(point, run)
    except KeyboardInterrupt:
        outcomes, complete, run.interrupted = [], False, True
    settings = {**run.settings, **({"reassign": True} if reassign else {})}
    points = tuple(rescheduler.repair(each, run.budget.elapsed, settings) for each in outcomes if each.state)
    return TradeOff(points, complete, run.interrupted)


def _repair_curve(point: ReschedulingPoint, run: Run) -> tuple[list[Outcome], bool]:
    """Each repair is the best that is more stable than the one before. Also tells whether none is missing."""
    point.prepare(run.budget)
    if (whole := point.lexicographic) is None:
        return [point.right_shift_alone()], True
    if is_overdue(run.budget, whole.problem):
        return [point.right_shift_alone()], False
    budget, solve, has_rush = run.budget, point.solver.of(point.residual), bool(point.residual.state.rush)
    objective, stability = whole.levels[has_rush], whole.levels[-1]
    found: list[Point] = []
    is_rush_proved, complete = not has_rush, False

    def trace() -> None:
        nonlocal is_rush_proved, complete
        limits: list[Limit] = []
        if has_rush:
            rush = Lexicographic(whole.problem, whole.levels[:1], whole.start)
            rush.run(budget.stage(budget.remaining / 4), solve)
            if (cost := rush.searches[0].cost) is None:
                complete = rush.infeasible
                return
            limits, is_rush_proved = [(rush.levels[0], cost)], rush.searches[0].status == "optimal"
        traced = trace_curve(budget, whole.problem, (objective, stability), whole.start, solve, found.append, limits)
        complete = traced and is_rush_proved

    run.supervise(trace)
    is_complete, points = complete, list(found)  # in this order, since abandoned work may go on
    if not points:
        return [] if is_complete else [point.right_shift_alone()], is_complete
    bound = unscaled(objective.cost.least, objective.cost.scale) if has_rush else points[0].levels[0].bound
    outcomes = [
        Outcome("feasible", point.residual.state_under(each.plan), bound, each.levels, objective=each.levels[0].value)
        for each in points
    ]
    if is_rush_proved and points[0].is_proved:
        outcomes[0] = replace(outcomes[0], status="optimal")
    return outcomes, is_complete
