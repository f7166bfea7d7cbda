"""Whether a schedule between the points of the time grid could cost less than a bound that holds on the grid.

Almost every rule compares a difference of two times with a whole number and allows equality, so some best schedule lies
on the grid. Pauses are the exception: work that starts just before a window ends just after it, and "just" has no
limit. Such a time helps only where earliness costs or a rule holds back an end, for otherwise the earliest times are
best, and they are whole.
"""

from collections.abc import Iterator

from exactshop.instances.features import Feature
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.objectives.cost import Penalty
from exactshop.models.structure.time_windows import TimeWindows


def finer_times_may_beat(problem: Problem, bound: int) -> bool:
    """For the costs of a shop, which charge earliness only on deliveries."""
    if Feature.RESUMABLE not in problem.features:
        return False
    limits = TimeWindows(problem)
    if limits.least_cost(problem.cost) < bound and any(_may_pause(limits, each) for each in _pressed(problem)):
        return True
    if problem.is_regular:
        return False
    return any(cost < bound for cost in (*_ending_just_after(limits), *_starting_just_before(limits)))


def _pressed(problem: Problem) -> Iterator[int]:
    """The operations whose end a rule holds back and, where earliness costs, those whose start a rule hurries."""
    for arc in problem.arcs:
        if arc.to_end or (arc.most is not None and not problem.is_regular):
            yield arc.after
        if not problem.is_regular if arc.from_start else arc.most is not None:
            yield arc.before
    if not problem.is_regular:
        yield from (index for index, each in enumerate(problem.operations) if each.latest_start is not None)


def _may_pause(limits: TimeWindows, operation: int) -> bool:
    problem = limits.problem
    ways = (problem.modes[mode] for mode in problem.operations[operation].modes)
    windows = (window for way in ways if way.duration for window in problem.machines[way.machine].windows)
    return any(limits.head[operation] < opens for opens, _ in windows)


def _ending_just_after(limits: TimeWindows) -> Iterator[int]:
    """The least costs if a job ends just after a window, which is better for it than to end as the window opens."""
    problem = limits.problem
    least = limits.least_cost(problem.cost)
    for penalty in (each for each in problem.cost.penalties if each.early):
        job = problem.jobs[problem.operations[penalty.operation].job]
        for mode in (mode for finisher in job.finishers for mode in problem.operations[finisher].modes):
            way = problem.modes[mode]
            journey = job.transport[problem.factory_of(mode)]
            for opens, closes in problem.machines[way.machine].windows if way.duration else ():
                before, after = (_charge(penalty, time + journey) for time in (opens, closes))
                can_end_before = limits.head[way.operation] + way.duration <= opens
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
