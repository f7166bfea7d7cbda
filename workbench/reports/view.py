"""The part of a schedule that a chart shows."""

from dataclasses import dataclass

from exactshop.instances.errors import InputError, unknown
from exactshop.instances.shop.time_scale import Clock, MomentLike
from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Timeline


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
