"""Dates and windows that leave a shop's optimum true but useless."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise

from exactshop.instances.errors import quoted
from exactshop.instances.shop import Job, Shop
from exactshop.instances.shop.times import Time

NEEDS_DUE_DATES = re.compile("tard|earliness|lateness")
DUE_HEADING = re.compile("due|deliver|promis|date", re.IGNORECASE)


def no_due_dates(shop: Shop, ignored_columns: Collection[str]) -> Iterator[str]:
    if NEEDS_DUE_DATES.search(shop.objective) and all(job.due is None for job in shop.jobs):
        likely = sorted(filter(DUE_HEADING.search, ignored_columns), key=lambda title: "due" not in title.lower())
        mend = (
            f"rename the column {likely[0]} to 'due', or give --column due={likely[0]}"
            if likely
            else "give them as 'due'"
        )
        yield f"no job has a due date, so none is ever early or late under the objective {shop.objective}; {mend}"


def weight_for_tardiness(shop: Shop) -> Iterator[str]:
    terms = {term for aim in shop.aims for term in aim.weights}
    is_unused = terms & {"tardiness", "earliness-tardiness"} and not terms & {"tardy-jobs", "weighted-completion"}
    if is_unused and any(job.weight != 1 for job in shop.jobs):
        yield f"'weight' does not count in the objective {shop.objective}; to weigh tardiness, give 'tardiness_weight'"


def work_without_gap(shop: Shop, jobs: Iterable[Job]) -> Iterator[str]:
    gaps = _longest_gaps(shop)
    for job in jobs if gaps and not shop.resumable else ():
        for number, operation in enumerate(job.operations, 1):
            if all(mode.duration > gaps.get(mode.machine, mode.duration) for mode in operation.modes):
                mode = operation.modes[0]
                yield (
                    f"job {quoted(job.id)} operation {number} fits in no gap between windows, and runs after the last "
                    f"window: it takes {mode.duration} on {quoted(mode.machine)}, whose longest gap is "
                    f"{gaps[mode.machine]}; set resumable if work may pause"
                )


def setups_without_gap(shop: Shop) -> Iterator[str]:
    for name, gap in _longest_gaps(shop).items():
        longest = max((time for row in shop.machine_by_id[name].setups.values() for time in row.values()), default=0)
        if longest > gap:
            yield (
                f"a setup of {longest} on {quoted(name)} fits in no gap between windows, the longest of which is "
                f"{gap}; if it is needed, it runs after the last window"
            )


def _longest_gaps(shop: Shop) -> dict[str, Time]:
    """For the machines with several windows. Waiting for the end of a single one is no surprise."""
    return {
        machine.id: max(opens - closed for (_, closed), (opens, _) in pairwise([(0, 0), *machine.unavailable]))
        for machine in shop.machines
        if len(machine.unavailable) > 1
    }


def holidays_without_shifts(shop: Shop) -> Iterator[str]:
    if shop.holidays and not shop.rotas:
        yield "the holidays change nothing without shifts; for work around the clock, give mon-sun 00:00 to 24:00"
