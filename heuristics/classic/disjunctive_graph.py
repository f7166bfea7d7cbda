"""The disjunctive graph of a job shop, in which some machines have been given an order."""

from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise

from exactshop.instances.problem.problem import NONE, Problem


class DisjunctiveGraph:
    """Its nodes are the operations. Its arcs are the routes and the `orders`; it raises CycleError if they deadlock.

    An operation's head is the longest path to its start, and its tail the longest path on from its end.
    """

    def __init__(self, problem: Problem, modes: Sequence[int], orders: Iterable[Sequence[int]]) -> None:
        self.durations = p = [problem.modes[mode].duration for mode in modes]
        self.before = [[] if each.previous == NONE else [each.previous] for each in problem.operations]
        for order in orders:
            for first, second in pairwise(order):
                self.before[second].append(first)
        self.in_order = list(TopologicalSorter(dict(enumerate(self.before))).static_order())

        self.heads = [
            max(operation.release, problem.machines[problem.modes[mode].machine].ready)
            for operation, mode in zip(problem.operations, modes, strict=True)
        ]
        for node in self.in_order:
            for earlier in self.before[node]:
                self.heads[node] = max(self.heads[node], self.heads[earlier] + p[earlier])
        self.tails = [0] * len(p)
        for node in reversed(self.in_order):
            for earlier in self.before[node]:
                self.tails[earlier] = max(self.tails[earlier], p[node] + self.tails[node])
        self.length = max(map(self.end, self.in_order))

    def end(self, node: int) -> int:
        return self.heads[node] + self.durations[node]

    def critical_path(self) -> list[int]:
        """One longest path, from its first operation to its last."""
        path = [max(reversed(self.in_order), key=self.end)]
        while tight := [node for node in self.before[path[-1]] if self.end(node) == self.heads[path[-1]]]:
            path.append(tight[0])
        return path[::-1]
