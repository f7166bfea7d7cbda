"""Dates and times of day, as spreadsheets store them and as people type them. Day and month are never guessed."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from exactshop.instances.errors import InputError, quoted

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
