"""CSV tables of instances and of their best known values. The values reach reports only, never a run."""

import csv
import io
import math
from collections.abc import Mapping
from pathlib import Path

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.formats.disk import read_text
from exactshop.instances.shop import Shop

TableRow = Mapping[str, str]


def read_table(path: Path) -> list[TableRow]:
    """The rows, with lower-case column names and without empty cells. Cells that hold numbers are checked."""
    with located(path):
        try:
            lines = list(csv.DictReader(io.StringIO(read_text(path))))
        except csv.Error as error:
            raise InputError(f"not valid CSV: {error}") from None
        rows: list[TableRow] = []
        for number, line in enumerate(lines, 2):
            row = {name.strip().lower(): cell.strip() for name, cell in line.items() if name and cell and cell.strip()}
            with located(f"line {number}"):
                _check_row(row)
            rows.append(row)
        return rows


def _check_row(row: TableRow) -> None:
    if "file" not in row and not {"jobs", "machines"} <= row.keys():
        raise InputError("needs a value in the column 'file', or in both 'jobs' and 'machines'")
    for name in row.keys() & {"factories", "index", "jobs", "machines"}:
        if not row[name].isdecimal():
            raise InputError(f"{name} must be a whole number, not {quoted(row[name])}")
    for name in row.keys() & {"lower", "upper"}:
        try:
            finite = math.isfinite(float(row[name]))
        except ValueError:
            finite = False
        if not finite:
            raise InputError(f"{name} must be a number, not {quoted(row[name])}")


def best_known(rows: list[TableRow], file: str, factories: int, index: int, shop: Shop) -> float | None:
    """The `upper` value of the row for this file. A table without files lists each size in the order of `index`."""
    matching = [
        row
        for row in rows
        if (row.get("file"), int(row.get("factories", 1)), int(row.get("index", 1))) == (file, factories, index)
    ]
    same_size = [
        row
        for row in rows
        if "file" not in row and (int(row["jobs"]), int(row["machines"])) == (len(shop.jobs), len(shop.machines))
    ]
    found = matching or (same_size[index - 1 : index] if len(shop.factories) == 1 else [])
    return float(found[0]["upper"]) if found and "upper" in found[0] else None
