"""Weekly working hours and holidays, as users state them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.shop.dates import DAY, WEEKDAYS, read_date, read_time_of_day, time_of_day_text
from exactshop.instances.shop.fields import freeze

KEYS = ("days", "from", "to")


@dataclass(frozen=True, init=False, repr=False)
class Shift:
    """Working hours of every week, such as `Shift("mon-fri", "06:00", "14:00")`.

    It begins on each of `days`. If `end` is not after `start`, it ends on the next day.
    """

    days: str
    start: timedelta  # since midnight
    end: timedelta

    def __init__(self, days: str | Iterable[str], start: str | time | timedelta, end: str | time | timedelta) -> None:
        freeze(self, days=_days_text(_weekdays(days)))
        freeze(self, start=read_time_of_day(start, "from"), end=read_time_of_day(end, "to"))
        if self.start == DAY:
            raise InputError("a shift cannot begin at 24:00; let it begin at 00:00 on the next day")

    @property
    def weekdays(self) -> list[int]:
        """Monday is 0."""
        return _weekdays(self.days)

    def as_text(self) -> dict[str, str]:
        return dict(zip(KEYS, (self.days, time_of_day_text(self.start), time_of_day_text(self.end)), strict=True))

    def __repr__(self) -> str:
        return f"Shift{tuple(self.as_text().values())}"


ShiftsLike = Iterable[Shift | Mapping[str, object]]


def shifts_of(given: object) -> tuple[Shift, ...]:
    """From `Shift` objects, or from mappings as in JSON."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"shifts must be a list, not {quoted(given)}")
    shifts = []
    for number, each in enumerate(given, 1):
        with located(f"shift number {number}"):
            shifts.append(each if isinstance(each, Shift) else _shift(each))
    return tuple(shifts)


def _shift(entries: object) -> Shift:
    if not isinstance(entries, Mapping):
        raise InputError(f"expected a shift with days, from and to, not {quoted(entries)}")
    for key in (*entries, *KEYS):
        if key not in KEYS:
            raise unknown("key", key, KEYS)
        if key not in entries:
            raise InputError(f"the key {key!r} is missing")
    return Shift(*(entries[key] for key in KEYS))


def holidays_of(given: object) -> tuple[date, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"holidays must be a list of dates, not {quoted(given)}")
    return tuple(sorted(set(map(holiday, given))))


def holiday(value: object) -> date:
    day = read_date(value, "a holiday")
    if isinstance(day, datetime) and day.time() != time():
        raise InputError(f"a holiday is a whole day, not {quoted(value)}; part of one is an unavailable window")
    return day.date() if isinstance(day, datetime) else day


def _weekdays(days: object) -> list[int]:
    if isinstance(days, list | tuple) and all(isinstance(each, str) for each in days):
        days = ",".join(days)
    if not isinstance(days, str) or not re.search(r"\w", days):
        raise InputError(f"days must be such as 'mon-fri' or 'sat, sun', not {quoted(days)}")
    text = re.sub(" ?(?:[-\u2013]| to ) ?", "-", " ".join(days.lower().split())).replace("daily", "mon-sun")
    found: set[int] = set()
    for part in re.findall(r"[^ ,;/&+]+", text.replace(" and ", ",")):
        first, dash, last = part.partition("-")
        since, until = _weekday(first), _weekday(last if dash else first)
        found.update((since + step) % 7 for step in range((until - since) % 7 + 1))
    return sorted(found)


def _weekday(name: str) -> int:
    for number, day in enumerate(WEEKDAYS):
        if len(letters := name.rstrip(".")) > 1 and day.lower().startswith(letters):
            return number
    raise InputError(f"unknown day {quoted(name)}; write days such as 'mon-fri' or 'sat, sun'")


def _days_text(days: list[int]) -> str:
    firsts, lasts = ([WEEKDAYS[day][:3].lower() for day in days if day + side not in days] for side in (-1, 1))
    return ", ".join(a if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
