"""Whether a schedule between the points of the time grid could cost less than a bound that holds on the grid.

Almost every rule compares a difference of two times with a whole number and allows equality, so some best schedule lies
on the grid. Pauses are the exception: work that starts just before a window ends just after it, and "just" has no
limit. Such a time helps only where earliness costs, for otherwise the earliest times are best, and they are whole.
"""

from collections.abc import Iterator

from exactshop.instances.features import Feature
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.objectives.cost import Penalty
from exactshop.models.structure.time_windows import TimeWindows


def finer_times_may_beat(problem: Problem, bound: int) -> bool:
    """For the costs of a shop, which charge earliness only on deliveries."""
    if problem.is_regular or Feature.RESUMABLE not in problem.features:
        return False
    limits = TimeWindows(problem)
    return any(cost < bound for cost in (*_ending_just_after(limits), *_starting_just_before(limits)))


def _ending_just_after(limits: TimeWindows) -> Iterator[int]:
    """The least costs if a job ends just after a window, which is better for it than to end as the window opens."""
    problem = limits.problem
    least = limits.least_cost(problem.cost)
    for penalty in (each for each in problem.cost.penalties if each.early):
        operation = problem.operations[penalty.operation]
        for mode in operation.modes:
            way, job = problem.modes[mode], problem.jobs[operation.job]
            journey = job.transport[problem.factory_of(mode)]
            for opens, closes in problem.machines[way.machine].windows if way.duration else ():
                before, after = (_charge(penalty, time + journey) for time in (opens, closes))
                can_end_before = limits.head[penalty.operation] + way.duration <= opens
                if can_end_before and after < before and (job.deadline is None or closes + journey < job.deadline):
                    yield least + after


def _charge(penalty: Penalty, time: int) -> int:
    return max(penalty.late * (time - penalty.target), penalty.early * (penalty.target - time))


def _starting_just_before(limits: TimeWindows) -> Iterator[int]:
    """The least costs if a job frees a blocked machine just before a window, and works only after it."""
    problem, ends = limits.problem, []
    for way in problem.modes if problem.blocking else ():
        if way.duration and problem.operations[way.operation].previous != NONE:
            last = problem.jobs[problem.operations[way.operation].job].last
            for opens, closes in problem.machines[way.machine].windows:
                if limits.head[way.operation] < opens:
                    ends.append((last, closes + way.duration + limits.tail[way.operation]))
    return limits.least_costs_if_ending(problem.cost, ends)
