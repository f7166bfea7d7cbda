"""The trade-off curve of a shop's two levels, before any event."""

from dataclasses import replace

from exactshop.core.search import Search
from exactshop.instances.checker import check_schedule
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.result import Result, TradeOff
from exactshop.instances.shop import Shop
from exactshop.methods import MethodSettings, find_method, run_method
from exactshop.solving.epsilon_constraint import Point, trace_curve
from exactshop.solving.lexicographic import Start
from exactshop.solving.results import library_versions
from exactshop.solving.run import Run
from exactshop.warmstart.finer_times import bounding_finer_times


def static_curve(shop: Shop, method: str, run: Run) -> TradeOff:
    """Every point has passed the checker. Its bound is that of the first level over all schedules."""
    scaled = ScaledShop(shop)
    find_method(method).require(scaled.with_every_level)
    clock, (first, second) = run.search(scaled.problem), scaled.levels
    clock.listener = None
    points: list[Result] = []

    def hear(point: Point) -> None:
        schedule, (a, b) = scaled.schedule(point.plan), point.levels
        if (report := check_schedule(shop, schedule)).levels != (a.value, b.value):
            raise RuntimeError(f"{method} took a schedule for {point.levels}, but the checker finds it {report}")
        bound = points[0].levels[0].bound if points else a.bound
        result = Result(
            status="optimal" if point.is_proved and not points else "feasible",
            objective=a.value,
            bound=bound,
            schedule=schedule,
            shop=shop,
            method=method,
            seconds=round(clock.elapsed, 3),
            settings={**run.settings, "versions": library_versions()},
            levels=(replace(a, bound=bound), b),
        )
        points[:] = [
            *(each for each in points if each.levels[0].value < a.value),
            result,
        ]  # unproved ones can be beaten

    def solve_level(search: Search, *_: object) -> None:
        with bounding_finer_times(search):
            run_method(method, search, MethodSettings())

    try:
        complete = trace_curve(
            clock,
            scaled.problem,
            (first, second),
            Start(),
            solve_level,
            hear,
        )
    except KeyboardInterrupt:
        complete, run.interrupted = False, True
    return TradeOff(tuple(points), complete, run.interrupted)
