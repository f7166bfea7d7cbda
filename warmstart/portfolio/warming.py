"""Using the time in which kernels compile."""

from collections.abc import Callable

from exactshop.core.compiling import is_cache_empty, is_compiling, seconds_compiling
from exactshop.core.search import Search
from exactshop.warmstart.portfolio.lanes import Lanes

PAUSE = 1.0  # seconds between two kernels of one heuristic, at most
LOOK_EVERY = 0.05  # seconds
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


def with_stand_in(work: Callable[[Search], object], stand_in: Callable[[Search], object], search: Search) -> None:
    """Run `work`, and beside it `stand_in` whenever a kernel compiles: `work` may then be queueing for the compiler."""
    with Lanes(search) as lanes:
        lanes.start(work, lanes.search)
        while lanes.is_busy and not lanes.search.finished:
            if is_compiling():
                stand_in(while_compiling(lanes.search.until(lambda: not lanes.is_busy), 0))
            lanes.wait(lanes.search.stage(LOOK_EVERY))
