"""Apparent tardiness cost (Vepsalainen and Morton 1987), a dispatching rule for weighted tardiness."""

import math
from typing import Annotated

from exactshop.heuristics.construction.priorities import Priority, job_weights, stated_dates
from exactshop.instances.problem.problem import Problem
from exactshop.instances.typed_values import between


def atc(problem: Problem, *, look_ahead: Annotated[float, between(0.001, 10**9)] = 2.0) -> Priority:
    """The greatest (w_j / p_j) exp(-slack_j / (K p)) goes first, where K is `look_ahead` and p the mean duration.

    A large K gives WSPT. A small one gives the least slack first, and WSPT among the jobs that are already late.
    """
    weights, due = job_weights(problem), stated_dates(problem)
    choices = len(problem.jobs if problem.permutation else problem.operations)  # one job order places whole jobs
    mean_duration = sum(problem.shortest) / choices

    def minus_log_of_index(job: int, now: float, duration: int, work_left: int) -> float:
        """The index itself would round to 0 for every job with much slack."""
        if not weights[job]:
            return math.inf
        if not duration:
            return -math.inf
        slack = max(due[job] - work_left - now, 0)
        return slack / (look_ahead * mean_duration) - math.log(weights[job] / duration)

    return minus_log_of_index
