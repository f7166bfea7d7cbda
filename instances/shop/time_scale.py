"""The scale between dates and a shop's times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.limits import MAX_DECIMAL_PLACES
from exactshop.instances.shop.time_text import DAY, EXAMPLE, date_text, may_be_date, read_date
from exactshop.instances.shop.times import Time, TimeLike, exact, tidy

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
UNITS = {"seconds": 10**6, "minutes": 60 * 10**6, "hours": 3600 * 10**6, "days": 86400 * 10**6}  # in microseconds
DEFAULT_UNIT = "minutes"
MICROSECOND, MINUTE = timedelta(microseconds=1), timedelta(minutes=1)
MomentLike = TimeLike | date | str
Row = TypeVar("Row")


@dataclass(frozen=True, init=False)
class Clock:
    """`origin` is the date and time of 0, and `unit` the length of 1. Dates are clock time in the origin's `zone`.

    >>> clock = Clock("2027-01-04T06:00")
    >>> clock.time("5 Jan 2027 6:30"), clock.stamp(1470), clock.words(1470)
    (1470, '2027-01-05T06:30', 'Tue 2027-01-05 06:30')
    """

    origin: datetime | None
    unit: str
    zone: tzinfo | None

    def __init__(self, origin: date | str | None = None, unit: str = DEFAULT_UNIT) -> None:
        if not isinstance(unit, str) or unit not in UNITS:
            raise unknown("unit", unit, UNITS)
        zero = None if origin is None else read_instant(origin, "origin")
        vars(self).update(origin=zero and zero.replace(tzinfo=None), unit=unit, zone=zero and zero.tzinfo)

    def date(self, time: TimeLike) -> datetime:
        """The date and time of day, to the microsecond."""
        if self.origin is None:
            raise InputError(f"the shop has no origin, so its times are no dates; give one such as {EXAMPLE}")
        try:
            return self.origin + round(Fraction(time) * UNITS[self.unit]) * MICROSECOND
        except OverflowError:
            raise InputError(f"the time {time} in {self.unit} is outside the years 1 to 9999") from None

    def stamp(self, time: TimeLike) -> str:
        """For files: 2027-01-04T06:00."""
        return date_text(self.date(time))

    def words(self, time: TimeLike) -> str:
        """For people: Mon 2027-01-04 06:00, or the number if it has no date."""
        if self.origin is None:
            return str(time)
        try:
            moment = self.date(time)
        except InputError:
            return str(time)
        return f"{WEEKDAYS[moment.weekday()][:3]} {date_text(moment, ' ')}"

    def length_words(self, length: Time, *, signed: bool = False) -> str:
        """For people: 1 d 2 h 30 min, in days of 24 hours, or the number if the shop has no dates."""
        if self.origin is None:
            return f"{length:+}" if signed else str(length)
        rest, parts = tidy(abs(Decimal(length)) * (UNITS[self.unit] // 10**6)), []
        for name, seconds in (("d", 86400), ("h", 3600), ("min", 60)):
            count, rest = divmod(rest, seconds)
            parts += [f"{count} {name}"] * bool(count)
        parts += [f"{Decimal(rest).normalize():f} s"] * bool(rest)
        return ("-" if length < 0 else "+" * signed) + (" ".join(parts) or "0")

    def time(
        self, value: object, what: str = "the time", *, day_ends: bool = False, signed: bool = False, fine: bool = False
    ) -> Time:
        """The time of a number, a date, or the text of a date.

        A date alone is the start of that day, or with `day_ends` its end. Only a `signed` time may precede the origin.
        A date is rounded to the minute, unless the unit is seconds, or it is `fine` and the unit can count it.
        """
        if not may_be_date(value):
            return exact(value, what, signed=signed)
        given = read_date(value, what)
        text = date_text(given) if isinstance(given, datetime) else given
        shown = f"{what} {text}"
        if self.origin is None:
            raise InputError(f"{what} is a date, {text}, so the shop needs the date and time of 0; give --origin")
        instant = read_instant(given, what)
        if instant.tzinfo and not self.zone:
            raise InputError(f"{shown} has a time zone, so the origin needs one too, as in --origin {EXAMPLE}+01:00")
        span = instant - self.origin.replace(tzinfo=instant.tzinfo and self.zone)
        span += DAY * (day_ends and not isinstance(given, datetime))
        if self.unit != "seconds" and (not fine or self._in_units(span)[1]):
            span = (span + MINUTE / 2) // MINUTE * MINUTE
        if span < timedelta() and not signed:
            raise InputError(f"{shown} is before the origin {date_text(self.origin)}; choose an earlier origin")
        return self.length(span, shown)

    def length(self, span: timedelta, what: str) -> Time:
        """`span` in the unit, exactly."""
        digits, rest = self._in_units(span)
        if rest:
            raise InputError(f"{what} is no exact decimal number of {quoted(self.unit)}; choose a finer unit")
        return tidy(Decimal(digits).scaleb(-MAX_DECIMAL_PLACES))

    def _in_units(self, span: timedelta) -> tuple[int, int]:
        return divmod(span // MICROSECOND * 10**MAX_DECIMAL_PLACES, UNITS[self.unit])


def read_instant(value: object, what: str) -> datetime:
    """A date alone is its midnight."""
    given = read_date(value, what)
    return given if isinstance(given, datetime) else datetime.combine(given, time())


def moment(value: object, what: str, *, signed: bool = False) -> Any:
    """An exact time, or a date."""
    return read_date(value, what) if may_be_date(value) else exact(value, what, signed=signed)


def optional_moment(value: object, what: str) -> Any:
    return None if value is None else moment(value, what)


def timed(clock: Clock, part: Row, *fields: str, **how: bool) -> Row:
    """A row or an event with times in place of the dates in these fields. `how` is as in `Clock.time`."""
    dates = {name: value for name in fields if isinstance(value := getattr(part, name, None), date)}
    times = {name: clock.time(value, name, **how) for name, value in dates.items()}
    return replace(part, **times) if times else part  # type: ignore[type-var]
