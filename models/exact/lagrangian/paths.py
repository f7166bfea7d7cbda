"""Shortest paths in a network of one machine's time, on which no task follows itself. All sums are whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel, lean_kernel
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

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
def label_nodes(arcs: Arcs, prices: Integers, labels: Integers, backwards: bool) -> None:
    """Label each node with its paths from the source, or to the sink. A task earns its price each time that it runs."""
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
                _offer(labels, head, length + arcs.costs[arc] - prices[np.uint64(task)], task, arc)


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
