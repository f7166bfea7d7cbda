"""The insertion heuristic of Nawaz, Enscore and Ham (1983) for Fm | prmu | Cmax, in Taillard's (1990) O(n^2 m) form."""

from collections.abc import Sequence
from itertools import accumulate
from operator import add

from exactshop.core.search import Search
from exactshop.heuristics.classic.job_order import plan_in_order, processing_times

Row = Sequence[int]  # a time for each machine


def neh(search: Search) -> None:
    """Take the jobs by falling total work, and insert each at the first place with the least makespan so far."""
    p = processing_times(search.problem)
    order: list[int] = []
    for job in sorted(range(len(p)), key=lambda job: -sum(p[job])):
        if search.finished:
            return
        makespans = insertion_makespans([p[other] for other in order], p[job])
        order.insert(makespans.index(min(makespans)), job)
    search.offer(plan_in_order(search.problem, order), "neh")


def insertion_makespans(jobs: Sequence[Row], new: Row) -> list[int]:
    """For each place of the new job: the most, over the machines, of its end there plus the tail of the later jobs."""
    empty: Row = [0] * len(new)
    heads = accumulate(jobs, ends_after, initial=empty)
    tails = list(accumulate((job[::-1] for job in reversed(jobs)), ends_after, initial=empty))  # the mirrored shop
    return [max(map(add, ends_after(head, new), tail[::-1])) for head, tail in zip(heads, tails[::-1], strict=True)]


def ends_after(previous_ends: Row, durations: Row) -> Row:
    """C[j][i] = max(C[j - 1][i], C[j][i - 1]) + p[j][i]"""
    ends, end = [], 0
    for machine_free, duration in zip(previous_ends, durations, strict=True):
        end = max(machine_free, end) + duration
        ends.append(end)
    return ends
