"""Weighted shortest processing time first (Smith 1956). It is optimal for 1 || sum w_j C_j."""

import math

from exactshop.heuristics.construction.priorities import Priority, job_weights
from exactshop.instances.problem.problem import Problem


def wspt(problem: Problem) -> Priority:
    """The least p_j / w_j goes first. If two neighbours stand the other way round, swapping them lowers the cost."""
    weights = job_weights(problem)

    def ratio(job: int, now: float, duration: int, work_left: int) -> float:
        return duration / weights[job] if weights[job] else math.inf

    return ratio
