"""One machine with heads and tails, 1 | r_j, q_j | Cmax: Schrage's rule, and the branch and bound of Carlier (1982)."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

MOST_NODES = 1000  # the problem is NP-hard, although a few nodes nearly always do


class Task(NamedTuple):
    head: int
    duration: int
    tail: int


def schrage(tasks: Sequence[Task]) -> list[int]:
    """Whenever the machine is free, start the released task with the longest tail; of equal ones, the first."""
    coming = sorted(range(len(tasks)), key=lambda task: tasks[task].head, reverse=True)
    released: list[tuple[int, int]] = []
    order, now = [], 0
    while coming or released:
        if not released:
            now = max(now, tasks[coming[-1]].head)
        while coming and tasks[coming[-1]].head <= now:
            heappush(released, (-tasks[coming[-1]].tail, coming.pop()))
        order.append(heappop(released)[1])
        now += tasks[order[-1]].duration
    return order


def carlier(tasks: Sequence[Task]) -> list[int]:
    """The best order. Schrage's can only be beaten by moving one task c before or after all of a set J."""
    best = schrage(tasks)
    nodes = [(0, list(tasks))]  # each with its lower bound, the least first
    for _ in range(MOST_NODES):
        if not nodes or nodes[0][0] >= makespan(tasks, best):
            break
        bound, node = heappop(nodes)
        order = schrage(node)
        best = min(best, order, key=lambda each: makespan(tasks, each))
        *block, last = _critical_block(node, order)
        if short_tails := [at for at, task in enumerate(block) if node[task].tail < node[last].tail]:
            c, *others = block[short_tails[-1] :]
            j = _as_one([node[task] for task in (*others, last)])
            for moved in node[c]._replace(tail=j.duration + j.tail), node[c]._replace(head=j.head + j.duration):
                child = [*node[:c], moved, *node[c + 1 :]]
                heappush(nodes, (max(bound, sum(j), sum(_as_one([j, moved]))), child))
    return best


def makespan(tasks: Sequence[Task], order: Sequence[int]) -> int:
    return max(end + tasks[task].tail for task, end in zip(order, _ends(tasks, order), strict=True))


def _ends(tasks: Sequence[Task], order: Sequence[int]) -> list[int]:
    now = 0
    return [now := max(now, tasks[task].head) + tasks[task].duration for task in order]


def _critical_block(tasks: Sequence[Task], order: Sequence[int]) -> Sequence[int]:
    """The tasks that run without a break up to the one whose tail ends last."""
    ends = _ends(tasks, order)
    first = last = max(range(len(order)), key=lambda at: ends[at] + tasks[order[at]].tail)
    while first and ends[first - 1] >= tasks[order[first]].head:
        first -= 1
    return order[first : last + 1]


def _as_one(tasks: Sequence[Task]) -> Task:
    """The least head, all the work and the least tail. Their sum is a lower bound."""
    heads, durations, tails = zip(*tasks, strict=True)
    return Task(min(heads), sum(durations), min(tails))
