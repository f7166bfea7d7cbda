"""Branch and bound over the factory of each job. A set of jobs is a bit mask, and its price is looked up in a table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel

Numbers = NDArray[np.int64]
JOB, TRIED, COUNT = range(3)  # a level of the stack: its job, and how many of how many factories it has been in


@lean_kernel
def branch(
    growing: Numbers,
    final: Numbers,
    kinds: Numbers,
    floor: int,
    limit: int,
    nodes: int,
    best: Numbers,
    sets: Numbers,
    stack: Numbers,
    options: Numbers,
) -> tuple[int, bool]:
    """Depth first, one job per level."""
    depth, jobs = 0, len(stack) - 1
    for _ in range(nodes):
        stack[depth, TRIED] = stack[depth, COUNT] = 0
        if depth < jobs:
            job = stack[depth, JOB] = _hardest_job(growing, kinds, sets, jobs, limit)
            if job >= 0:
                stack[depth, COUNT] = _list_factories(growing, kinds, sets, job, limit, options[depth])
        else:
            price = 0
            for factory in range(len(kinds)):
                price += max(growing[kinds[factory], sets[factory]], final[kinds[factory], sets[factory]])
            if price < limit:
                limit = price
                for factory in range(len(kinds)):
                    best[factory] = sets[factory]
                if price <= floor:
                    return limit, True
        while stack[depth, TRIED] == stack[depth, COUNT]:
            depth -= 1
            if depth < 0:
                return limit, True
            sets[options[depth, stack[depth, TRIED] - 1, 0]] ^= 1 << stack[depth, JOB]
        sets[options[depth, stack[depth, TRIED], 0]] ^= 1 << stack[depth, JOB]
        stack[depth, TRIED] += 1
        depth += 1
    return limit, False


@inner_kernel
def _slack(growing: Numbers, kinds: Numbers, sets: Numbers, limit: int) -> int:
    for factory in range(len(kinds)):
        limit -= growing[kinds[factory], sets[factory]]
    return limit


@inner_kernel
def _hardest_job(growing: Numbers, kinds: Numbers, sets: Numbers, jobs: int, limit: int) -> int:
    """The waiting job that fits into the fewest factories, and is dearest among those; -1 if one fits nowhere."""
    slack, placed = _slack(growing, kinds, sets, limit), 0
    for members in sets:
        placed |= members
    hardest, fewest, dearest = -1, len(kinds) + 1, 0
    for job in range(jobs):
        if not placed >> job & 1:
            count, least = 0, slack
            for factory in range(len(kinds)):
                rise = growing[kinds[factory], sets[factory] | 1 << job] - growing[kinds[factory], sets[factory]]
                count += rise < slack
                least = min(least, rise)
            if not count:
                return -1
            if count < fewest or (count == fewest and least > dearest):
                hardest, fewest, dearest = job, count, least
    return hardest


@inner_kernel
def _list_factories(growing: Numbers, kinds: Numbers, sets: Numbers, job: int, limit: int, listed: Numbers) -> int:
    """The factories that the job fits into, cheapest and then emptiest first, and only one empty one of each kind."""
    slack, count = _slack(growing, kinds, sets, limit), 0
    for factory in range(len(kinds)):
        members, is_repeat = sets[factory], False
        for other in range(factory):
            is_repeat |= kinds[other] == kinds[factory] and sets[other] == members
        rise = growing[kinds[factory], members | 1 << job] - growing[kinds[factory], members]
        if rise < slack and not is_repeat:
            key, place = rise * 16, count
            while members:
                key, members = key + 1, members & (members - 1)
            while place and listed[place - 1, 1] > key:
                listed[place, 0], listed[place, 1] = listed[place - 1, 0], listed[place - 1, 1]
                place -= 1
            listed[place, 0], listed[place, 1] = factory, key
            count += 1
    return count


# MERGED:
# The master problem: the cheapest way to give each job a factory, if every set of jobs has a known price in each.
#
# A set of jobs is a bit mask, and a table has a row of prices per kind of factory.

NEVER = 2**58  # the price of an impossible set; one for each factory still fits in 64 bits
MOST_NODES = 2_000_000


class Split(NamedTuple):
    price: int  # the limit, if no split below it was found
    sets: list[int]  # per factory; empty if none was found
    is_cheapest: bool  # otherwise the search gave up


def cheapest_split(growing: Numbers, final: Numbers, kinds: Numbers, floor: int, limit: int) -> Split:
    """The cheapest split below `limit`. None is known to cost less than `floor`.

    A set costs the larger of its two prices. That in `growing` must not fall when a job is added.
    """
    jobs, factories = growing.shape[1].bit_length() - 1, len(kinds)
    best, sets, stack = np.zeros(factories, np.int64), np.zeros(factories, np.int64), np.zeros((jobs + 1, 3), np.int64)
    options = np.zeros((jobs + 1, factories, 2), np.int64)
    price, is_cheapest = branch(growing, final, kinds, floor, limit, MOST_NODES, best, sets, stack, options)
    return Split(price, best.tolist() if price < limit else [], is_cheapest)
