"""Arithmetic around a machine's unavailable windows."""

from bisect import bisect_left, bisect_right
from operator import itemgetter

Periods = tuple[tuple[int, int], ...]


def earliest_fit(downtimes: Periods, time: int, length: int) -> int:
    """The first start from `time` on at which `length` runs unbroken. Zero length fits on a window's edge."""
    for index in range(bisect_right(downtimes, time, key=itemgetter(1)), len(downtimes)):
        opens, closes = downtimes[index]
        if time + length <= opens:
            break
        time = closes
    return time


def latest_fit(downtimes: Periods, end: int, length: int) -> int:
    """The last start at which `length` runs unbroken and is over by `end`."""
    start = end - length
    for index in reversed(range(bisect_left(downtimes, end, key=itemgetter(0)))):
        opens, closes = downtimes[index]
        if start >= closes:
            break
        if start + length > opens:
            start = opens - length
    return start


def resumed_end(downtimes: Periods, start: int, work: int) -> int:
    """When `work` begun at a working moment `start` is done, if it pauses over each window."""
    end = start + work
    for index in range(bisect_right(downtimes, start, key=itemgetter(1)), len(downtimes)):
        opens, closes = downtimes[index]
        if end <= opens:
            break
        end += closes - opens
    return end


def resumed_start(downtimes: Periods, end: int, work: int) -> int:
    """The first time from which `work`, begun at the next working moment, with pauses, ends at `end` or later."""
    start = end - 1 - work  # the last start that ends too soon
    for index in reversed(range(bisect_left(downtimes, end - 1, key=itemgetter(0)))):
        opens, closes = downtimes[index]
        if start >= closes:
            break
        start -= min(closes, end - 1) - opens
    return start + 1
