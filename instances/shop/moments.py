"""Fields that may be given as dates. They stay dates until a shop, which has an origin, turns them into times."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

from exactshop.instances.shop.clock import Clock
from exactshop.instances.shop.dates import may_be_date, read_date
from exactshop.instances.shop.times import exact

DAY_ENDS = ("due", "deadline")  # here a date alone is the end of that day
FROM_THEN_ON = ("release", "earliest_start")  # here a date before the origin asks for nothing

Part = TypeVar("Part")


def moment(value: object, what: str, *, signed: bool = False) -> Any:
    """An exact time, or a date."""
    return read_date(value, what) if may_be_date(value) else exact(value, what, signed=signed)


def optional_moment(value: object, what: str) -> Any:
    return None if value is None else moment(value, what)


def time_of(clock: Clock, value: object, field: str, *, signed: bool = False) -> Any:
    """The time that a number or a date means in this field."""
    if field in FROM_THEN_ON and may_be_date(value):
        return max(0, clock.time(value, field, signed=True))
    return clock.time(value, field, day_ends=field in DAY_ENDS, signed=signed)


def timed(clock: Clock, part: Part, *fields: str, signed: bool = False) -> Part:
    """The dataclass with times in place of the dates in these fields."""
    dates = {name: value for name in fields if isinstance(value := getattr(part, name, None), date)}
    times = {name: time_of(clock, value, name, signed=signed) for name, value in dates.items()}
    return replace(part, **times) if times else part  # type: ignore[type-var]
