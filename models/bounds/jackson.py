"""Jackson's preemptive bound (1955), for one machine and for a shared resource.

Each bound is on the largest end plus tail among its tasks.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush

from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.resources import amounts_used
from exactshop.models.bounds.heads_tails import HeadsTails, Task, WorkingTime
from exactshop.models.bounds.proof import Proof, counted, strongest

MOST_SMALLER_USERS = 4
NEVER_DOWN = WorkingTime(())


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


def jackson(tasks: Sequence[Task], speed: int = 1, scale: WorkingTime = NEVER_DOWN) -> tuple[int, int]:
    """The optimum of one machine that may interrupt, where the longest tail goes first, and the tail that gives it."""
    heads, works = [speed * scale.worked(task.head) for task in tasks], [task.work for task in tasks]
    runs = preemptive_runs(heads, works, lambda task, _: -tasks[task].tail)
    return max((scale.reaches(-(-end // speed)) + tasks[task].tail, tasks[task].tail) for task, _, end, _ in runs)


def one_machine(limits: HeadsTails, machines: frozenset[int], tasks: list[Task]) -> Proof | None:
    """None unless there is just one machine. Downtimes interrupt too."""
    if len(machines) > 1 or not (tasks := [task for task in tasks if task.work]):
        return None
    value, tail = jackson(tasks, scale=limits.working_time(min(machines)))
    return Proof(
        value,
        lambda names: (
            f"even with interruptions, {names.machines(machines)} needs until {names.time(value - tail)} for"
            f" {counted(sum(task.tail >= tail for task in tasks), 'operation')} of its own{names.tail(tail)}"
        ),
    )


def resource_work(problem: Problem, tasks: Iterable[Task]) -> Proof | None:
    """A resource does no more than one machine that is as fast as its capacity and may interrupt."""
    proofs, by_operation = [], {task.operation: task for task in tasks if problem.capacities}
    for resource, (users, capacity) in enumerate(zip(amounts_used(problem), problem.capacities, strict=True)):
        if any(min(own.values()) > capacity for own in users.values()):
            return _too_small(resource)
        works = {o: min(amount * problem.modes[n].duration for n, amount in own.items()) for o, own in users.items()}
        if queue := [by_operation[o]._replace(work=work) for o, work in works.items() if work and o in by_operation]:
            proofs.append(_on_resource(resource, queue, capacity, "fills {}"))
    return strongest(proofs)


def resource_cliques(problem: Problem, tasks: Iterable[Task]) -> Proof | None:
    """The largest users, as long as any two need more than the capacity, queue as on one machine."""
    proofs, by_operation = [], {task.operation: task for task in tasks if problem.capacities}
    for resource, (users, capacity) in enumerate(zip(amounts_used(problem), problem.capacities, strict=True)):
        needs = [
            (need, by_operation[o]) for o, own in users.items() if o in by_operation and (need := min(own.values()))
        ]
        needs.sort(key=lambda user: (-user[0], -user[1].work))
        large = [task for need, task in needs if 2 * need > capacity]
        # One smaller user may join those that leave it no room.
        smaller = dict(reversed(needs[len(large) :]))
        joined = (
            [task, *(other for need, other in needs[: len(large)] if need + own > capacity)]
            for own, task in list(smaller.items())[-MOST_SMALLER_USERS:]
        )
        cliques = (clique for clique in (large, *joined) if len(clique) > 1)
        proofs += [_on_resource(resource, clique, 1, "that cannot share {} lasts") for clique in cliques]
    return strongest(proofs)


def _on_resource(resource: int, tasks: list[Task], speed: int, what: str) -> Proof:
    value, tail = jackson(tasks, speed)
    return Proof(
        value,
        lambda names: (
            f"even with interruptions, the work of {counted(sum(task.tail >= tail for task in tasks), 'operation')}"
            f" {what.format(names.resource(resource))} until {names.time(value - tail)}{names.tail(tail)}"
        ),
    )


def _too_small(resource: int) -> Proof:
    return Proof(math.inf, lambda names: f"an operation needs more of {names.resource(resource)} than there is")
