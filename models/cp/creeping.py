"""Keeps CP-SAT from improving a schedule one unit of time at a time.

Its search tries each start as early as it can. Where waiting pays, every solution is then just one unit better than
the last, and its probing pushes bounds round a circle of constraints in steps as small.
"""

from exactshop.instances.problem.problem import Problem

FINE_UNITS_PER_OPERATION = 200  # of the horizon; with fewer, the small steps soon come to an end
TOO_FINE_TO_PROBE = 10_000  # likewise, under any objective

NOT_PROBING = {"cp_model_probing_level": 0}
BISECTING = {**NOT_PROBING, "binary_search_num_conflicts": 100}  # ask for the middle of the gap
LEAPING = {**BISECTING, "linearization_level": 2}  # and let the LP find the best times of an order in one step


def has_fine_times(problem: Problem) -> bool:
    return problem.horizon > FINE_UNITS_PER_OPERATION * len(problem.operations)


def against_creeping(problem: Problem) -> dict[str, int]:
    """The parameters that every model of the problem needs."""
    if may_creep(problem):
        return BISECTING
    return NOT_PROBING if problem.horizon > TOO_FINE_TO_PROBE * len(problem.operations) else {}


def may_creep(problem: Problem) -> bool:
    return not problem.is_regular and has_fine_times(problem)
