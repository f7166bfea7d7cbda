"""One machine that may interrupt its work, and Jackson's bound, which follows from it."""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush

from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.heads_tails import Task
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.bounds.working_clock import clock_of


def preemptive_runs(
    heads: Sequence[int], works: Sequence[int], priority: Callable[[int, int], float]
) -> Iterator[tuple[int, int, int, bool]]:
    """Always run the released task with the least `priority(task, work left)`. Yields task, start, end, is done."""
    arrivals = sorted(range(len(heads)), key=heads.__getitem__, reverse=True)
    waiting: list[tuple[float, int, int]] = []
    now = 0
    while arrivals or waiting:
        if not waiting:
            now = max(now, heads[arrivals[-1]])
        while arrivals and heads[arrivals[-1]] <= now:
            task = arrivals.pop()
            heappush(waiting, (priority(task, works[task]), task, works[task]))
        _, task, left = heappop(waiting)
        run = min(left, heads[arrivals[-1]] - now) if arrivals else left
        if run < left:
            heappush(waiting, (priority(task, left - run), task, left - run))
        yield task, now, now + run, run == left
        now += run


def jackson_bound(problem: Problem, machine: int, tasks: list[Task]) -> Proof | None:
    """The optimum of one machine with interruptions, where the longest tail goes first. Windows interrupt too."""
    tasks = [task for task in tasks if task.work]
    if not tasks:
        return None
    clock = clock_of(problem, machine)
    heads, works = [clock.worked(task.head) for task in tasks], [task.work for task in tasks]
    runs = preemptive_runs(heads, works, lambda task, _: -tasks[task].tail)
    value, tail = max((clock.reaches(end) + tasks[task].tail, tasks[task].tail) for task, _, end, _ in runs)
    return Proof(
        value,
        lambda names: (
            f"even with interruptions, {names.machines([machine])} needs until {names.time(value - tail)} for"
            f" {counted(sum(task.tail >= tail for task in tasks), 'operation')} of its own{names.tail(tail)}"
        ),
    )
