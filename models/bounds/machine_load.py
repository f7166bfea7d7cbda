"""The makespan from the work that a set of machines has to share, with heads, tails and unavailable windows."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from heapq import heappush, heappushpop, nsmallest
from itertools import accumulate
from operator import add

from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.heads_tails import Task
from exactshop.models.bounds.machine_sets import Machines
from exactshop.models.bounds.proof import Proof, counted, strongest
from exactshop.models.bounds.working_clock import clock_of


def shared_finish(work: int, heads: Iterable[int], tails: Iterable[int], ready: Sequence[int]) -> int:
    """The least makespan if machines that are `ready` at these sorted times share `work` in any proportions.

    Each machine in use waits for a head of its own, and is followed by a tail of its own.
    """
    count = len(ready)
    margins = map(add, map(max, nsmallest(count, heads), ready), nsmallest(count, tails))
    return min(-(-(work + idle) // used) for used, idle in enumerate(accumulate(margins), 1))


def load_proof(problem: Problem, machines: Machines, tasks: list[Task], setups: int = 0) -> Proof:
    """The bound from all of `tasks`, and `setups` that lie between them."""
    work, ready = sum(task.work for task in tasks), sorted(problem.machines[each].ready for each in machines)
    heads, tails = [task.head for task in tasks], [task.tail for task in tasks]
    return Proof(
        shared_finish(work + setups, heads, tails, ready),
        lambda names: (
            f"{counted(len(tasks), 'operation')} with {names.time(work)} of work"
            + (f" and at least {names.time(setups)} of setups between them" if setups else "")
            + f" can only run on {names.machines(machines)}"
            + (f"; none starts before {names.time(min(heads))}" if min(heads) else "")
            + names.tail(min(tails))
        ),
    )


def busiest_stretch(problem: Problem, machines: Machines, tasks: list[Task]) -> Proof | None:
    """The load bound on the tasks above a threshold on heads and one on tails (Carlier's subset bound)."""
    count = len(machines)
    late = _above_best_threshold(_above_best_threshold(tasks, count, 0), count, 2)
    early = _above_best_threshold(_above_best_threshold(tasks, count, 2), count, 0)
    return strongest(load_proof(problem, machines, subset) for subset in (tasks, late, early))


def _above_best_threshold(tasks: list[Task], count: int, side: int) -> list[Task]:
    """The tasks whose head (side 0) or tail (side 2) reaches the threshold that promises the best bound."""
    ordered = sorted(tasks, key=lambda task: -task[side])
    others: list[int] = []  # the `count` least margins of the other side, negated
    total, best, size = 0, None, len(tasks)
    for index, task in enumerate(ordered):
        total += task.work + task[0] + task[2]
        if index < count:
            heappush(others, -task[2 - side])
        else:
            total += heappushpop(others, -task[2 - side]) - ordered[index - count][side]
        if index + 1 >= count and (best is None or total >= best):
            best, size = total, index + 1
    return ordered[:size]


def working_hours(problem: Problem, machines: Machines, tasks: list[Task], setups: int = 0) -> Proof | None:
    """The first time by which the machines have been available for long enough."""
    resources, work = [problem.machines[each] for each in machines], sum(task.work for task in tasks) + setups
    if not work or not any(resource.downtimes for resource in resources):
        return None
    head, tail = min(task.head for task in tasks), min(task.tail for task in tasks)
    clocks = [clock_of(problem, each) for each in machines]
    lost = [clock.worked(max(head, resource.ready)) for clock, resource in zip(clocks, resources, strict=True)]

    def capacity(time: int) -> int:
        return sum(max(0, clock.worked(time) - before) for clock, before in zip(clocks, lost, strict=True))

    done = bisect_left(range(clocks[0].reaches(lost[0] + work)), work, key=capacity)
    return Proof(
        done + tail,
        lambda names: (
            f"{names.time(work)} of work{' and setups' if setups else ''} can only run on {names.machines(machines)};"
            f" from {names.time(head)} on and between unavailable windows that lasts until {names.time(done)}"
            + names.tail(tail)
        ),
    )
