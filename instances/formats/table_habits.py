"""Habits of spreadsheets that a table of ours does not share. Each is named, with its mend."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from decimal import Decimal

from exactshop.instances.errors import ExactshopWarning, InputError, quoted
from exactshop.instances.formats.cells import readings
from exactshop.instances.formats.tables import Row, Sheet, Table
from exactshop.instances.shop.times import Time

TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|totale?)\b", re.IGNORECASE)
UNIT = re.compile(r"[\[(]?(in )?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)\.?[\])]?", re.IGNORECASE)
SERIAL_ZERO = datetime(1899, 12, 30)  # a spreadsheet counts its dates in days from here
CANNOT = ("x", "-", "\u2013", "inf", "infinity", "\u221e", "n/a", "na")


def habit_behind(row: Row) -> str:
    """What to add to the error in a row, if anything."""
    duration, names = row.cell("duration"), [row.cell(column) for column in ("job", "operation", "machine")]
    if any(isinstance(cell, str) and TOTAL.match(cell) for cell in names) and not all(names):
        return "; this looks like a row of totals, so delete it"
    if row is row.table.rows[0] and isinstance(duration, str) and UNIT.fullmatch(duration):
        return "; this looks like a row of units, so delete it"
    if "operation" not in row.table.columns:
        return ""
    if duration is not None and (names[1:] == [None, None] or (names[0] is None and row is row.table.rows[0])):
        return "; if this is a row of totals or units, delete it"
    if str(duration).lower() in CANNOT or any(value < 0 for value in readings(str(duration)).values()):
        return "; if this means that the machine cannot run the operation, leave the row out"
    return ""


def refuse_matrices(sheets: Mapping[str, Sheet], required: Collection[str]) -> None:
    """Refuse a grid of numbers, such as jobs by operations, that stands in place of the table of operations."""
    if len(sheets["operations"].best_header(required)[1]) > 1:
        return
    if grids := [sheet.label or "the table" for sheet in sheets.values() if _is_grid(sheet)]:
        raise InputError(
            f"{' and '.join(grids[:3])}: a matrix of machines or times is not read; write one table with a row for "
            f"each operation and machine, under a header row that names the columns {', '.join(required)}"
        )


def _is_grid(sheet: Sheet) -> bool:
    inner = [cells[1:] for _, cells in sheet.rows[1:50]]
    filled = [cell for cells in inner for cell in cells if cell is not None]
    return len(inner) > 1 and len(filled) > len(inner) and all(readings(str(cell)) for cell in filled)


def review_operation_numbers(table: Table) -> None:
    """In an outline, 1.10 follows 1.9. As a number it is 1.1, and a spreadsheet even saves it so."""
    spellings: dict[tuple[str, Time], Row] = {}
    latest: dict[str, Decimal] = {}
    warning = None
    for row in table:
        if not isinstance(number := row.time("operation"), Decimal):
            continue
        job, cell = row.name("job"), row.cell("operation")
        first = spellings.setdefault((job, number), row)
        if _decimals(first.cell("operation")) != _decimals(cell):
            raise row.error(
                f"operation {cell} of job {quoted(job)} is the same number as {first.cell('operation')} on "
                f"{first.place}; number the operations 1, 2, 3, and spell alternatives alike",
                "operation",
            )
        before = latest.get(job, number)
        if warning is None and number < before and int(number) == int(before):
            cause = f"operation {cell} of job {quoted(job)} is read as a decimal number, so it runs before {before}"
            warning = row.error(f"{cause}; if it is meant to follow, number the operations 1, 2, 3", "operation")
        latest[job] = number
    if warning:
        warnings.warn(str(warning), ExactshopWarning, stacklevel=2)


def review_serial_dates(table: Table, columns: Iterable[str]) -> None:
    """A date that has lost its format is a number of days, such as 46402, and would pass for a time."""
    if table.clock is None or table.clock.origin is None:
        return
    today = (table.clock.origin - SERIAL_ZERO).days
    for column in (name for name in columns if name in table.columns):
        rows = [row for row in table if row.cell(column) is not None]
        numbers = (readings(str(row.cell(column))).values() for row in rows)
        if rows and all(any(-366 < value - today < 732 for value in each) for each in numbers):
            cause = f"{column} {rows[0].cell(column)} is read as {table.clock.unit} since the origin"
            warning = rows[0].error(f"{cause}; if it is a spreadsheet's date, format the column as dates", column)
            warnings.warn(str(warning), ExactshopWarning, stacklevel=2)


def _decimals(cell: object) -> str:
    return re.split("[.,]", str(cell))[-1]


def warn_of_hidden(used: Iterable[Sheet]) -> None:
    if hidden := [sheet.label for sheet in used if sheet.hidden and len(sheet.rows) > 1]:
        message = f"read although hidden: {', '.join(hidden)}; delete or rename a sheet that should not count"
        warnings.warn(message, ExactshopWarning, stacklevel=2)
