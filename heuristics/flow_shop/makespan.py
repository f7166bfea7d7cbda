"""Taillard's (1990) acceleration, and profile fitting (McCormick et al. 1989), for the makespan of a plain flow shop.

`heads[f, i, k]` is when machine k of factory f is free after the first i jobs, and `tails[f, i, k]` the time that the
last i jobs take from then on. A job between a head and a tail gives the makespan in one pass over the machines, also
under blocking.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from exactshop.core.compiling import inner_kernel, kernel, lean_kernel
from exactshop.heuristics.flow_shop.orders import Orders, route_machines
from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

# Numba compiles a function again for each constant argument, unless the constant is passed through this.
variable = cast(Callable[[int], int], np.int64)


class Lines(NamedTuple):
    """Each factory's job order. Heads and tails have a spare factory to work in, and a spare machine that is 0."""

    times: Integers  # by factory, job and stage; negative where the job cannot go
    orders: Integers
    sizes: Integers
    spans: Integers  # the makespan of each factory
    heads: Integers
    tails: Integers
    blocking: bool


@inner_kernel
def _extend_head(
    times: Integers, heads: Integers, blocking: bool, f: int, job: int, old: int, new: int, i: int
) -> None:
    """`heads[new, i + 1]` becomes `heads[old, i]` followed by the job."""
    if blocking:
        time = heads[old, i, 0]
        for k in range(times.shape[2]):
            heads[new, i + 1, k] = time = max(time + times[f, job, k], heads[old, i, k + 1])
    else:
        time = 0
        for k in range(times.shape[2]):
            heads[new, i + 1, k] = time = max(time, heads[old, i, k]) + times[f, job, k]


@inner_kernel
def _extend_tail(
    times: Integers, tails: Integers, blocking: bool, f: int, job: int, old: int, new: int, i: int
) -> None:
    """`tails[new, i + 1]` becomes the job followed by `tails[old, i]`."""
    last = times.shape[2] - 1
    time = tails[old, i, last]
    if blocking:
        for k in range(last, 0, -1):
            tails[new, i + 1, k] = time = max(time + times[f, job, k], tails[old, i, k - 1])
        tails[new, i + 1, 0] = time + times[f, job, 0]
    else:
        for k in range(last, -1, -1):
            tails[new, i + 1, k] = time = max(time, tails[old, i, k]) + times[f, job, k]


@inner_kernel
def _makespan_with(
    times: Integers, heads: Integers, tails: Integers, blocking: bool, f: int, job: int,
    head: int, i: int, tail: int, j: int, limit: int,
) -> int:  # fmt: skip
    """The makespan with the job between `heads[head, i]` and `tails[tail, j]`, or some value above `limit`."""
    time, span = heads[head, i, 0], 0
    for k in range(times.shape[2]):
        if blocking:
            time = max(time + times[f, job, k], heads[head, i, k + 1])
        else:
            time = max(time, heads[head, i, k]) + times[f, job, k]
        span = max(span, time + tails[tail, j, k])
        if span > limit:
            break
    return span


@lean_kernel
def refresh(lines: Lines, f: int, same_front: int, same_back: int) -> None:
    """Bring factory f up to date, given how many jobs at its front and back are as they were."""
    times, orders, sizes, spans, heads, tails, blocking = lines
    size = sizes[f]
    for i in range(same_front, size):
        _extend_head(times, heads, blocking, f, orders[f, i], f, f, i)
    for i in range(same_back, size):
        _extend_tail(times, tails, blocking, f, orders[f, size - 1 - i], f, f, i)
    spans[f] = heads[f, size, times.shape[2] - 1]


@inner_kernel
def take_out(lines: Lines, f: int, position: int) -> int:
    """Remove the job at this position and return it."""
    job = lines.orders[f, position]
    lines.sizes[f] -= 1
    for i in range(position, lines.sizes[f]):
        lines.orders[f, i] = lines.orders[f, i + 1]
    refresh(lines, f, position, lines.sizes[f] - position)
    return int(job)


@inner_kernel
def put_in(lines: Lines, f: int, position: int, job: int) -> None:
    for i in range(lines.sizes[f], position, -1):
        lines.orders[f, i] = lines.orders[f, i - 1]
    lines.orders[f, position] = job
    lines.sizes[f] += 1
    refresh(lines, f, position, lines.sizes[f] - 1 - position)


@inner_kernel
def best_place(lines: Lines, job: int, excluded: int, limit: int) -> tuple[int, int]:
    """The factory and position at which the job leaves the least span, at most `limit`; or -1 and -1."""
    times, _, sizes, _, heads, tails, blocking = lines
    factory = position = -1
    for f in range(len(sizes)):
        if f != excluded and times[f, job, 0] >= 0:
            for i in range(sizes[f] + 1):
                span = _makespan_with(times, heads, tails, blocking, f, job, f, i, f, sizes[f] - i, limit)
                if span <= limit:
                    limit, factory, position = span - 1, f, i
    return factory, position


@lean_kernel
def best_block_position(lines: Lines, f: int, block: Integers, first: int) -> int:
    """The position, from `first` on, at which these jobs in a row leave factory f the least span."""
    times, _, sizes, _, heads, tails, blocking = lines
    spare, last, limit, position = len(sizes), len(block) - 1, variable(NEVER), first
    for i in range(first, sizes[f] + 1):
        for j in range(last):
            _extend_head(times, heads, blocking, f, block[j], spare if j else f, spare, i + j)
        span = _makespan_with(
            times, heads, tails, blocking, f, block[last], spare if last else f, i + last, f, sizes[f] - i, limit
        )
        if span <= limit:
            limit, position = span - 1, i
    return position


@lean_kernel
def reinsert(lines: Lines, f: int, position: int) -> bool:
    """Move this job to its best other place in any factory, unless that is worse. True if it is better."""
    times, orders, sizes, spans, heads, tails, blocking = lines
    job, size, spare, before = orders[f, position], sizes[f], len(sizes), spans[f]
    limit, chosen = before, position
    for i in range(position, size - 1):
        _extend_head(times, heads, blocking, f, orders[f, i + 1], f if i == position else spare, spare, i)
        span = _makespan_with(times, heads, tails, blocking, f, job, spare, i + 1, f, size - 2 - i, limit)
        if span <= limit:
            limit, chosen = span, i + 1
    for i in range(position - 1, -1, -1):
        _extend_tail(times, tails, blocking, f, orders[f, i], f if i == position - 1 else spare, spare, size - 2 - i)
        span = _makespan_with(times, heads, tails, blocking, f, job, f, i, spare, size - 1 - i, limit)
        if span <= limit:
            limit, chosen = span, i
    other, place = best_place(lines, job, f, limit - 1)
    if other >= 0:
        put_in(lines, other, place, take_out(lines, f, position))
        return True
    if chosen != position:
        step = 1 if chosen > position else -1
        for i in range(position, chosen, step):
            orders[f, i] = orders[f, i + step]
        orders[f, chosen] = job
        refresh(lines, f, min(position, chosen), size - 1 - max(position, chosen))
    return bool(limit < before)


@lean_kernel
def exchange(lines: Lines, f: int, position: int) -> bool:
    """Swap this job with the first one found that shortens the longer of their factories. True if there is one.

    Within a factory, only swaps whose two halves, each evaluated alone, add up to a gain are evaluated in full.
    """
    times, orders, sizes, spans, heads, tails, blocking = lines
    job, behind, spare = orders[f, position], sizes[f] - 1 - position, len(sizes)
    for g in range(len(sizes)):
        limit = max(spans[f], spans[g]) - 1
        for i in range(sizes[g] if times[g, job, 0] >= 0 else 0):
            other = orders[g, i]
            if other == job or times[f, other, 0] < 0:
                continue
            here = _makespan_with(
                times, heads, tails, blocking, f, other, f, position, f, behind, NEVER if g == f else limit
            )
            allowed = 2 * limit + 1 - here if g == f else limit
            if g != f and here > limit:
                continue
            if _makespan_with(times, heads, tails, blocking, g, job, g, i, g, sizes[g] - 1 - i, allowed) > allowed:
                continue
            orders[f, position], orders[g, i] = other, job
            if g != f:
                refresh(lines, f, position, behind)
                refresh(lines, g, i, sizes[g] - 1 - i)
                return True
            first, last = min(position, i), max(position, i)
            for j in range(first, last):
                _extend_head(times, heads, blocking, f, orders[f, j], f if j == first else spare, spare, j)
            after = sizes[f] - 1 - last
            if _makespan_with(times, heads, tails, blocking, f, orders[f, last], spare, last, f, after, limit) <= limit:
                refresh(lines, f, first, after)
                return True
            orders[f, position], orders[g, i] = job, other
    return False


PLAIN_FEATURES = {
    Feature.FACTORIES,
    Feature.TRANSPORT,
    Feature.BLOCKING,
    Feature.PERMUTATION,
    Feature.ZERO_LENGTH,
    Feature.FLEXIBLE,
}


def is_plain(problem: Problem) -> bool:
    """Whether only durations decide the makespan, and all the jobs of a factory have one route."""
    if not problem.features <= PLAIN_FEATURES:
        return False
    routes: dict[int, list[set[int]]] = {}
    for index, job in enumerate(problem.jobs):
        for factory in job.factories:
            route = route_machines(problem, index, factory)
            if route != routes.setdefault(factory, route):
                return False
    return True


def stage_times(problem: Problem) -> Integers:
    """The shortest duration by factory, job and stage; -1 where the job cannot go.

    A route that is shorter than the longest is padded with zeros at its end.
    """
    stages = max(len(job.operations) for job in problem.jobs)
    times = np.full((problem.factory_count, len(problem.jobs), stages), -1, np.int64)
    for index, job in enumerate(problem.jobs):
        times[job.factories, index, len(job.operations) :] = 0
    for mode in sorted(problem.modes, key=lambda mode: -mode.duration):
        index, factory = problem.operations[mode.operation].job, problem.machines[mode.machine].factory
        times[factory, index, mode.operation - problem.jobs[index].operations[0]] = mode.duration
    return times


def empty_lines(times: Integers, blocking: bool) -> Lines:
    factories, jobs, stages = times.shape
    sizes, spans = np.zeros((2, factories), np.int64)
    heads, tails = np.zeros((2, factories + 1, jobs + 1, stages + 1), np.int64)
    return Lines(times, np.zeros((factories, jobs), np.int64), sizes, spans, heads, tails, blocking)


def load(lines: Lines, factory: int, order: Sequence[int]) -> None:
    lines.orders[factory, : len(order)], lines.sizes[factory] = order, len(order)
    refresh(lines, factory, 0, 0)


@kernel
def fit_profile(times: Integers, order: Integers, blocking: bool) -> None:
    """Keep the first job of `order`, then always take the job that adds the least idle and blocked time."""
    stages = times.shape[1]
    free = np.zeros(stages + 1, np.int64)
    for position in range(len(order)):
        least, chosen = NEVER, position
        for index in range(position, len(order) if position else 0):
            time, waste = 0, 0
            for stage in range(stages):
                time = max(time, free[stage]) + times[order[index], stage]
                time = max(time, free[stage + 1]) if blocking else time
                waste += time - free[stage] - times[order[index], stage]
            if waste < least:
                least, chosen = waste, index
        order[position], order[chosen] = order[chosen], order[position]
        time = 0
        for stage in range(stages):
            time = max(time, free[stage]) + times[order[position], stage]
            free[stage] = time = max(time, free[stage + 1]) if blocking else time


FIRST_JOBS = 5  # x
REINSERTED = 25


def profile_starts(times: Integers, jobs: Sequence[int], blocking: bool) -> Iterator[tuple[Orders, list[int]]]:
    """PF-NEH(x) up to its insertions.

    For each of the x shortest jobs as the first: the fitted orders without their last jobs, and those jobs.
    `times` is by factory, job and stage. Jobs go, longest first, to the factory that then has the least work.
    """
    work = times.sum(axis=2).tolist()
    shares: Orders = [[] for _ in times]
    loads = [0] * len(times)
    for job in sorted(jobs, key=lambda job: -max(row[job] for row in work)):
        _, home = min((loads[each] + row[job], each) for each, row in enumerate(work) if row[job] >= 0)
        shares[home].append(job)
        loads[home] += work[home][job]
    for first in range(max(1, min(FIRST_JOBS, max(map(len, shares))))):
        orders, waiting = [], []
        for factory, share in enumerate(shares):
            order = np.roll(np.array(share[::-1], np.int64), -first)
            fit_profile(times[factory], order, blocking)
            kept = max(0, len(order) - REINSERTED)
            orders.append(order[:kept].tolist())
            waiting += order[kept:].tolist()
        yield orders, waiting
