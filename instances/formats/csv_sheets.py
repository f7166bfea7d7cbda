"""CSV files with any of the usual separators, alone or in a folder."""

import csv
import io
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from exactshop.instances.errors import ExactshopWarning, InputError, located
from exactshop.instances.formats.cells import escaped, guarded, unguarded
from exactshop.instances.formats.disk import PathLike, write_text
from exactshop.instances.formats.tables import Rows, Sheet, heading, kept_rows
from exactshop.instances.limits import MAX_CELLS, MAX_TITLE_ROWS
from exactshop.instances.shop.time_text import date_text

SEPARATORS = ",;\t|"
USUAL_MARKS = {",": ".", ";": ","}  # the other separators are used with both decimal marks
HEAD = 100_000  # characters in which the header is looked for
END = "\0"  # a line that no decoded text holds


def separator_of(text: str, columns: Collection[str]) -> tuple[str, int]:
    """The separator under which one row names the most of `columns`, and how many it names."""

    def fit(separator: str) -> tuple[int, int]:
        best = (0, 0)
        with suppress(csv.Error):
            rows = csv.reader(io.StringIO(text[:HEAD], newline=""), delimiter=separator, skipinitialspace=True)
            for cells in islice(filter(any, rows), MAX_TITLE_ROWS):
                best = max(best, (len({heading(cell) for cell in cells} & set(columns)), len(cells)))
        return best

    fits = {separator: fit(separator) for separator in SEPARATORS}
    separator = max(fits, key=fits.__getitem__)
    return separator, fits[separator][0]


def csv_sheet(text: str, columns: Collection[str], label: str = "") -> Sheet:
    separator, _ = separator_of(text, columns)
    sheet = Sheet([], "line", label, usual_mark=USUAL_MARKS.get(separator))
    if not text.strip(f"{SEPARATORS} \r\n"):
        return sheet
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise sheet.error(f"the table is past the limit of {MAX_CELLS:,} cells")
    sheet.rows = kept_rows(_rows(text, separator, sheet))
    return sheet


def raw_rows(text: str, columns: Collection[str]) -> Iterator[list[str]]:
    """The rows up to the first fault, as they stand."""
    separator, _ = separator_of(text, columns)
    with suppress(csv.Error):
        yield from csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _rows(text: str, separator: str, sheet: Sheet) -> Iterator[tuple[int, list[Any]]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a cell may be as long as the file
    reader = csv.reader(chain(io.StringIO(text, newline=""), [END]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [END]:
                return
            if cells and cells[-1].endswith(END):  # it would swallow the rows below without a word
                raise sheet.error("a quote is opened and never closed", number)
            if reader.line_num > number:
                _review_quotes(cells, separator, sheet, number, reader.line_num)
            yield number, [unguarded(cell) for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise sheet.error(f"not valid CSV: {error}", number) from None


def _review_quotes(cells: list[str], separator: str, sheet: Sheet, first: int, last: int) -> None:
    """Two stray quotes, such as ditto marks, make one value of all the rows between them."""
    for cell in cells:
        if ("\n" in cell or "\r" in cell) and cell.count(separator) >= max(len(cells) - 1, 1):
            cause = f"a quote opens a value that runs to line {last}, and seems to hold rows"
            if cell.lstrip(" ")[0] in f"{separator}\r\n":
                raise sheet.error(f"{cause}; if the quote is a ditto mark, write the value out", first)
            warnings.warn(str(sheet.error(cause, first)), ExactshopWarning, stacklevel=2)


def csv_files(folder: Path) -> dict[str, Path]:
    """The CSV files of a folder by the name of their table."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv" and path.name[0] != ".")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    files: dict[str, Path] = {}
    for path in paths:
        if files.setdefault(heading(path.stem), path) != path:
            raise InputError(f"{files[heading(path.stem)].name} and {path.name} are the same table")
    return files


def write_csv(path: PathLike, rows: Rows) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    content = text.getvalue()
    # Excel takes a file for UTF-8 only if it has the mark, and other tools do better without.
    write_text(path, content if content.isascii() else f"\ufeff{content}")


def write_csv_folder(folder: Path, tables: Mapping[str, Rows]) -> None:
    """A file for each table with rows. An old file of a table without rows is emptied, or it would be read back."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    with located(folder):
        present = csv_files(folder)
    for name, rows in tables.items():
        if len(rows) > 1 or name in present:
            write_csv(present.get(name, folder / f"{name}.csv"), rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return guarded(escaped(value))
    if isinstance(value, datetime):
        return date_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    return format(value, "f") if isinstance(value, Decimal) else value
