"""Reading a schedule of which only the machines and their orders count: its times may be missing or inexact."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from decimal import Decimal
from typing import Any

from exactshop.instances.formats.tables import Layout, Sheet, Table
from exactshop.instances.limits import MAX_DECIMAL_PLACES, MAX_TIME

UNTIMED = -1  # stands for a time that is not given
NEEDED_TIMES = ("start", "end")
_FLOAT = re.compile(rf"-?\d+([.,]\d{{{MAX_DECIMAL_PLACES + 1},}}|(\.\d+)?[eE]-\d{{1,3}})")

_is_allowed: ContextVar[bool] = ContextVar("rough times", default=False)


@contextmanager
def rough_times(is_allowed: bool = True) -> Iterator[None]:
    """Every schedule that is read inside may lack its times, or have them in more decimals than a time can hold."""
    token = _is_allowed.set(is_allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def schedule_table(sheet: Sheet, layout: Layout) -> Table:
    if not _is_allowed.get():
        return Table(sheet, layout)
    required = tuple(name for name in layout.required if name not in NEEDED_TIMES)
    table = Table(sheet, replace(layout, required=required, optional=(*layout.optional, *NEEDED_TIMES)))
    width = max(len(cells) for _, cells in sheet.rows)
    places = [table.columns.setdefault(name, width + offset) for offset, name in enumerate(NEEDED_TIMES)]
    table.columns.pop("setup_start", None)
    for row in table:
        row.cells = row.cells + [None] * (width + len(places) - len(row.cells))
        for place in places:
            row.cells[place] = _rough(row.cells[place])
    return table


def schedule_row(row: Any) -> Any:
    """A row of a schedule in JSON."""
    if not (_is_allowed.get() and isinstance(row, dict)):
        return row
    return {**row, "setup_start": None, **{name: _rough(row.get(name)) for name in NEEDED_TIMES}}


def _rough(time: Any) -> Any:
    if isinstance(time, str) and _FLOAT.fullmatch(time):
        time = Decimal(time.replace(",", "."))
    if isinstance(time, float | Decimal) and abs(float(time)) <= MAX_TIME:
        return round(Decimal(time), MAX_DECIMAL_PLACES)
    return UNTIMED if time is None else time
