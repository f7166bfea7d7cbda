"""Dates, times of day and lengths of time, as spreadsheets store them and people type them.

dateutil reads the words. What it would guess or drop, such as the order of day and month, is settled before.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

import msgspec

from exactshop.instances.errors import InputError, quoted

DAY = timedelta(days=1)
EXAMPLE = "2027-01-04T06:00"
ORDERS = ("dmy", "mdy", "ymd")  # of a date's three numbers
LONGEST_TEXT = 60
_DEFAULTS = datetime(2000, 1, 1, 0), datetime(2004, 3, 2, 1)  # a part that the text lacks differs between these
_DATE_LIKE = re.compile(r"\d\D+\d+\D+\d|[A-Za-z]{3}.*\d\d|\d[-/]\d|\d{8}[T ]\d")
_THREE_NUMBERS = re.compile(r"(?<![\d:.+-])(\d{1,4})([./ -]) ?(\d{1,2})\2 ?(\d{1,4})(?![\d:])\.?")
_RESPELT = (
    (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?(\(\w\) ?)?", r"\1-\2-\3 "),
    (r"(\b\d\d?([-/])[A-Za-z]{3,9}\2)(\d\d)(?![\d:])", r"\g<1>20\3"),  # 04-Jan-27
    (r"( -)?( \d\d?[:.]\d\d)( Uhr)?", r"\2"),
    (r" ?(UTC|GMT)(?=[+-]\d)", ""),  # dateutil would turn the sign round
)
_DOTTED_TIME = re.compile(r"(?<![\d:./+-])(\d\d?)[.h](\d\d)(?:\.(\d\d))?(?![\d.])")
# Both libraries read the decimals of 6.5 or 6:45.5 wrongly, and the zone of a day as its time.
_MISREAD = re.compile(r"(?<![\d:])\d\d?(:\d\d)?[.,]\d{1,3}(?!\d)|^\d{4}-\d\d-\d\d ?[Z+-]")


def may_be_date(value: object) -> bool:
    """Whether it is a date, or text with more to it than a number."""
    return isinstance(value, date) or (isinstance(value, str) and bool(_DATE_LIKE.search(value[:LONGEST_TEXT])))


def year_digits(text: str) -> int:
    """4 for 04/02/2027, 2 for 04/02/27, and 0 for a text in which no order is open."""
    found = _THREE_NUMBERS.search(text[:LONGEST_TEXT])
    return len(found[4]) if found and len(found[1]) <= 2 else 0


def read_date(value: object, what: str, orders: Collection[str] = ORDERS, advice: str = "") -> date:
    """A `datetime`, or a plain `date` if no time of day is given. It must be the same in all `orders` that fit it."""
    found = _only_reading(value.strip(), what, orders, advice) if isinstance(value, str) else value
    if not isinstance(found, date) or found != found:  # pandas has a date for a missing one
        zone = "; a time zone follows a time, as Z or +01:00" * bool(re.search(r"\d ?(\+.*|[A-Z]+)$", str(value)[-20:]))
        raise InputError(f"{what} must be a date such as {EXAMPLE}, not {quoted(value)}{zone}")
    if not isinstance(found, datetime):
        return found
    offset = found.utcoffset()
    return datetime.combine(found.date(), found.time(), None if offset is None else timezone(offset))


def _only_reading(text: str, what: str, orders: Collection[str], advice: str) -> date | None:
    readings = date_readings(text)
    if readings and year_digits(text) == 2 and "ymd" in orders:
        raise InputError(f"{what} {quoted(text)} needs a year of four digits, as in {EXAMPLE}{advice}")
    fitting = list(
        dict.fromkeys(readings[order] for order in ("mdy", "dmy", "ymd") if order in {*orders} & {*readings})
    )
    if len(fitting) > 1:
        days = " or ".join(each.isoformat()[:10] for each in fitting)
        raise InputError(f"{what} {quoted(text)} may be {days}; write it in that form{advice}")
    if readings and not fitting:
        raise InputError(f"{what} {quoted(text)} is no date in the order {' or '.join(orders)}")
    return fitting[0] if fitting else None


@lru_cache(maxsize=4096)
def date_readings(text: str) -> Mapping[str, date]:
    """The date that `text` spells under each order that fits."""
    if len(text) > LONGEST_TEXT:
        return {}
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    for pattern, replacement in _RESPELT:
        text = re.sub(pattern, replacement, text).strip()
    if not (found := _THREE_NUMBERS.search(text)):
        return dict.fromkeys(ORDERS, moment) if (moment := _parsed_date(text)) else {}
    readings = {}
    for order in ORDERS:
        part = dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
        day = f"{'20' * (len(part['y']) == 2)}{part['y']}-{part['m']:0>2}-{part['d']:0>2}"
        if len(day) == 10 and len(part["d"]) <= 2 and _parsed_date(day):
            readings[order] = _parsed_date(text[: found.start()] + day + text[found.end() :])
    return {order: moment for order, moment in readings.items() if moment}


@lru_cache(maxsize=16)
def _parsed_date(text: str) -> date | None:
    """Of a text that names its month, or begins its date with the year."""
    text = _with_colons(text)
    if _MISREAD.search(text) or re.fullmatch(r"\d{4}-\d\d-\d\d[^T ,].*", text):
        return None
    with suppress(ValueError):
        return date.fromisoformat(text) if len(text) <= 10 else _from_iso(text)
    text, ends_day = re.subn(r"(?<=[T ])24:00(:00)?(?![\d:.])", "00:00", text)
    with suppress(ValueError, OverflowError):
        one, other = _readings(text)
        if one.date() == other.date() and re.search(rf"(?<!\d){one.year:04}(\d{{4}}|(?!\d))", text):
            return one + DAY * ends_day if one.hour == other.hour else one.date()
    return None


def _from_iso(text: str) -> datetime:
    if text.isdigit():  # any character may set the time apart, even a digit
        text = f"{text[:8]}T{text[8:]}"
    return datetime.fromisoformat(text)


def _with_colons(text: str) -> str:
    """06.45 and 6h45 as 06:45."""
    return _DOTTED_TIME.sub(lambda found: ":".join(filter(None, found.groups())), text)


def _readings(text: str) -> list[datetime]:
    from dateutil import parser

    return [parser.parse(text, default=default, tzinfos=_offset) for default in _DEFAULTS]


def _offset(name: str | None, offset: int | None) -> int | None:
    if name not in (None, "UTC", "GMT", "Z"):
        raise ValueError("a name such as CST stands for several zones")
    return offset


def read_day(value: object, what: str) -> date:
    day = read_date(value, what)
    if isinstance(day, datetime) and day.time() != time():
        raise InputError(f"{what} is a whole day, not {quoted(value)}")
    return day.date() if isinstance(day, datetime) else day


def read_time_of_day(value: object, what: str) -> timedelta:
    """The time since midnight, from 00:00 to 24:00."""
    found = _parsed_time(value.strip()) if isinstance(value, str) else stored_length(value)
    if found is None or not timedelta() <= found <= DAY:
        hour = re.fullmatch(r"([01]?\d|2[0-4])([.,]0+)?", str(value))
        example = f"{hour[1]:0>2}:00" if hour else "06:45"
        raise InputError(f"{what} must be a time of day such as {example}, not {quoted(value)}")
    return found


def _parsed_time(text: str) -> timedelta | None:
    if len(text) > LONGEST_TEXT or re.fullmatch(r"[1-9]?\d\.(?!00)\d\d", text):  # 6.50 may be 6:30, and 0.25 6:00
        return None
    text = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", _with_colons(unicodedata.normalize("NFKC", text)))
    if re.fullmatch("24:00(:00)?", text):
        return DAY
    with suppress(ValueError, OverflowError):
        one, other = _readings(text)
        has_no_date = (one.date(), other.date()) == tuple(each.date() for each in _DEFAULTS)
        if has_no_date and one.hour == other.hour and not _MISREAD.search(text):
            return stored_length(one.timetz())
    return None


def stored_length(value: object) -> timedelta | None:
    """Of a cell of time. From 24:00 on, a spreadsheet's may be a moment in the first weeks of its calendar."""
    if isinstance(value, time) and value.tzinfo is None:
        return datetime.combine(date.min, value) - datetime.min
    if isinstance(value, datetime) and (value.year, value.month) in ((1900, 1), (1900, 2), (1904, 1)):
        return value.replace(tzinfo=None) - (datetime(1899, 12, 31) if value.year == 1900 else datetime(1904, 1, 1))
    return value if isinstance(value, timedelta) else None


_SECONDS = {"d|days?": 86400, "h|hrs?|hours?|std": 3600, "m|mins?|minutes?": 60, "s|secs?|seconds?": 1}
_WITH_UNITS = "".join(rf"(?:([\d.,]+) ?(?:{names})\.?,? ?)?" for names in _SECONDS)
_LENGTH = re.compile(_WITH_UNITS + r"(?:(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?h)?)?", re.IGNORECASE)


def parsed_length(text: str, number: Callable[[str], Decimal]) -> timedelta | None:
    """Of 1:30, 1h 30m, 1.5 hours, 2 days 01:30:00 or PT1H30M. `number` knows the decimal mark."""
    with suppress(msgspec.ValidationError, OverflowError):
        if text.startswith("P"):
            return msgspec.convert(text, timedelta)
        text = re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1:\2", " ".join(text.split()))
        if len(text) <= LONGEST_TEXT and (found := _LENGTH.fullmatch(text)):
            parts = zip(found.groups(), (*_SECONDS.values(), 3600, 60, 1), strict=True)
            return timedelta(microseconds=round(sum(number(each) * size for each, size in parts if each) * 10**6))
    return None


def date_text(moment: datetime, separator: str = "T") -> str:
    """ISO 8601, to the minute unless it has seconds."""
    return moment.isoformat(separator, "auto" if moment.second or moment.microsecond else "minutes")


def time_of_day_text(since_midnight: timedelta) -> str:
    return "24:00" if since_midnight == DAY else date_text(datetime.min + since_midnight).partition("T")[2]
