"""Whether a schedule between the points of the time grid can beat all those on it.

Every rule but one compares a difference of two times with a whole number, and allows equality. Rounding each time t to
floor(t + u) keeps such rules, and for u uniform in [0, 1) it keeps the cost on average; a regular cost takes u = 0.
Pauses are the exception: an end just after a window may be rounded to where the window closes, and for u > 0 a start
just before a window to where it opens. That end is really at the opening, and that start at the close. The grid loses
only if a rule or a cost minds these two moves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from exactshop.instances.numbered.problem import Problem


def grid_may_lose(problem: Problem) -> bool:
    if not problem.resumable:
        return False
    return any(_may_pause(problem, *each) for each in (*_held_ends(problem), *_hurried_starts(problem)))


def _held_ends(problem: Problem) -> Iterator[tuple[int, float]]:
    """The operations that mind an earlier end, each with the time up to which it does."""
    for arc in problem.arcs:
        if arc.to_end:
            yield arc.after, math.inf
        if arc.most is not None and not arc.from_start:
            yield arc.before, math.inf
    for each in (each for cost in problem.costs for each in cost.penalties if each.early and each.moment != "start"):
        job = problem.jobs[problem.operations[each.operation].job]
        yield from ((index, each.target) for index in ([each.operation] if each.moment == "end" else job.finishers))


def _hurried_starts(problem: Problem) -> Iterator[tuple[int, float]]:
    """The operations that mind a later start, if rounding has to go up at all."""
    if problem.is_regular:
        return
    hurried = [index for index, each in enumerate(problem.operations) if each.latest_start is not None]
    hurried += [each.next for each in problem.operations if problem.blocking and each.next >= 0]
    hurried += [arc.before for arc in problem.arcs if arc.from_start]
    hurried += [arc.after for arc in problem.arcs if arc.most is not None and not arc.to_end]
    hurried += [p.operation for cost in problem.costs for p in cost.penalties if p.late and p.moment == "start"]
    yield from ((index, math.inf) for index in hurried)


def _may_pause(problem: Problem, operation: int, until: float) -> bool:
    """Whether the operation can be under way when a window opens before `until`."""
    own = problem.operations[operation]
    for mode in (problem.modes[each] for each in own.modes):
        machine = problem.machines[mode.machine]
        earliest = max(own.release, own.earliest_start, machine.ready)
        if mode.duration and any(earliest < opens < until for opens, _ in machine.windows):
            return True
    return False
