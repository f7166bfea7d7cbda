"""Times for changed orders that keep what was gained by waiting."""

from collections.abc import Sequence

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.warmstart.lns.future import on_time_end


def retimed(
    problem: Problem, modes: Sequence[int], starts: Sequence[int], sequences: Sequence[Sequence[int]]
) -> Plan | None:
    """The earliest plan in which no operation is more ahead of a target than in `starts`; None on a deadlock."""
    not_before = [0] * len(modes)
    for penalty in (penalty for cost in problem.costs for penalty in cost.penalties if penalty.early):
        operation, mode = penalty.operation, modes[penalty.operation]
        on_time = on_time_end(problem, mode, penalty) - problem.modes[mode].duration
        not_before[operation] = max(not_before[operation], min(starts[operation], on_time))
    return earliest_plan(problem, modes, sequences, not_before)
