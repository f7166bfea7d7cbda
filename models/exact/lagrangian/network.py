"""The network of the single-machine relaxation: its shortest paths, and the ways to make it smaller or stricter.

Its paths include a machine's best schedule, and on none of them does a task follow itself. All sums are whole numbers.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel, lean_kernel
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

MOST_PAIRS = 100_000_000  # to look at, in one call of about a second
Numbers = NDArray[np.int32]

# A node has two labels: its shortest path, and from SECOND on the shortest whose latest task is another.
LENGTH, TASK, ARC, SECOND = range(4)
FAR = NEVER // 2  # no path is longer


class Arcs(NamedTuple):
    """All arcs into a node come before all arcs out of it. The first node is the source and the last one the sink."""

    tails: Numbers
    heads: Numbers
    tasks: Numbers  # NONE where the machine waits or sets up
    slots: Numbers  # the task's mode and start, as a flat index into tables of modes by times; otherwise NONE
    costs: Integers


@lean_kernel
def label_nodes(arcs: Arcs, multipliers: Integers, labels: Integers, backwards: bool) -> None:
    """Label each node with its paths from the source, or to the sink. Each run of a task earns its multiplier."""
    for node in range(len(labels)):
        labels[node, LENGTH] = labels[node, SECOND + LENGTH] = NEVER
        labels[node, TASK] = labels[node, SECOND + TASK] = NONE
    labels[len(labels) - 1 if backwards else 0, LENGTH] = 0
    tails, heads = (arcs.heads, arcs.tails) if backwards else (arcs.tails, arcs.heads)
    for index in range(len(tails)):
        arc = np.uint64(len(tails) - 1 - index if backwards else index)  # unsigned indices are quicker
        tail, head, task = np.uint64(tails[arc]), np.uint64(heads[arc]), arcs.tasks[arc]
        if task == NONE:
            for label in (0, SECOND):
                length = labels[tail, label + LENGTH]
                if length < FAR:
                    _offer(labels, head, length + arcs.costs[arc], labels[tail, label + TASK], arc)
        else:
            length = labels[tail, SECOND + LENGTH] if labels[tail, TASK] == task else labels[tail, LENGTH]
            if length < FAR:
                _offer(labels, head, length + arcs.costs[arc] - multipliers[np.uint64(task)], task, arc)


@inlined_kernel
def _offer(labels: Integers, node: np.uint64, length: int, task: int, arc: np.uint64) -> None:
    if length < labels[node, SECOND + LENGTH]:
        if length < labels[node, LENGTH]:
            if task != labels[node, TASK]:
                for column in range(SECOND):
                    labels[node, SECOND + column] = labels[node, column]
            labels[node, LENGTH], labels[node, TASK], labels[node, ARC] = length, task, arc
        elif task != labels[node, TASK]:
            labels[node, SECOND + LENGTH], labels[node, SECOND + TASK], labels[node, SECOND + ARC] = length, task, arc


@lean_kernel
def trace_path(arcs: Arcs, labels: Integers, path: Integers) -> int:
    """Write the arcs with tasks on the shortest path, last first, and return their number."""
    node, following, count = len(labels) - 1, NONE, 0
    while node:
        arc = labels[node, SECOND + ARC if following != NONE and labels[node, TASK] == following else ARC]
        if arcs.tasks[arc] != NONE:
            following, path[count] = arcs.tasks[arc], arc
            count += 1
        node = arcs.tails[arc]
    return count


class Junctions(NamedTuple):
    """The arcs into node v are `entering[firsts[v] : firsts[v + 1]]`."""

    entering: Integers
    firsts: Integers
    modes: Numbers  # of each arc, or NONE
    starts: Numbers
    ends: Integers  # per start and mode; negative where the start is barred. The last row is no single time.
    costs: Integers  # likewise


@lean_kernel
def pair_arcs(arcs: Arcs, junctions: Junctions, lengths: Integers, longest: int, ways: Integers, pairs: Numbers) -> int:
    """Write the arcs that may follow each other on a path no longer than `longest`, last first.

    Returns the number of pairs, or NONE if they do not fit. `ways` comes with NEVER, and gets the shortest way through
    each arc from the source, and the shortest way on from it to the sink.
    """
    entering, firsts, count = junctions.entering, junctions.firsts, 0
    for arc in range(len(lengths)):
        least = NEVER if arcs.tails[arc] else 0
        for index in range(firsts[arcs.tails[arc]], firsts[arcs.tails[arc] + 1]):
            if ways[0, entering[index]] < min(least, FAR) and _may_follow(arcs, junctions, entering[index], arc):
                least = ways[0, entering[index]]
        ways[0, arc] = least + lengths[arc]
    for arc in range(len(lengths) - 1, -1, -1):
        onward = lengths[arc] + (0 if arcs.heads[arc] == len(firsts) - 2 else ways[1, arc])
        for index in range(firsts[arcs.tails[arc]], firsts[arcs.tails[arc] + 1] if onward < FAR else 0):
            before = entering[index]
            if ways[0, before] + onward <= longest and _may_follow(arcs, junctions, before, arc):
                if count == pairs.shape[1]:
                    return NONE
                pairs[0, count], pairs[1, count], ways[1, before] = before, arc, min(ways[1, before], onward)
                count += 1
    return count


@inlined_kernel
def _may_follow(arcs: Arcs, junctions: Junctions, before: int, arc: int) -> bool:
    """Not if two tasks, swapped, would end at the same time and cost less, or as much with the lower number first."""
    if arcs.tasks[before] == arcs.tasks[arc]:
        return bool(arcs.tasks[arc] == NONE)
    mode, other, start, ends = junctions.modes[arc], junctions.modes[before], junctions.starts[before], junctions.ends
    if mode == NONE or other == NONE:
        return True
    middle = ends[start, mode]
    if not 0 <= middle < len(ends) - 1 or ends[middle, other] != ends[junctions.starts[arc], mode]:
        return True
    saved = arcs.costs[before] + arcs.costs[arc] - junctions.costs[start, mode] - junctions.costs[middle, other]
    return bool(saved < 0 or (saved == 0 and arcs.tasks[before] < arcs.tasks[arc]))


class Network:
    """A path's value is its length plus all the multipliers. If it runs each task once, that is its cost."""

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

    def shortest(self, multipliers: Integers) -> tuple[int, Integers]:
        """The least value of a path, or NEVER, and that path's arcs with tasks."""
        label_nodes(self.arcs, multipliers, self._labels, False)
        if (length := int(self._labels[-1, LENGTH])) >= FAR:
            return NEVER, self._path[:0]
        return length + int(multipliers.sum()), self._path[: trace_path(self.arcs, self._labels, self._path)][
            ::-1
        ].copy()

    def values_through(self, multipliers: Integers) -> Integers:
        """For each arc, a value that no path through it undercuts."""
        arcs, labels = self.arcs, self._labels
        values = self._lengths(multipliers) + multipliers.sum()
        for backwards, nodes in ((False, arcs.tails), (True, arcs.heads)):
            label_nodes(arcs, multipliers, labels, backwards)
            repeats = (labels[:, TASK][nodes] == arcs.tasks) & (arcs.tasks != NONE)
            values += labels[nodes, LENGTH + SECOND * repeats]
        return values

    def _lengths(self, multipliers: Integers) -> Integers:
        return self.arcs.costs - np.append(multipliers, 0)[self.arcs.tasks]

    def only(self, kept: NDArray[np.bool_]) -> Self:
        taken = np.flatnonzero(kept)
        return self._copies(taken, self.arcs.tails[taken], self.arcs.heads[taken], self.sink)

    def _copies(self, taken: NDArray[np.integer], tails: Numbers, heads: Numbers, sink: int) -> Self:
        """A network of copies of these arcs, between other nodes."""
        arcs = self.arcs
        return type(self)(Arcs(tails, heads, arcs.tasks[taken], arcs.slots[taken], arcs.costs[taken]), sink)

    def paired(self, ends: Integers, costs: Integers, multipliers: Integers, highest: int, most: int) -> Self | None:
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
        longest, ways = highest - int(multipliers.sum()), np.full((2, len(self)), NEVER)
        if (count := pair_arcs(arcs, junctions, self._lengths(multipliers), longest, ways, pairs)) == NONE:
            return None
        opening = np.flatnonzero(arcs.tails == 0).astype(np.int32)
        tails = np.concatenate([np.zeros_like(opening), pairs[0, :count][::-1] + 1])
        taken = np.concatenate([opening, pairs[1, :count][::-1]])
        heads = np.where(arcs.heads[taken] == self.sink, len(self), taken) + 1
        return self._copies(taken, tails, heads, len(self) + 1)

    def with_once(self, task: int) -> Self:
        """Each node twice, before and after the task, so that every path runs it exactly once."""
        arcs = self.arcs
        taken = np.repeat(np.arange(len(self)), np.where(arcs.tasks == task, 1, 2))
        is_after = np.concatenate([[False], taken[1:] == taken[:-1]])
        tails = 2 * arcs.tails[taken] + is_after
        heads = 2 * arcs.heads[taken] + (is_after | (arcs.tasks[taken] == task))
        return self._copies(taken, tails, heads, 2 * self.sink + 1)
