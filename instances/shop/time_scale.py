"""Dates as spreadsheets store them and people type them, and the scale between dates and a shop's times.

Day and month are never guessed.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.limits import MAX_DECIMAL_PLACES
from exactshop.instances.shop.times import Time, TimeLike, exact, tidy

DAY = timedelta(days=1)
EXAMPLE = "2027-01-04T06:00"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DEFAULTS = datetime(2000, 1, 1, 0), datetime(2004, 3, 2, 1)  # a part that the text lacks differs between these
_LONGEST_TEXT = 60
_DATE_LIKE = re.compile(r"\d\D+\d+\D+\d|[A-Za-z]{3}.*\d\d|\d[-/]\d")


def may_be_date(value: object) -> bool:
    """Whether it is a date, or text with more to it than a number."""
    return isinstance(value, date) or (isinstance(value, str) and bool(_DATE_LIKE.search(value[:_LONGEST_TEXT])))


def read_date(value: object, what: str) -> date:
    """A `datetime`, or a plain `date` if no time of day is given."""
    found = _parsed_date(value.strip(), what) if isinstance(value, str) else value
    if not isinstance(found, date) or found != found:  # pandas has a date for a missing one
        raise InputError(f"{what} must be a date such as {EXAMPLE}, not {quoted(value)}")
    if not isinstance(found, datetime):
        return found
    if found.tzinfo is not None:
        raise InputError(f"{what} {quoted(value)} has a time zone; give the time on the shop's clock, without one")
    return datetime.combine(found.date(), found.time())


def _parsed_date(text: str, what: str) -> date | None:
    years = re.findall(r"(?<!\d)\d{4}(?!\d)", text)
    if len(text) > _LONGEST_TEXT or len(re.findall(r"\d+", text)) < 2:
        return None
    for kind in (date, datetime):
        with suppress(ValueError):
            return kind.fromisoformat(text)
    from dateutil import parser

    orders = (False,) if years and text.startswith(years[0]) else (False, True)
    try:
        readings = [
            [parser.parse(text, default=default, dayfirst=first, tzinfos=_no_zone) for default in _DEFAULTS]
            for first in orders
        ]
    except (ValueError, OverflowError):
        return None
    (one, other), swapped = readings[0], readings[-1][0]
    if one.date() != other.date():
        return None
    if f"{one.year:04}" not in years:
        raise InputError(f"{what} {quoted(text)} needs a year of four digits, as in {EXAMPLE}")
    if one != swapped:
        raise InputError(f"{what} {quoted(text)} may be {one.date()} or {swapped.date()}; write it in that form")
    if len(orders) == 1 and (digits := re.match(r"\d{4}\D(\d+)\D\d", text)) and int(digits[1]) != one.month:
        return None  # after a leading year comes the month
    return one if one.hour == other.hour else one.date()


def _no_zone(name: str | None, offset: int | None) -> int | None:
    """Any zone stays a zone, even an unknown one, so that it is refused."""
    return offset or (0 if name or offset == 0 else None)


def read_time_of_day(value: object, what: str) -> timedelta:
    """The time since midnight, from 00:00 to 24:00."""
    found = _parsed_time(value.strip()) if isinstance(value, str) else value
    if isinstance(found, datetime) and found.year <= 1904:  # 24:00, on the first day of a spreadsheet's calendar
        found = DAY if found.time() == time() else None
    if isinstance(found, time) and found.tzinfo is None:
        found = datetime.combine(date.min, found) - datetime.min
    if not isinstance(found, timedelta) or not timedelta() <= found <= DAY:
        raise InputError(f"{what} must be a time of day such as 06:00, not {quoted(value)}")
    return found


def _parsed_time(text: str) -> time | timedelta | None:
    if re.fullmatch("24:00(:00)?", text):
        return DAY
    if len(text) > _LONGEST_TEXT:
        return None
    from dateutil import parser

    with suppress(ValueError, OverflowError):
        readings = [parser.parse(text, default=default, tzinfos=_no_zone) for default in _DEFAULTS]
        if [each.date() for each in readings] == [each.date() for each in _DEFAULTS]:
            return readings[0].timetz() if readings[0].hour == readings[1].hour else None
    return None


def date_text(moment: datetime, separator: str = "T") -> str:
    """ISO 8601, to the minute unless it has seconds."""
    return moment.isoformat(separator, "auto" if moment.second or moment.microsecond else "minutes")


def time_of_day_text(since_midnight: timedelta) -> str:
    return "24:00" if since_midnight == DAY else date_text(datetime.min + since_midnight).partition("T")[2]


UNITS = {"seconds": 10**6, "minutes": 60 * 10**6, "hours": 3600 * 10**6, "days": 86400 * 10**6}  # in microseconds
DEFAULT_UNIT = "minutes"
MICROSECOND = timedelta(microseconds=1)
MomentLike = TimeLike | date | str
Row = TypeVar("Row")


@dataclass(frozen=True, init=False)
class Clock:
    """`origin` is the date and time of 0, and `unit` the length of 1. It is clock time, with no zones.

    >>> clock = Clock("2027-01-04T06:00")
    >>> clock.time("5 Jan 2027 6:30"), clock.stamp(1470), clock.words(1470)
    (1470, '2027-01-05T06:30', 'Tue 2027-01-05 06:30')
    """

    origin: datetime | None
    unit: str

    def __init__(self, origin: date | str | None = None, unit: str = DEFAULT_UNIT) -> None:
        if not isinstance(unit, str) or unit not in UNITS:
            raise unknown("unit", unit, UNITS)
        vars(self).update(origin=None if origin is None else _instant(read_date(origin, "origin")), unit=unit)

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

    def time(self, value: object, what: str = "the time", *, day_ends: bool = False, signed: bool = False) -> Time:
        """The time of a number, a date, or the text of a date.

        A date alone is the start of that day, or with `day_ends` its end. Only a `signed` time may precede the origin.
        """
        if not may_be_date(value):
            return exact(value, what, signed=signed)
        given = read_date(value, what)
        text = date_text(given) if isinstance(given, datetime) else given
        shown = f"{what} {text}"
        if self.origin is None:
            raise InputError(f"{what} is a date, {text}, so the shop needs the date and time of 0; give --origin")
        span = _instant(given) - self.origin + DAY * (day_ends and not isinstance(given, datetime))
        if span < timedelta() and not signed:
            raise InputError(f"{shown} is before the origin {date_text(self.origin)}; choose an earlier origin")
        return self.length(span, shown)

    def length(self, span: timedelta, what: str) -> Time:
        """`span` in the unit, exactly."""
        digits, rest = divmod(span // MICROSECOND * 10**MAX_DECIMAL_PLACES, UNITS[self.unit])
        if rest:
            raise InputError(f"{what} is no exact decimal number of {quoted(self.unit)}; choose a finer unit")
        return tidy(Decimal(digits).scaleb(-MAX_DECIMAL_PLACES))


def _instant(given: date) -> datetime:
    return given if isinstance(given, datetime) else datetime.combine(given, time())


def moment(value: object, what: str, *, signed: bool = False) -> Any:
    """An exact time, or a date."""
    return read_date(value, what) if may_be_date(value) else exact(value, what, signed=signed)


def optional_moment(value: object, what: str) -> Any:
    return None if value is None else moment(value, what)


def timed(clock: Clock, part: Row, *fields: str, signed: bool = False) -> Row:
    """A row or an event with times in place of the dates in these fields. A date alone is due at its end."""
    dates = {name: value for name in fields if isinstance(value := getattr(part, name, None), date)}
    times = {name: clock.time(value, name, day_ends=name == "due", signed=signed) for name, value in dates.items()}
    return replace(part, **times) if times else part  # type: ignore[type-var]
