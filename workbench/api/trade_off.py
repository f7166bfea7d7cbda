"""The verb `trade_off`: one objective against another or against stability, by the epsilon-constraint method."""

from exactshop.core.search import Search
from exactshop.files.history import EventsLike, FactsLike, naming_file, read_baseline, with_facts
from exactshop.files.reading import PinsLike, ScheduleLike, pinned
from exactshop.instances.errors import InputError, UnsupportedError, quoted
from exactshop.instances.result import Status, TradeOff
from exactshop.instances.shop import Shop
from exactshop.instances.shop.time_scale import MomentLike
from exactshop.instances.shop.times import unscaled
from exactshop.instances.shop.variants import varied
from exactshop.methods import find_method
from exactshop.rescheduling.goals import RUSH, Terms
from exactshop.rescheduling.policy import LevelSolver, checked_policy
from exactshop.rescheduling.rescheduler import NO_PROBLEM, Rescheduler, after
from exactshop.rescheduling.rescheduling_point import Outcome, lost_demands
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.right_shift import right_shift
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
        if len(shop.objectives) != 2:
            cause = "a trade-off needs two levels, such as 'makespan, tardiness'"
            raise InputError(f"{cause}, but {quoted(shop.objective)} has {len(shop.objectives)}")
        return static_curve(shop, method, run)
    if schedule is None or (events is None and actual is None):
        raise InputError("the trade-off of a repair needs both a schedule and events")
    policy = checked_policy(shop, method, stability=stability, reassign=reassign)
    with naming_file(events):
        rescheduler = Rescheduler(shop, read_baseline(schedule, shop), with_facts(shop, events, actual, now), policy)
    if len(rescheduler.instants) > 1:
        raise InputError(
            f"the trade-off curve is for the events of one instant, but these have {len(rescheduler.instants)}"
        )
    settings, clock = {**run.settings, **({"reassign": True} if reassign else {})}, run.search(NO_PROBLEM)
    outcomes: list[Outcome] = []
    try:
        complete = _trace_curve(rescheduler, clock, outcomes)
    except KeyboardInterrupt:
        complete, run.interrupted = False, True
    points = tuple(rescheduler.repair(outcome, clock.elapsed, settings) for outcome in outcomes)
    return TradeOff(points, complete, run.interrupted)


def _trace_curve(rescheduler: Rescheduler, clock: Search, outcomes: list[Outcome]) -> bool:
    """Each point is the best repair that is more stable than the one before."""
    policy = rescheduler.policy
    residual = Residual(after(rescheduler.state, rescheduler.instants[0]), rescheduler.state, reassign=policy.reassign)
    if lost_demands(residual):
        return True
    if not residual.steps:
        rescheduler.run(clock)
        outcomes.append(rescheduler.best_so_far())
        return True
    terms, solver = Terms(residual), LevelSolver(policy, is_strict=True)
    start, solve = solver.start(terms, right_shift(residual)), solver.of(residual)
    limits: list[Limit] = []
    proved = True
    if residual.state.rush:
        rush = Lexicographic(residual.problem, [terms.level(RUSH)], start)
        rush.run(clock.stage(clock.remaining / 4), solve)
        if rush.searches[0].cost is None:
            return rush.infeasible
        limits, proved = [(rush.levels[0], rush.searches[0].cost)], rush.searches[0].status == "optimal"
    objective, stability = terms.level(policy.objectives[0]), terms.level(policy.objectives[-1])
    least = unscaled(objective.cost.least, objective.cost.scale)

    def hear(point: Point) -> None:
        bound = outcomes[0].bound if outcomes else least if limits else point.levels[0].bound
        status: Status = "optimal" if proved and point.is_proved and not outcomes else "feasible"
        state = residual.state_under(point.plan)
        outcomes.append(Outcome(status, state, bound, point.levels, objective=point.levels[0].value))

    return trace_curve(clock, residual.problem, (objective, stability), start, solve, hear, limits) and proved
