"""Iterated dynasearch for weighted tardiness on one machine (Congram, Potts and van de Velde 2002).

A step finds the best set of swaps, and here also of shifts, that do not overlap, by dynamic programming.
"""

import numpy as np

from exactshop.core.compiling import lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import best_start
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.timing_kernels import Integers

DURATION, WEIGHT, DUE, JOB = range(4)  # rows of a sequence
END, LEAST, FIRST, KIND = range(4)  # rows of the table, by the length of a prefix
SWAP, FIRST_TO_END, LAST_TO_FRONT = range(3)
KICK = 6  # random swaps between two descents
WANDERING = 5  # descents after which the search returns to its best sequence


@lean_kernel
def dynasearch_step(sequence: Integers, table: Integers) -> int:
    """Rearrange the sequence, and return its new cost."""
    duration, weight, due, end = sequence[DURATION], sequence[WEIGHT], sequence[DUE], table[END]
    count = len(duration)
    for last in range(count):
        end[last + 1] = end[last] + duration[last]
        at_end = weight[last] * max(end[last + 1] - due[last], 0)
        least, chosen, kind = table[LEAST, last] + at_end, last, SWAP
        pushed = 0  # the jobs between, with the last ahead of them
        for first in range(last - 1, -1, -1):
            swapped = pulled = 0
            for job in range(first + 1, last):
                lateness = end[job + 1] - duration[first] - due[job]
                pulled += weight[job] * max(lateness, 0)
                swapped += weight[job] * max(lateness + duration[last], 0)
            to_end = weight[first] * max(end[last + 1] - due[first], 0)
            to_front = weight[last] * max(end[first] + duration[last] - due[last], 0)
            pulled += weight[last] * max(end[last + 1] - duration[first] - due[last], 0)
            pushed += weight[first] * max(end[first + 1] + duration[last] - due[first], 0)
            costs = (to_front + swapped + to_end, pulled + to_end, to_front + pushed)
            for move in range(3):
                if table[LEAST, first] + costs[move] < least:
                    least, chosen, kind = table[LEAST, first] + costs[move], first, move
        table[LEAST, last + 1], table[FIRST, last + 1], table[KIND, last + 1] = least, chosen, kind
    length = count
    while length:
        first, last, kind = table[FIRST, length], length - 1, table[KIND, length]
        for row in range(len(sequence)):
            for step in range(1 if kind == SWAP else last - first):
                a = last - step - 1 if kind == LAST_TO_FRONT else first + step
                b = last if kind == SWAP else a + 1
                sequence[row, a], sequence[row, b] = sequence[row, b], sequence[row, a]
        length = first
    return int(table[LEAST, count])


def iterated_dynasearch(search: Search) -> None:
    """A step counts as one evaluation per job."""
    if search.finished or (plan := search.plan or best_start(search)) is None:
        return
    problem, count, random = search.problem, len(plan.modes), np.random.default_rng(search.seed % 2**64)
    jobs, table = np.zeros((4, count), np.int64), np.zeros((4, count + 1), np.int64)
    jobs[DURATION], jobs[JOB] = problem.shortest, range(count)
    for penalty in problem.cost.penalties:
        jobs[WEIGHT, penalty.operation], jobs[DUE, penalty.operation] = penalty.late, penalty.target
    sequence, left, descents = jobs.take(plan.sequences[0], axis=1), search.evaluations or 2**62, 0
    while left > 0 and not search.finished:
        cost, before = dynasearch_step(sequence, table), None
        while cost != before and not search.finished:
            cost, before, left = dynasearch_step(sequence, table), cost, left - count
        if search.cost is None or cost + problem.cost.constant < search.cost:
            starts = (np.cumsum(sequence[DURATION]) - sequence[DURATION])[np.argsort(sequence[JOB])]
            search.offer(Plan.of(range(count), starts, [sequence[JOB]]), "tabu")
        descents += 1
        if descents % WANDERING == 0:
            sequence = jobs.take((search.plan or plan).sequences[0], axis=1)
        for a, b in random.integers(count, size=(KICK, 2)):
            sequence[:, [a, b]] = sequence[:, [b, a]]
