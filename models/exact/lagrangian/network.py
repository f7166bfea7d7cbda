"""A network whose paths include a machine's best schedule, and the ways to make it smaller or stricter."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers
from exactshop.models.exact.lagrangian.paths import (
    FAR,
    LENGTH,
    SECOND,
    TASK,
    Arcs,
    Junctions,
    Numbers,
    label_nodes,
    pair_arcs,
    trace_path,
)

MOST_PAIRS = 100_000_000  # to look at, in one call of about a second


class Network:
    """At any prices, a path that runs each task once has its cost as its value: its length plus all the prices."""

    def __init__(self, arcs: Arcs, sink: int) -> None:
        """The nodes are numbered afresh, without those that no arc touches."""
        used = np.zeros(sink + 1, bool)
        used[arcs.tails] = used[arcs.heads] = used[[0, sink]] = True
        number = np.cumsum(used, dtype=np.int32) - np.int32(1)
        self.arcs, self.sink = arcs._replace(tails=number[arcs.tails], heads=number[arcs.heads]), int(number[sink])
        self._labels = np.empty((self.sink + 1, 2 * SECOND), np.int64)
        self._path = np.empty(self.sink + 1, np.int64)

    def __len__(self) -> int:
        return len(self.arcs.tails)

    def shortest(self, prices: Integers) -> tuple[int, Integers]:
        """The least value of a path, or NEVER, and that path's arcs with tasks."""
        label_nodes(self.arcs, prices, self._labels, False)
        if (length := int(self._labels[-1, LENGTH])) >= FAR:
            return NEVER, self._path[:0]
        return length + int(prices.sum()), self._path[: trace_path(self.arcs, self._labels, self._path)][::-1].copy()

    def values_through(self, prices: Integers) -> Integers:
        """For each arc, a value that no path through it undercuts."""
        arcs, labels = self.arcs, self._labels
        values = self._lengths(prices) + prices.sum()
        for backwards, nodes in ((False, arcs.tails), (True, arcs.heads)):
            label_nodes(arcs, prices, labels, backwards)
            repeats = (labels[:, TASK][nodes] == arcs.tasks) & (arcs.tasks != NONE)
            values += labels[nodes, LENGTH + SECOND * repeats]
        return values

    def _lengths(self, prices: Integers) -> Integers:
        return self.arcs.costs - np.append(prices, 0)[self.arcs.tasks]

    def only(self, kept: NDArray[np.bool_]) -> Network:
        taken = np.flatnonzero(kept)
        return self._copies(taken, self.arcs.tails[taken], self.arcs.heads[taken], self.sink)

    def _copies(self, taken: NDArray[np.integer], tails: Numbers, heads: Numbers, sink: int) -> Network:
        """A network of copies of these arcs, between other nodes."""
        arcs = self.arcs
        return Network(Arcs(tails, heads, arcs.tasks[taken], arcs.slots[taken], arcs.costs[taken]), sink)

    def paired(self, ends: Integers, costs: Integers, prices: Integers, highest: int, most: int) -> Network | None:
        """A node for each arc, so that two tasks in a row can be ruled out. None if that takes more than `most` arcs.

        Only paths with a value up to `highest` are sure to stay.
        """
        arcs, pairs = self.arcs, np.empty((2, most), np.int32)
        entering = np.argsort(arcs.heads, kind="stable")
        firsts = np.searchsorted(arcs.heads[entering], np.arange(self.sink + 2))
        if np.diff(firsts)[arcs.tails].sum() > MOST_PAIRS:
            return None
        junctions = Junctions(
            entering, firsts, *np.divmod(arcs.slots, np.int32(ends.shape[1])), ends.T.copy(), costs.T.copy()
        )
        longest, ways = highest - int(prices.sum()), np.full((2, len(self)), NEVER)
        if (count := pair_arcs(arcs, junctions, self._lengths(prices), longest, ways, pairs)) == NONE:
            return None
        opening = np.flatnonzero(arcs.tails == 0).astype(np.int32)
        tails = np.concatenate([np.zeros_like(opening), pairs[0, :count][::-1] + 1])
        taken = np.concatenate([opening, pairs[1, :count][::-1]])
        heads = np.where(arcs.heads[taken] == self.sink, len(self), taken) + 1
        return self._copies(taken, tails, heads, len(self) + 1)

    def with_once(self, task: int) -> Network:
        """Each node twice, before and after the task, so that every path runs it exactly once."""
        arcs = self.arcs
        taken = np.repeat(np.arange(len(self)), np.where(arcs.tasks == task, 1, 2))
        is_after = np.concatenate([[False], taken[1:] == taken[:-1]])
        tails = 2 * arcs.tails[taken] + is_after
        heads = 2 * arcs.heads[taken] + (is_after | (arcs.tasks[taken] == task))
        return self._copies(taken, tails, heads, 2 * self.sink + 1)
