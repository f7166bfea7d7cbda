"""Checks on the parameters that users give the flow shop heuristics."""

import math

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.problem import Problem


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value < 2**31:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quoted(value)}")


def require_number(name: str, value: object, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most or math.isinf(value):
        limits = "of at least 0" if math.isinf(most) else f"from 0 to {most}"
        raise InputError(f"{name} must be a number {limits}, not {quoted(value)}")


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {quoted(value)}")


def annealing_temperature(problem: Problem, factor: float) -> float:
    """`factor` times a tenth of the mean duration, in units of the cost."""
    slopes = [max(penalty.early, penalty.late) for penalty in problem.cost.penalties]
    slope = problem.cost.makespan_weight + sum(slopes) / math.sqrt(max(1, len(slopes)))
    return factor * slope * sum(problem.shortest) / (10 * len(problem.operations))
