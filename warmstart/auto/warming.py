"""Leaving the compiler to the heuristic, whose kernels are needed first."""

from exactshop.heuristics.kernels.first_compile import is_compiling, seconds_compiling
from exactshop.heuristics.kernels.stock import is_cache_empty
from exactshop.instances.search import Search

PAUSE = 0.5  # seconds between two kernels of one heuristic, at most
BEGINS_WITHIN = 0.6  # with an empty cache, the share of the opening in which the first compile is still expected


def while_compiling(search: Search, opening: float) -> Search:
    """A stage that lasts while kernels are compiled, or are about to be. With a full cache it is over at once."""
    spent, end = seconds_compiling(), 0.0
    if not spent and is_cache_empty():
        end = BEGINS_WITHIN * opening

    def is_over() -> bool:
        nonlocal spent, end
        if is_compiling() or seconds_compiling() > spent:
            spent, end = seconds_compiling(), search.elapsed + PAUSE
        return search.elapsed >= end

    return search.until(is_over)
