"""Moves that are priced in one pass over the machines, for the makespan of a plain flow shop.

`heads[f, i, k]` is when machine k of factory f is free after the first i jobs, and `tails[f, i, k]` the time that the
last i jobs take from then on. A job between a head and a tail gives the makespan: Taillard's acceleration, which
also holds under blocking.
"""

from typing import NamedTuple

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.heuristics.flow_shop.evaluation import variable
from exactshop.instances.problem.timing_kernels import NEVER, Integers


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
def _price(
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
                span = _price(times, heads, tails, blocking, f, job, f, i, f, sizes[f] - i, limit)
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
        span = _price(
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
        span = _price(times, heads, tails, blocking, f, job, spare, i + 1, f, size - 2 - i, limit)
        if span <= limit:
            limit, chosen = span, i + 1
    for i in range(position - 1, -1, -1):
        _extend_tail(times, tails, blocking, f, orders[f, i], f if i == position - 1 else spare, spare, size - 2 - i)
        span = _price(times, heads, tails, blocking, f, job, f, i, spare, size - 1 - i, limit)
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

    Within a factory, only swaps whose two halves, each priced alone, add up to a gain are priced in full.
    """
    times, orders, sizes, spans, heads, tails, blocking = lines
    job, behind, spare = orders[f, position], sizes[f] - 1 - position, len(sizes)
    for g in range(len(sizes)):
        limit = max(spans[f], spans[g]) - 1
        for i in range(sizes[g] if times[g, job, 0] >= 0 else 0):
            other = orders[g, i]
            if other == job or times[f, other, 0] < 0:
                continue
            here = _price(times, heads, tails, blocking, f, other, f, position, f, behind, NEVER if g == f else limit)
            allowed = 2 * limit + 1 - here if g == f else limit
            if g != f and here > limit:
                continue
            if _price(times, heads, tails, blocking, g, job, g, i, g, sizes[g] - 1 - i, allowed) > allowed:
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
            if _price(times, heads, tails, blocking, f, orders[f, last], spare, last, f, after, limit) <= limit:
                refresh(lines, f, first, after)
                return True
            orders[f, position], orders[g, i] = job, other
    return False
