"""A plan that is being rewritten from left to right, one slice after another."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection

from exactshop.heuristics.flow_shop.orders import orders_of
from exactshop.instances.problem.plan import Plan, end_time
from exactshop.instances.problem.problem import Problem
from exactshop.warmstart.lns.future import Future


class Sweep:
    """`order` lists the operations of `factories`: the past, then from `first` the slice, then from `last` the future.

    Nothing waits for an operation in a later one of the three. Only setting up a sweep takes time that grows with
    the shop: the past's times are final, and the future is known through the backward passes over the old plan.
    """

    def __init__(self, problem: Problem, plan: Plan, factories: Collection[int]) -> None:
        self.problem, self.factories = problem, factories
        self.modes, self.starts = list(plan.modes), list(plan.starts)
        self.sequences = [list(sequence) for sequence in plan.sequences]
        turns = _job_turns(problem, plan) if problem.permutation else plan.starts
        inside = (index for index, mode in enumerate(plan.modes) if problem.factory_of(mode) in factories)
        self.order = sorted(inside, key=turns.__getitem__)
        self._turns = [turns[operation] for operation in self.order]
        self._position = {operation: position for position, operation in enumerate(self.order)}
        self.future = Future(problem, plan, self.order)
        self.first = self.last = 0
        self._past_counts: Counter[int] = Counter()  # by machine
        self._slice_counts: Counter[int] = Counter()

    @property
    def slice(self) -> list[int]:
        return self.order[self.first : self.last]

    def advance(self, count: int) -> None:
        """Make the slice past, and take the next `count` operations, with those that share the last one's turn."""
        self._past_counts += self._slice_counts
        self.first, self.last = self.last, min(self.last + count, len(self.order))
        if self.last > self.first:
            self.last = bisect_right(self._turns, self._turns[self.last - 1])
        self._slice_counts = Counter(map(self.machine_of, self.slice))

    def is_past(self, operation: int) -> bool:
        return self._position[operation] < self.first

    def is_future(self, operation: int) -> bool:
        return self._position[operation] >= self.last

    def machine_of(self, operation: int) -> int:
        return self.problem.modes[self.modes[operation]].machine

    def end(self, operation: int) -> int:
        return end_time(self.problem, self.modes[operation], self.starts[operation])

    def around(self, machine: int) -> tuple[int | None, list[int], int | None]:
        """On this machine: the last past operation, those of the slice, and the first future one."""
        sequence, first = self.sequences[machine], self._past_counts[machine]
        last = first + self._slice_counts[machine]
        before, after = sequence[first - 1] if first else None, sequence[last] if last < len(sequence) else None
        return before, sequence[first:last], after

    def resequence(self, machine: int, operations: list[int]) -> None:
        """Replace the slice's operations on this machine."""
        first = self._past_counts[machine]
        self.sequences[machine][first : first + self._slice_counts[machine]] = operations
        self._slice_counts[machine] = len(operations)


def _job_turns(problem: Problem, plan: Plan) -> list[int]:
    """Per operation its job's place in the factory, so that slices hold whole jobs and keep one job order."""
    place = {job: place for order in orders_of(problem, plan) for place, job in enumerate(order)}
    return [place[operation.job] for operation in problem.operations]
