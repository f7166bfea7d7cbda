"""When an operation can run, in compiled code: setups, downtimes and pauses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel

Integers = NDArray[np.int64]

NEVER = 2**61
NONE = -1  # as in the numbered problem


class Downtimes(NamedTuple):
    """A machine's downtimes are the rows from `first` up to `end`: when each opens and closes, in order."""

    downtimes: Integers
    first: int
    end: int
    resumable: bool


@inlined_kernel
def _earliest_fit(calendar: Downtimes, time: int, length: int) -> int:
    for index in range(calendar.first, calendar.end):
        if calendar.downtimes[index, 1] > time:
            if time + length <= calendar.downtimes[index, 0]:
                break
            time = calendar.downtimes[index, 1]
    return time


@inlined_kernel
def start_from(calendar: Downtimes, time: int, duration: int) -> int:
    """The first start from `time` on. Work that may pause needs only its first moment free."""
    return _earliest_fit(calendar, time, min(duration, 1) if calendar.resumable else duration)


@inlined_kernel
def start_after_setup(
    calendar: Downtimes, free: int, arrival: int, setup: int, needs_job: bool, time: int, duration: int
) -> int:
    """The first start from `time` on, once the machine is free and set up in one block, and the job has arrived."""
    if needs_job:
        free = max(free, arrival)
    if calendar.first == calendar.end:
        return max(free + setup, arrival, time)
    if setup:
        free = _earliest_fit(calendar, free, setup) + setup
    return start_from(calendar, max(free, arrival, time), duration)


@inlined_kernel
def end_after(calendar: Downtimes, start: int, duration: int) -> int:
    """The end of work that begins at `start`, with its pauses."""
    end = start + duration
    if calendar.resumable:
        for index in range(calendar.first, calendar.end):
            if calendar.downtimes[index, 0] >= end:
                break
            if calendar.downtimes[index, 0] >= start:
                end += calendar.downtimes[index, 1] - calendar.downtimes[index, 0]
    return end


@inlined_kernel
def earliest_interval(
    calendar: Downtimes, free: int, arrival: int, setup: int, needs_job: bool, time: int, least_end: int, duration: int
) -> tuple[int, int]:
    """The start as in `start_after_setup` and the end, for work that must also not end before `least_end`."""
    high = max(time, least_end - duration)
    start = max(max(free + setup, arrival + setup * needs_job), high)
    if calendar.first == calendar.end or start + duration < calendar.downtimes[calendar.first, 0]:
        return start, start + duration
    low = time if calendar.resumable else high
    while True:  # with pauses, the first start that ends late enough takes a bisection
        time = (low + high) >> 1
        start = start_after_setup(calendar, free, arrival, setup, needs_job, time, duration)
        end = end_after(calendar, start, duration)
        if low == high:
            return start, end
        if end >= least_end:
            high = time
        else:
            low = time + 1


@inlined_kernel
def latest_start(calendar: Downtimes, end: int, duration: int) -> int:
    """The last start of work that is done by `end`."""
    start = end - duration
    for index in range(calendar.end - 1, calendar.first - 1, -1):
        opens, closes = calendar.downtimes[index, 0], calendar.downtimes[index, 1]
        if start < closes and opens < end:
            start = opens - (min(end, closes) - start if calendar.resumable else duration)
            end = opens
    return start
