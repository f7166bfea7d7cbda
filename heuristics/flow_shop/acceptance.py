"""Accepting a worse solution now and then, at a constant temperature."""

import math
from random import Random
from typing import Annotated

from exactshop.instances.problem.problem import Problem
from exactshop.instances.typed_values import between

Temperature = Annotated[float, between(0)]


def annealing_temperature(problem: Problem, factor: float) -> float:
    """`factor` times a tenth of the mean duration, in units of the cost."""
    slopes = [max(penalty.early, penalty.late) for penalty in problem.cost.penalties]
    slope = problem.cost.makespan_weight + sum(slopes) / math.sqrt(max(1, len(slopes)))
    return factor * slope * sum(problem.shortest) / (10 * len(problem.operations))


def accepts(loss: float, temperature: float, random: Random) -> bool:
    """True with probability exp(-loss / temperature), and always if nothing is lost."""
    return loss <= -temperature * math.log(1 - random.random())
