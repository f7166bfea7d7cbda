"""Cumulative resources and jobs of any order, on which machine orders alone do not settle who goes first.

A schedule's order on them is kept as arcs, by chaining (Policella et al. 2007).
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from itertools import accumulate, pairwise

from exactshop.instances.problem.plan import end_time
from exactshop.instances.problem.problem import NONE, Arc, Cumulative, Problem


def chaining_arcs(problem: Problem, modes: Sequence[int], starts: Sequence[int], ties: Sequence[int]) -> list[Arc]:
    """Arcs under which no times can overload a resource or overlap within a job.

    The arcs follow `starts`, and then the order of `ties`. If `starts` keeps those rules, it keeps the arcs too.
    """
    ends = [end_time(problem, mode, start) for mode, start in zip(modes, starts, strict=True)]
    order = sorted(ties, key=lambda operation: (starts[operation], ends[operation]))
    routes: dict[int, list[int]] = {}
    users: list[list[tuple[int, int]]] = [[] for _ in problem.capacities]
    for operation in order:
        if problem.jobs[job := problem.operations[operation].job].any_order:
            routes.setdefault(job, []).append(operation)
        for resource, amount in problem.modes[modes[operation]].uses:
            users[resource].append((operation, amount))
    arcs = [Arc(*pair) for route in routes.values() for pair in pairwise(route)]
    for holders, queue in zip(map(Holders, problem.capacities), users, strict=True):
        arcs += [Arc(giver, taker) for taker, amount in queue for giver in holders.hand_to(taker, amount, ends[taker])]
    return [arc for arc in arcs if arc.before != NONE]


class Holders:
    """Who holds the units of one resource, and until when."""

    def __init__(self, capacity: int) -> None:
        self._shares = [(0, NONE, capacity)]  # until when, by whom, how many; sorted

    def free_from(self, amount: int) -> int:
        totals = accumulate(held for _, _, held in self._shares)
        return next((share[0] for share, total in zip(self._shares, totals, strict=True) if total >= amount), 0)

    def hand_to(self, operation: int, amount: int, end: int) -> dict[int, int]:
        """The operation takes the units that are free first. Returns how many each holder, or NONE, gives."""
        given, needed = {}, amount
        while needed and self._shares:
            until, holder, held = self._shares.pop(0)
            if held > needed:
                self._shares.insert(0, (until, holder, held - needed))
            given[holder], needed = min(held, needed), max(0, needed - held)
        insort(self._shares, (end, operation, amount - needed))
        return given


class FreeCapacity:
    """What the reservations and the operations that are booked so far leave of a cumulative, as steps over time."""

    def __init__(self, cumulative: Cumulative) -> None:
        steps = {0: 0, **dict(cumulative.reserved)}
        self._times, self._free = list(steps), [cumulative.capacity - amount for amount in steps.values()]

    def short_until(self, start: int, end: int, amount: int) -> float:
        """The end of the last shortage between these times, or 0 if there is none."""
        steps = range(bisect_right(self._times, start) - 1, bisect_left(self._times, end))
        after = next((step + 1 for step in reversed(steps) if self._free[step] < amount), 0)
        return self._times[after] if after < len(self._times) else math.inf

    def book(self, start: int, end: int, amount: int) -> None:
        for step in range(self._split(start), self._split(end)):
            self._free[step] -= amount

    def _split(self, time: int) -> int:
        step = bisect_left(self._times, time)
        if self._times[step : step + 1] != [time]:
            self._times.insert(step, time)
            self._free.insert(step, self._free[step - 1])
        return step


def overloads(problem: Problem, modes: Sequence[int], starts: Sequence[int], ends: Sequence[int]) -> bool:
    """Whether a resource is used past its capacity, or two operations of a job of any order overlap."""
    for cumulative in problem.cumulatives:
        used = [(starts[o], ends[o], amounts[modes[o]]) for o, amounts in cumulative.amounts.items()]
        used += cumulative.reservations(max(ends, default=0))
        changes = sorted(change for start, end, amount in used for change in ((start, amount), (end, -amount)))
        if any(in_use > cumulative.capacity for in_use in accumulate(amount for _, amount in changes)):
            return True
    routes = (sorted((starts[o], ends[o]) for o in job.operations) for job in problem.jobs if job.any_order)
    return any(second < first for route in routes for (_, first), (second, _) in pairwise(route))


def amounts_used(problem: Problem) -> list[dict[int, dict[int, int]]]:
    """Per resource, the operations that may use it, each with the amount in every one of its modes."""
    return [each.amounts for each in problem.cumulatives[: len(problem.capacities)]]
