"""When work can start and end, for many times at once."""

from exactshop.core.compiling import lean_kernel
from exactshop.instances.problem.timing_kernels import Downtimes, Integers, end_after, start_from


@lean_kernel
def fit_work(
    downtimes: Integers, resumable: bool, duration: int, times: Integers, starts: Integers, ends: Integers
) -> None:
    """For each of the rising `times`, the first start from then on, and its end."""
    first = 0
    for index in range(len(times)):
        while first < len(downtimes) and downtimes[first, 1] <= times[index]:
            first += 1
        calendar = Downtimes(downtimes, first, len(downtimes), resumable)
        starts[index] = start_from(calendar, times[index], duration)
        ends[index] = end_after(calendar, starts[index], duration)
