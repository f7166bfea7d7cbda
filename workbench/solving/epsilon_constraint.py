"""The exact curve of one level against another, by the epsilon-constraint method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from exactshop.core.budget import Budget
from exactshop.core.search import Search
from exactshop.instances.problem.cost import Level
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan, level_value
from exactshop.instances.problem.problem import Problem
from exactshop.instances.result import LevelOutcome, Result, TradeOff
from exactshop.instances.shop import Shop
from exactshop.methods import MethodSettings, find_method, run_method
from exactshop.solving.lexicographic import Lexicographic, Limit, SolveLevel, Start
from exactshop.solving.results import checked_result
from exactshop.solving.run import Run
from exactshop.warmstart.finer_times import bounding_finer_times


class Point(NamedTuple):
    """`is_proved` if this point and all those before it are."""

    plan: Plan
    levels: tuple[LevelOutcome, ...]
    is_proved: bool
    search: Search  # of its first level


def trace_curve(
    budget: Budget,
    problem: Problem,
    levels: tuple[Level, Level],
    start: Start,
    solve: SolveLevel,
    hear: Callable[[Point], object],
    limits: Sequence[Limit] = (),
) -> bool:
    """Each point is the best plan that beats the one before on the second level. Returns whether none is missing."""
    second, proved = levels[1], True
    better: list[Limit] = []
    while True:
        lexicographic = Lexicographic(problem, levels, start, [*limits, *better])
        lexicographic.run(budget, solve)
        if (plan := lexicographic.best_plan()) is None:
            return proved and lexicographic.infeasible
        outcomes = lexicographic.outcomes(plan)
        proved = proved and all(level.value == level.bound for level in outcomes)
        hear(Point(plan, outcomes, proved, lexicographic.searches[0]))
        value = level_value(problem, second, plan)
        if value == second.cost.least or budget.finished:
            return proved and value == second.cost.least
        better = [(second, value - 1)]


def static_curve(shop: Shop, method: str, run: Run) -> TradeOff:
    """The curve of a shop's two levels. Each point's bound is that of the first level over all schedules."""
    scaled, points = ScaledShop(shop), list[Result]()
    find_method(method).require(scaled.with_every_level)

    def hear(point: Point) -> None:
        first, second = point.levels
        levels = (replace(first, bound=points[0].levels[0].bound) if points else first, second)
        result = checked_result(scaled, point.search, method, run.settings, point.plan, levels)
        result = replace(result, status="optimal" if point.is_proved and not points else "feasible", history=())
        points[:] = [*(each for each in points if each.levels[0].value < first.value), result]  # if not proved, beaten

    def solve_level(search: Search, *_: object) -> None:
        with bounding_finer_times(search):
            run_method(method, search, MethodSettings())

    (first, second), is_complete = scaled.levels, list[bool]()
    trace = partial(trace_curve, run.budget, scaled.problem, (first, second), Start(), solve_level, hear)
    run.supervise(lambda: is_complete.append(trace()))
    return TradeOff(tuple(points), any(is_complete), run.interrupted)
