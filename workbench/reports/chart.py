"""What a chart of a schedule shows, whether Matplotlib or Plotly draws it."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

from exactshop.instances.errors import InputError, unknown
from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation, DueDateChange, Event, Rush
from exactshop.instances.shop.time_scale import Clock, MomentLike
from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Stretch, Timeline


@dataclass(frozen=True)
class View:
    """A period, in times or dates, and a job to bring out. A job alone is shown from release to delivery."""

    since: MomentLike | None = None
    until: MomentLike | None = None
    job: str | None = None

    def period(self, clock: Clock) -> tuple[Time | None, Time | None]:
        since = None if self.since is None else clock.time(self.since, "the period's start", signed=True)
        until = None if self.until is None else clock.time(self.until, "the period's end", day_ends=True, signed=True)
        if until is not None and until <= (since or 0):
            raise InputError(f"the period to show ends at {clock.words(until)}, which is not after its start")
        return since, until

    def span(self, *timelines: Timeline) -> tuple[Time, Time]:
        """The ends of a time axis that all the timelines share. The last is the newest."""
        newest = timelines[-1]
        since, until = self.period(newest.shop.clock)
        first: Time = 0
        last = max([each.end for each in timelines] + [event.time for event in newest.events])
        if self.job is not None:
            if self.job not in newest.jobs:
                raise unknown("job", self.job, newest.jobs)
            rows = [row for each in timelines for row in each.routes.get(self.job, ())]
            delivered = [each.deliveries[self.job].time for each in timelines if self.job in each.deliveries]
            first = min([newest.jobs[self.job].release, *(row.start for row in rows)])
            last = max([*delivered, *(row.end for row in rows)], default=last)
        if since is not None or (until is not None and until <= first):
            first = since or 0
        return first, until if until is not None else last if last > first else first + 1


WHOLE = View()


def event_words(event: Event, clock: Clock) -> str:
    match event:
        case Breakdown():
            return f"{event.machine} breaks down for {event.duration}"
        case Arrival():
            return f"{event.job.id} arrives"
        case DueDateChange():
            return f"{event.job} is now due at {clock.words(event.due)}"
        case Rush():
            return f"{event.job} is rushed"
        case Cancellation():
            return f"{event.job} is cancelled"
    return f"actual times of {len(event.rows)} operations"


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
