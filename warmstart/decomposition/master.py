"""The master problem: the cheapest way to give each job a factory, if every set of jobs has a known price in each.

A set of jobs is a bit mask, and a table has a row of prices per kind of factory.
"""

from typing import NamedTuple

import numpy as np

from exactshop.heuristics.kernels.factory_splits import Numbers, branch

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
