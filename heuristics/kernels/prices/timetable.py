"""When work can start and end, for many times at once."""

from exactshop.heuristics.kernels.clock import Calendar, Integers, end_after, start_from
from exactshop.heuristics.kernels.compilation import lean_kernel


@lean_kernel
def fit_work(
    windows: Integers, resumable: bool, duration: int, times: Integers, starts: Integers, ends: Integers
) -> None:
    """For each of the rising `times`, the first start from then on, and its end."""
    first = 0
    for index in range(len(times)):
        while first < len(windows) and windows[first, 1] <= times[index]:
            first += 1
        calendar = Calendar(windows, first, len(windows), resumable)
        starts[index] = start_from(calendar, times[index], duration)
        ends[index] = end_after(calendar, starts[index], duration)
