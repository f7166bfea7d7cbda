"""The tables `shifts` and `holidays`."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from exactshop.instances.formats.tables import Row, Table
from exactshop.instances.shop import Shift, Shop
from exactshop.instances.shop.dates import read_time_of_day
from exactshop.instances.shop.shifts import holiday


def shift_from_row(row: Row) -> Shift:
    start, end = (row.parsed(column, read_time_of_day) for column in ("from", "to"))
    return row.parsed("days", lambda days, _: Shift(days, start, end))


def holidays_from_table(table: Table) -> list[date]:
    return [row.parsed("date", lambda day, _: holiday(day)) for row in table]


def shift_records(shop: Shop) -> Iterator[dict[str, Any]]:
    yield from (shift.as_text() for shift in shop.shifts)
    yield from ({"machine": machine.id, **shift.as_text()} for machine in shop.machines for shift in machine.shifts)
