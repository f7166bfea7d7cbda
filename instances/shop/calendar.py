"""A machine's endless calendar in numbers, and its closed time up to any moment. The checker has its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from exactshop.instances.errors import InputError
from exactshop.instances.limits import MAX_SHIFTS
from exactshop.instances.shop.parts import Shift
from exactshop.instances.shop.time_scale import DAY, Clock, time_of_day_text
from exactshop.instances.shop.times import merged, tidy

WEEK = 7 * DAY
Spans = tuple[tuple[Any, Any], ...]  # of a shop's times, or of a problem's whole numbers


@dataclass(frozen=True)
class Calendar:
    """`shifts` are those that begin in the first week. They come again every `week`, but for the `dropped` ones.

    In the windows of `stops` the machine is unavailable too.
    """

    week: Any
    shifts: Spans
    dropped: frozenset[tuple[Any, Any]] = frozenset()
    stops: Spans = ()

    @staticmethod
    def of(clock: Clock, shifts: Iterable[Shift], holidays: Iterable[date]) -> Calendar:
        assert clock.origin is not None
        origin, week = clock.origin, clock.length(WEEK, "a week")

        def span(shift: Shift, begins: timedelta) -> tuple[Any, Any]:
            length = (shift.end - shift.start) % DAY or DAY
            what = f"the shift from {time_of_day_text(shift.start)} to {time_of_day_text(shift.end)}"
            return clock.length(begins, what), clock.length(begins + length, what)

        monday = datetime.combine(origin.date(), time()) - origin - origin.weekday() * DAY
        days = [(day.weekday(), datetime.combine(day, time()) - origin) for day in holidays]
        regular, dropped = set(), set()
        for shift in shifts:
            weekdays = shift.weekdays
            regular |= {span(shift, (monday + day * DAY + shift.start) % WEEK) for day in weekdays}
            dropped |= {span(shift, midnight + shift.start) for day, midnight in days if day in weekdays}
        return Calendar(week, tuple(sorted(regular)), frozenset(each for each in dropped if each[1] > 0))

    def scaled(self, ticks: Callable[[Any], int], stops: Spans) -> Calendar:
        def spans(given: Iterable[tuple[Any, Any]]) -> Spans:
            return tuple((ticks(start), ticks(end)) for start, end in given)

        return Calendar(ticks(self.week), spans(self.shifts), frozenset(spans(self.dropped)), spans(stops))

    def closed(self, until: Any) -> Spans:
        """The windows from 0 on: at least all that open by `until`, each in its full length."""
        return _closed(self, int(max(0, until) // self.week) + 1)

    def spells(self, weeks: range) -> Iterator[tuple[Any, Any]]:
        """The shifts that begin in these weeks, holidays or not."""
        return ((start + n * self.week, end + n * self.week) for n in weeks for start, end in self.shifts)

    def worked(self, until: Any) -> list[tuple[Any, Any]]:
        """The shifts that take place and end after 0: at least all that begin by `until`."""
        weeks = int(max(0, until) // self.week) + 1
        _require_weeks(self, weeks)
        return [each for each in self.spells(range(-1, weeks)) if each[1] > 0 and each not in self.dropped]

    @cached_property
    def regular(self) -> Spans:
        """The unbroken stretches of work that begin in one ordinary week. None does if the machine never stops."""
        stretches = merged(list(self.spells(range(-2, 3))))
        return tuple(each for each in stretches if 0 <= each[0] < self.week)

    @cached_property
    def hours(self) -> Any:
        """The working time of an ordinary week."""
        return sum(end - start for start, end in self.regular) or self.week

    def has_room_for(self, length: Any) -> bool:
        """Whether so much can ever run unbroken."""
        return not self.regular or length <= self.longest

    @cached_property
    def longest(self) -> Any:
        return max(end - start for start, end in self.regular)

    @cached_property
    def exceptions(self) -> Spans:
        """Outside these, every week is alike."""
        return merged([*self.dropped, *self.stops])

    def done_by(self, time: Any, work: Any) -> Any:
        """A time by which `work` that is ready at `time` is over, in one piece if it has room, or else with pauses."""
        needed = (work // self.hours + 2) * self.week
        for start, end in self.exceptions:
            time = max(time, end) if start < time + needed else time
        return time + needed


def _require_weeks(calendar: Calendar, weeks: int) -> None:
    if weeks * len(calendar.shifts) > MAX_SHIFTS:
        raise InputError(
            f"the calendar is needed for {weeks:,} weeks, which is past the limit of {MAX_SHIFTS:,} shifts"
        )


@lru_cache(maxsize=32)
def _closed(calendar: Calendar, weeks: int) -> Spans:
    """Machines with equal calendars get the same tuple."""
    until = weeks * calendar.week
    if not calendar.regular and until > (last := max((end for _, end in calendar.exceptions), default=0)):
        until = last
    weeks = (
        int(calendar.done_by(until, 0) // calendar.week) + 1
    )  # work has resumed by then, so the last window is whole
    _require_weeks(calendar, weeks)
    alike = int(max((end for _, end in calendar.exceptions), default=0) // calendar.week) + 2  # from this week on
    if calendar.regular and until > (alike + 2) * calendar.week:
        first = _closed(calendar, alike + 1)
        week = [downtime for downtime in first if downtime[0] > alike * calendar.week]
        shifts = range(calendar.week, int(until) - alike * calendar.week, calendar.week)
        return *first, *[(opens + shift, closes + shift) for shift in shifts for opens, closes in week]
    working = merged(calendar.worked((weeks - 1) * calendar.week))
    gaps = [(tidy(closes), tidy(opens)) for (_, closes), (opens, _) in pairwise([(0, 0), *working])]
    return tuple(downtime for downtime in merged([*gaps, *calendar.stops]) if downtime[0] <= until)
