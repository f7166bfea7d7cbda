"""The exact curve of one level against another, by the epsilon-constraint method."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from exactshop.core.budget import Budget
from exactshop.instances.problem.levels import Level
from exactshop.instances.problem.plan import Plan, level_value
from exactshop.instances.problem.problem import Problem
from exactshop.instances.result import LevelOutcome
from exactshop.solving.lexicographic import Lexicographic, Limit, SolveLevel, Start


class Point(NamedTuple):
    """`is_proved` if this point and all those before it are."""

    plan: Plan
    levels: tuple[LevelOutcome, ...]
    is_proved: bool


def trace_curve(
    clock: Budget,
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
        ladder = Lexicographic(problem, levels, start, [*limits, *better])
        ladder.run(clock, solve)
        if (plan := ladder.best_plan()) is None:
            return proved and ladder.infeasible
        outcomes = ladder.outcomes(plan)
        proved = proved and all(level.value == level.bound for level in outcomes)
        hear(Point(plan, outcomes, proved))
        value = level_value(problem, second, plan)
        if value == second.cost.least or clock.finished:
            return proved and value == second.cost.least
        better = [(second, value - 1)]
