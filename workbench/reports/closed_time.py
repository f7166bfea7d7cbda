"""The closed time that a chart draws. Over years without work, shifts would outnumber all else."""

from bisect import bisect_right
from collections import defaultdict
from itertools import groupby

from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Stretch, Timeline

MOST_WINDOWS = 2000  # up to here, all are drawn
KEPT = 14  # windows at each end of an idle period
IDLE_LABEL, IDLE = "idle, shifts not drawn", "#E3ECF5"


def thinned(
    timeline: Timeline, closed: list[Stretch], marks: tuple[Time, ...] = ()
) -> tuple[list[Stretch], list[Stretch]]:
    """The windows of `closed` to draw, and one stretch for the middle of each long idle period of a machine.

    `closed` is in order, machine by machine. An idle period ends at work, at an event, and at each of the `marks`.
    """
    if len(closed) <= MOST_WINDOWS:
        return closed, []
    edges: dict[str, list[Time]] = defaultdict(list)
    for each in timeline.stretches:
        if each.activity != "closed":
            edges[each.machine] += [each.start, each.end]
    common = sorted([*marks, *(event.time for event in timeline.events)])
    for own in edges.values():
        own.sort()

    def period(downtime: Stretch) -> tuple[str, int, int]:
        return (
            downtime.machine,
            bisect_right(edges[downtime.machine], downtime.start),
            bisect_right(common, downtime.start),
        )

    drawn, idle = [], []
    for (machine, *_), group in groupby(closed, period):
        downtimes = list(group)
        if len(downtimes) > 3 * KEPT:
            idle.append(Stretch(machine, "closed", downtimes[KEPT - 1].end, downtimes[-KEPT].start))
            del downtimes[KEPT:-KEPT]
        drawn += downtimes
    return drawn, idle
