"""The one reader of moments and of lengths of time in tables. It reads each cell in the light of its whole column."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from statistics import median
from typing import Any

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.formats.cells import readings
from exactshop.instances.shop.time_scale import DEFAULT_UNIT, Clock
from exactshop.instances.shop.time_text import (
    DAY,
    EXAMPLE,
    ORDERS,
    date_readings,
    may_be_date,
    parsed_length,
    read_date,
    read_time_of_day,
    stored_length,
    year_digits,
)
from exactshop.instances.shop.times import Time

SERIAL_ZERO = datetime(1899, 12, 30)  # a spreadsheet counts its dates in days from here
LAST_SERIAL = (datetime.max - SERIAL_ZERO).days
UNIX_ZERO = (datetime(1970, 1, 1) - SERIAL_ZERO).days
NEAR_YEARS = 5  # to the origin, for a year of two digits


@dataclass
class FileHabits:
    """What holds for all tables of one file. `rows` are those of each of its sheets."""

    rows: Sequence[Iterable[tuple[int, list[Any]]]] = ()
    date_order: str | None = None  # as the user has stated it
    has_rounded: bool = False

    @cached_property
    def orders(self) -> set[str]:
        """Those in which all its dates such as 15/01/2027 can be read."""
        texts = {cell for rows in self.rows for _, cells in rows for cell in cells if isinstance(cell, str)}
        return _common(date_readings(text) for text in texts if year_digits(text) == 4)

    def date(self, cell: Any, what: str, orders: Collection[str] = ORDERS) -> date:
        """`orders` are those that the cell's column allows."""
        if not isinstance(cell, str) or not year_digits(cell):
            return read_date(cell if isinstance(cell, date) else _digits(cell), what)
        if self.date_order:
            return read_date(cell, what, [self.date_order])
        settled = self.orders.intersection(orders) or ORDERS  # a file that mixes the orders settles nothing
        return read_date(cell, what, settled, ", or give --date-order dmy or mdy")


def _common(orders: Iterable[Collection[str]]) -> set[str]:
    return set(ORDERS).intersection(*filter(None, orders))


def _digits(cell: Any) -> str:
    return str(cell).removesuffix(".0")


@dataclass
class TimeColumn:
    """`cells` are all that it holds, and `number` reads a text with the table's decimal mark.

    With `are_times`, its numbers are known to be no dates.
    """

    cells: list[Any]
    number: Callable[[str, str], Decimal]
    habits: FileHabits
    clock: Clock | None
    are_times: bool

    def date(self, cell: Any, what: str) -> date:
        if isinstance(cell, date) and cell.day != cell.month and self._is_half_converted:
            raise InputError(
                f"{what} {cell:%Y-%m-%d} seems to have its day and month swapped: a spreadsheet has converted only the "
                "dates up to the 12th, and left the others as text; import the column as text, or write all alike"
            )
        return self.habits.date(cell, what, self._orders)

    def moment(self, cell: Any, what: str) -> Any:
        """A date, a length of time since the origin, or else the cell as it is, to be read as a number."""
        if isinstance(cell, time | timedelta) or re.fullmatch(r"\d\d?(:\d\d){1,2}", str(cell)):
            raise InputError(f"{what} is a time of day without a date; give both, or a number")
        if values := _values(cell):
            if self._has_compact_dates:
                return self.date(cell, what) if any(values) else None  # 00000000 is no date
            if self.clock and any(values) and self._has_bare_dates:
                raise InputError(
                    f"{what} {cell} looks like a date that has lost its format; write it as a date such as {EXAMPLE}, "
                    f"or as a time since the origin with its unit, such as '{cell} {self.clock.unit}'"
                )
            return cell
        if self.clock and isinstance(cell, str) and (span := self._span(cell, what)) is not None:
            return self.clock.length(span, f"{what} {quoted(cell)}")
        return self.date(cell, what) if may_be_date(cell) else cell

    def length(self, cell: Any, what: str) -> Time | None:
        """In the shop's unit. None for a cell without a unit of its own."""
        if (span := self._span(cell, what)) is None:
            return None
        clock, shown = self.clock or Clock(), f"{what} {quoted(str(cell))}"
        is_on_a_dial = not isinstance(cell, str) or ":" in cell
        if self._first_number is not None and (is_on_a_dial or (clock.origin, clock.unit) == (None, DEFAULT_UNIT)):
            raise InputError(f"{shown} has a unit, but {self._first_number} in its column has none; write all alike")
        if clock.unit == "seconds" and isinstance(cell, str) and re.fullmatch(r"\d+:\d\d", cell):
            raise InputError(f"{shown} may be hours and minutes, or minutes and seconds; write it as h:mm:ss")
        return clock.length(span, shown)

    def time_of_day(self, cell: Any, what: str) -> timedelta:
        if isinstance(cell, str) and self._has_dotted_times:
            cell = re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", cell)
        found = read_time_of_day(cell, what)
        is_last_second = found == DAY - timedelta(seconds=1) and self.clock and self.clock.unit != "seconds"
        return DAY if is_last_second else found

    def _span(self, cell: Any, what: str) -> timedelta | None:
        if isinstance(cell, str):
            return parsed_length(cell, lambda text: self.number(text, what))
        return stored_length(cell)

    def _numbers(self) -> Iterator[Any]:
        """The cells that are numbers other than 0."""
        return (cell for cell in self.cells if any(_values(cell)))

    @cached_property
    def _first_number(self) -> Any:
        return next(self._numbers(), None)

    @cached_property
    def _orders(self) -> set[str]:
        """Those that put its years of two digits near the origin."""
        if not (origin := self.clock and self.clock.origin):
            return set(ORDERS)
        short = {cell for cell in self.cells if isinstance(cell, str) and year_digits(cell) == 2}
        found = (date_readings(text).items() for text in short)
        return _common([order for order, day in each if abs(day.year - origin.year) <= NEAR_YEARS] for each in found)

    @cached_property
    def _is_half_converted(self) -> bool:
        """Whether its date cells could all be swapped, and would then lie nearer to its dates such as 15/01/2027."""
        stored = [cell for cell in self.cells if isinstance(cell, date)]
        texts = [date_readings(cell) for cell in self.cells if isinstance(cell, str) and year_digits(cell) == 4]
        typed = [day.toordinal() for each in texts for day in each.values()]
        if not texts or any(len(each) != 1 for each in texts) or any(day.day > 12 for day in stored):
            return False
        swapped = [date(day.year, day.day, day.month) for day in stored]
        middle = median(typed)
        return (
            sum(abs(b.toordinal() - middle) - abs(a.toordinal() - middle) for a, b in zip(stored, swapped, strict=True))
            < 0
        )

    @cached_property
    def _has_dotted_times(self) -> bool:
        """06.45 shows that 14.45 is no decimal number of hours."""
        return any(re.fullmatch(r"0\d\.\d\d", str(cell)) for cell in self.cells)

    @cached_property
    def _has_compact_dates(self) -> bool:
        """Whether most of its numbers are such as 20270104 or 202701040600."""
        alike = (
            _digits(cell) for cell in self.cells if re.fullmatch(r"(20\d\d|9999)\d{4}(\d{4}|\d{6})?", _digits(cell))
        )
        count = 0 if self.are_times else sum(bool(date_readings(text)) for text in alike)
        return count > 0 and 2 * count >= len(list(self._numbers()))

    @cached_property
    def _has_bare_dates(self) -> bool:
        """Whether its numbers look like dates that have lost their format, such as 46402."""
        if self.are_times or not (origin := self.clock and self.clock.origin):
            return False
        return are_bare_dates(map(_values, self._numbers()), origin)


def _values(cell: Any) -> Collection[Decimal]:
    """What a cell may be as a number."""
    if type(cell) is int or (isinstance(cell, str) and len(cell) < 20 and cell.isascii() and cell.isdigit()):
        return [Decimal(cell)]
    return readings(str(cell)).values()


def are_bare_dates(numbers: Iterable[Collection[Time]], origin: datetime) -> bool:
    """Whether all could be dates, each in one of its readings, and most of them near the origin."""
    today, votes = (origin - SERIAL_ZERO).days, 0
    for values in numbers:
        days = [day - today for value in values for day in _serials(int(value), origin)]
        if not any(-3660 < day < 36600 or day == LAST_SERIAL - today for day in days):
            return False
        votes += 1 if any(-366 < day < 732 for day in days) else -1
    return votes >= 0


def _serials(number: int, origin: datetime) -> Iterator[int]:
    """The day that it is as a spreadsheet's date or as Unix time, or roughly as a date such as 4012027."""
    yield from (number, UNIX_ZERO + number // 86_400, UNIX_ZERO + number // 86_400_000)
    if 10**6 < number < 32 * 10**6 and abs(number % 10**4 - origin.year) <= 1:
        yield (origin - SERIAL_ZERO).days
