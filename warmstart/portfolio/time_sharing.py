"""Adaptive time sharing: a worker's time goes to activities in slices, by how fast each has lately narrowed the gap."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from exactshop.core.search import Search

HOPE = 0.01  # the share of the gap that an activity is credited with, times its `promise`, before it has gained any
MEMORY = 0.4  # of an activity's earlier slices, once it gains again


@dataclass
class Activity:
    """`run` takes one time slice. While nothing gains, activities get time in proportion to their `promise`."""

    run: Callable[[Search], object]
    promise: float
    raises_bound: bool = False  # otherwise it is judged by the schedule
    is_possible: Callable[[Search], bool] = lambda search: True
    is_urgent: bool = False  # it gets its first slice before any other
    gain: float = 0.0
    seconds: float = 0.0

    def priority(self, least_seconds: float) -> float:
        if self.is_urgent and not self.seconds:
            return math.inf
        return (self.gain + HOPE * self.promise) / (self.seconds + least_seconds)


def share_time(search: Search, activities: Sequence[Activity], least_seconds: float) -> None:
    """Until `search` is finished, or nothing is possible."""
    slices = 0
    while not search.finished and (possible := [each for each in activities if each.is_possible(search)]):
        activity, slices = max(possible, key=lambda each: each.priority(least_seconds)), slices + 1
        cost, bound, began = search.cost, search.bound, time.monotonic()
        activity.run(search.stage(seed=search.seed + 1000 * slices))
        gain = _gain(search, cost, bound, activity.raises_bound)
        if gain:
            activity.seconds *= MEMORY
        activity.gain = MEMORY * activity.gain + gain
        activity.seconds += max(time.monotonic() - began, least_seconds / 10)


def _gain(search: Search, cost: int | None, bound: int, raises_bound: bool) -> float:
    """The share of the gap that has closed on one side. A better schedule counts double: it is what the user gets."""
    if cost is None or search.cost is None:
        return float(search.cost is not None)
    closed = search.bound - bound if raises_bound else 2 * (cost - search.cost)
    return closed / max(cost - bound, 1)
