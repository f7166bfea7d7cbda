"""Warnings about what a valid shop says but its author probably did not mean, whatever it was read from."""

import warnings
from collections.abc import Collection, Iterable
from itertools import islice

from exactshop.instances.doubts import configurations, names, times
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.shop import Job, Shop

MOST_OF_A_KIND = 5


def warn_of_doubts(shop: Shop, ignored_columns: Collection[str] = ()) -> None:
    _warn(
        names.lookalikes(shop),
        names.machine_lists(shop),
        names.placeholder_machines(shop),
        configurations.unknown_initial(shop),
        configurations.unknown_in_jobs(shop, shop.jobs),
        configurations.unused_in_setups(shop),
        times.no_due_dates(shop, ignored_columns),
        times.weight_for_tardiness(shop),
        times.work_without_gap(shop, shop.jobs),
        times.setups_without_gap(shop),
        times.holidays_without_shifts(shop),
    )


def warn_of_due_dates(shop: Shop) -> None:
    """All that can be doubted of a benchmark, whose names are our own."""
    _warn(times.no_due_dates(shop, ()))


def warn_of_arrivals(shop: Shop, jobs: Collection[Job]) -> None:
    _warn(configurations.unknown_in_jobs(shop, jobs), times.work_without_gap(shop, jobs))


def _warn(*kinds: Iterable[str]) -> None:
    for doubts in kinds:
        for doubt in islice(doubts, MOST_OF_A_KIND):
            warnings.warn(doubt, ExactshopWarning, stacklevel=4)
