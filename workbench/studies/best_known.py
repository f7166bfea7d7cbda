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
    """The rows, with lower-case column names and without empty cells. Cells that hold numbers are checked.

    A file of whole numbers alone, as the OR-Library has them, lists `upper` in the order of `index`.
    """
    with located(path):
        text = read_text(path)
        if all(word.isdecimal() for word in text.split()):
            return [{"index": str(index), "upper": word} for index, word in enumerate(text.split(), 1)]
        try:
            lines = list(csv.DictReader(io.StringIO(text)))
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
    if not row.keys() & {"file", "instance"} and not {"jobs", "machines"} <= row.keys():
        raise InputError("needs a value in the column 'file' or 'instance', or in both 'jobs' and 'machines'")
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
        if _is_about(row, file) and (int(row.get("factories", 1)), int(row.get("index", 1))) == (factories, index)
    ]
    same_size = [
        row
        for row in rows
        if _is_by_size(row) and (int(row["jobs"]), int(row["machines"])) == (len(shop.jobs), len(shop.machines))
    ]
    found = matching or (same_size[index - 1 : index] if len(shop.factories) == 1 else [])
    return float(found[0]["upper"]) if found and "upper" in found[0] else None


def _is_about(row: TableRow, file: str) -> bool:
    """`instance` is a file's name without its folder and extension."""
    if "file" in row:
        return row["file"] == file
    return row["instance"] == Path(file).stem if "instance" in row else "jobs" not in row


def _is_by_size(row: TableRow) -> bool:
    return {"jobs", "machines"} <= row.keys() and "file" not in row
