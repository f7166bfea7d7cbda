"""How long the work on a shared resource takes."""

import math
from collections.abc import Iterator, Mapping

from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.resources import amounts_used
from exactshop.models.bounds.heads_tails import Task
from exactshop.models.bounds.preemption import preemptive_runs
from exactshop.models.bounds.proof import Proof, counted

MOST_SMALLER_USERS = 4


class ResourceLoads:
    """Each bound is on the largest end plus tail among the tasks, which are given by operation."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.amounts = problem, amounts_used(problem)

    def total_work(self, tasks: Mapping[int, Task]) -> Iterator[Proof]:
        """A resource does no more than one machine that is as fast as its capacity and may interrupt."""
        modes = self.problem.modes
        for resource, (users, capacity) in enumerate(zip(self.amounts, self.problem.capacities, strict=True)):
            works = {o: min(amount * modes[n].duration for n, amount in own.items()) for o, own in users.items()}
            queue = [tasks[o]._replace(work=work) for o, work in works.items() if work and o in tasks]
            if any(min(own.values()) > capacity for own in users.values()):
                yield _too_small(resource)
            elif queue:
                yield _finish(resource, queue, capacity, "fills {}")

    def one_at_a_time(self, tasks: Mapping[int, Task]) -> Iterator[Proof]:
        """The largest users, as long as any two need more than the capacity, queue as on one machine."""
        for resource, (users, capacity) in enumerate(zip(self.amounts, self.problem.capacities, strict=True)):
            needs = sorted(((min(own.values()), tasks[o]) for o, own in users.items() if o in tasks), key=_by_need)
            needs = [(need, task) for need, task in needs if need]
            large = [task for need, task in needs if 2 * need > capacity]
            # One smaller user may join those that leave it no room.
            smaller = dict(reversed(needs[len(large) :]))
            joined = (
                [task, *(other for need, other in needs[: len(large)] if need + own > capacity)]
                for own, task in list(smaller.items())[-MOST_SMALLER_USERS:]
            )
            for queue in (large, *joined):
                if len(queue) > 1:
                    yield _finish(resource, queue, 1, "that cannot share {} lasts")


def _by_need(user: tuple[int, Task]) -> tuple[int, int]:
    return -user[0], -user[1].work


def _too_small(resource: int) -> Proof:
    return Proof(math.inf, lambda names: f"an operation needs more of {names.resource(resource)} than there is")


def _finish(resource: int, tasks: list[Task], speed: int, what: str) -> Proof:
    heads, works = [speed * task.head for task in tasks], [task.work for task in tasks]
    runs = preemptive_runs(heads, works, lambda task, _: -tasks[task].tail)
    value, tail = max((-(-end // speed) + tasks[task].tail, tasks[task].tail) for task, _, end, _ in runs)
    return Proof(
        value,
        lambda names: (
            f"even with interruptions, the work of {counted(sum(task.tail >= tail for task in tasks), 'operation')}"
            f" {what.format(names.resource(resource))} until {names.time(value - tail)}{names.tail(tail)}"
        ),
    )
