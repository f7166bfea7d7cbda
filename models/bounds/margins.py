"""Heads and tails: how early each operation can run, and how much of its job is left, if no job waits for another."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from exactshop.instances.numbered.plan import end_time
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.timing import fitted_start
from exactshop.instances.objectives.cost import Penalty


class Task(NamedTuple):
    """An operation in a relaxation: it starts at `head` or later, and the makespan is `tail` or more after its end."""

    head: int
    work: int
    tail: int
    operation: int


class LeastSetups(NamedTuple):
    """The shortest setup into one configuration of a machine."""

    first: int = 0  # as the machine's first operation
    later: int = 0  # after any other operation
    change: int = 0  # after an operation in another configuration


def least_setups(problem: Problem, machine: int) -> dict[int, LeastSetups]:
    resource = problem.machines[machine]
    users = Counter(problem.modes[mode].configuration for mode in problem.modes_on[machine])
    changes = defaultdict(list)
    for (before, after), time in resource.setups.items():
        if before != after and before in users:
            changes[after].append(time)
    least = {}
    for configuration, count in users.items():
        times, repeat = changes[configuration], resource.setup(configuration, configuration)
        change = min(times, default=repeat) if len(times) == len(users) - 1 else 0  # a missing setup takes no time
        first = resource.setup(resource.initial_configuration, configuration)
        least[configuration] = LeastSetups(first, min(change, repeat) if count > 1 else change, change)
    return least


class Margins:
    """Limits that every plan keeps. They see factories, windows, ready machines and the setups that no order avoids.

    `mode_head` and `mode_tail` hold for an operation that runs in that mode, and `head` and `tail` for any mode.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.setups = [least_setups(problem, k) if each.setups else {} for k, each in enumerate(problem.machines)]
        self.mode_head, self.mode_end, self.mode_tail = ([0] * len(problem.modes) for _ in range(3))
        self._factory = [problem.machines[mode.machine].factory for mode in problem.modes]
        for job in problem.jobs:
            self._walk_forwards(job.operations)
            self._walk_backwards(job.operations)
        self.head, self.end, self.tail = (
            [min(values[operation.modes.start : operation.modes.stop]) for operation in problem.operations]
            for values in (self.mode_head, self.mode_end, self.mode_tail)
        )
        self.tasks = list(map(Task, self.head, problem.shortest, self.tail, range(len(self.head))))

    def setups_into(self, mode: int) -> LeastSetups:
        way = self.problem.modes[mode]
        return self.setups[way.machine][way.configuration] if self.setups[way.machine] else LeastSetups()

    def mode_time(self, penalty: Penalty, mode: int) -> int:
        """The earliest that a penalty's moment can come if its operation runs in `mode`."""
        return self.mode_head[mode] if penalty.moment == "start" else self.mode_end[mode] + self.journey(penalty, mode)

    def journey(self, penalty: Penalty, mode: int) -> int:
        job = self.problem.jobs[self.problem.operations[penalty.operation].job]
        return job.transport[self._factory[mode]] if penalty.moment == "delivery" else 0

    def earliest(self, penalty: Penalty) -> int:
        return min(self.mode_time(penalty, mode) for mode in self.problem.operations[penalty.operation].modes)

    def _walk_forwards(self, route: Iterable[int]) -> None:
        problem = self.problem
        arrivals: dict[int, int] = {}  # per factory
        for index in route:
            operation, ends = problem.operations[index], dict[int, int]()
            for mode in operation.modes:
                resource, factory = problem.machines[problem.modes[mode].machine], self._factory[mode]
                setup = min(self.setups_into(mode)[:2]) if resource.setups else 0
                start = fitted_start(
                    problem, mode, resource.ready, setup, max(arrivals.get(factory, 0), operation.release)
                )
                end = end_time(problem, mode, start)
                self.mode_head[mode], self.mode_end[mode] = start, end
                ends[factory] = min(end, ends.get(factory, end))
            arrivals = ends

    def _walk_backwards(self, route: range) -> None:
        problem = self.problem
        tails: dict[int, int] = {}
        for index in reversed(route):
            longer: dict[int, int] = {}
            for mode in problem.operations[index].modes:
                factory = self._factory[mode]
                tail = self.mode_tail[mode] = tails.get(factory, 0)
                tail += problem.modes[mode].duration
                if problem.setups_need_job:
                    tail += min(self.setups_into(mode)[:2])
                longer[factory] = min(tail, longer.get(factory, tail))
            tails = longer
