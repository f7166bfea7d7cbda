"""xlsx workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial
from hashlib import sha256
from typing import Any
from zipfile import ZipFile

from exactshop.instances.errors import InputError, UnsupportedError, quoted
from exactshop.instances.formats.cells import escaped, unescaped
from exactshop.instances.formats.disk import PathLike, replacing
from exactshop.instances.formats.tables import (
    Layout,
    Rows,
    Sheet,
    Table,
    Unreadable,
    column_letters,
    heading,
    kept_rows,
)
from exactshop.instances.limits import MAX_CELLS, MAX_SHEET_ROWS, MAX_UNPACKED_BYTES

MERGED = re.compile(rb"mergeCell\s+ref=\"([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})\"")
FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
STALE = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")  # XlsxWriter sets it, and saves 0 for every formula
NOT_CALCULATED = Unreadable("is a formula without a saved value; recalculate the workbook in a spreadsheet and save it")
REGIONAL_FORMATS = {*range(27, 37), *range(50, 59)}  # built in, and a date in one country but a time in the next
REGIONAL = Unreadable("has a date format that depends on the country; give it one such as yyyy-mm-dd hh:mm")
MOST_DIGITS = 15  # that a spreadsheet keeps of a number
MOST_COLUMNS = 16_384


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook or has a password; save it as a plain .xlsx")
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(data: bytes) -> dict[str, Sheet]:
    """The sheets that hold something, by the name of their table."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl skips
            return _sheets(data)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl, in many ways
        raise InputError(f"is not a readable .xlsx workbook: {quoted(error)}") from None


def _sheets(data: bytes) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    with ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        if "content.xml" in archive.namelist():
            raise InputError("is an OpenDocument file; save it as .xlsx or CSV")
        stale = any(STALE.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml"))
    sheets: dict[str, Sheet] = {}
    with_formulas = None
    for worksheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        with worksheet._get_source() as source:  # read-only sheets tell of merged cells in no other way
            xml = source.read()
        _require_room(worksheet, xml.count(b"<row "), xml.count(b"<c "))  # at once, and exactly while it is parsed
        formulas = set()
        if FORMULA.search(xml):
            with_formulas = with_formulas or load_workbook(io.BytesIO(data), read_only=True)
            cells = (cell for _, row in _rows(with_formulas[worksheet.title]) for cell in row)
            formulas = {cell.coordinate for cell in cells if cell.data_type == "f"}
        rows = kept_rows((number, [_value(cell, formulas, stale) for cell in row]) for number, row in _rows(worksheet))
        _fill_merged(dict(rows), [found.decode() for found in MERGED.findall(xml)])
        sheet = Sheet(rows, "cell", f"sheet {quoted(worksheet.title)}", usual_mark=None)
        sheet.hidden = worksheet.sheet_state != "visible"
        if rows and sheets.setdefault(heading(worksheet.title), sheet) is not sheet:
            raise sheet.error("another sheet has the same name")
    if not (sheets := with_long_text_joined(sheets)):
        raise InputError("the workbook is empty")
    return sheets


def _rows(worksheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    worksheet.reset_dimensions()  # the stated size may be wrong, either way
    count = 0
    for number, row in enumerate(worksheet.iter_rows(), 1):
        count += len(row)
        _require_room(worksheet, number, count)
        if row:
            yield number, row


def _require_room(worksheet: Any, rows: int, cells: int) -> None:
    if cells > MAX_CELLS or rows > MAX_SHEET_ROWS:
        limits = f"{MAX_SHEET_ROWS:,} rows or {MAX_CELLS:,} cells"
        raise InputError(f"sheet {quoted(worksheet.title)} is past the limit of {limits}")


def _value(cell: Any, formulas: set[str], stale: bool) -> Any:
    value = cell.value
    if value is None:  # a formula that gives empty text has the type "str"
        unsaved = formulas and cell.data_type != "str" and getattr(cell, "coordinate", None) in formulas
        return NOT_CALCULATED if unsaved else None
    if stale and value == 0 and cell.coordinate in formulas:
        return NOT_CALCULATED
    if cell.data_type == "e":
        return Unreadable(f"is the error {value}")
    if isinstance(value, datetime.datetime):
        return _as_shown(value, cell.number_format)
    if cell.data_type == "n" and cell.has_style and cell.style_array.numFmtId in REGIONAL_FORMATS:
        return REGIONAL
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # the id 007, as the user sees it
    return value


def _as_shown(moment: datetime.datetime, number_format: str) -> datetime.date:
    """A sheet stores a date alone as its midnight, and only the format tells the two apart."""
    shows_hours = "h" in re.sub(r'\[.*?\]|".*?"|\\.', "", number_format).lower()
    return moment.date() if moment.time() == datetime.time() and not shows_hours else moment


def _fill_merged(rows: dict[int, list[Any]], ranges: list[str]) -> None:
    """A cell that is merged downwards, such as a job's name, stands in each of its rows."""
    from openpyxl.utils import range_boundaries

    last_row, budget = max(rows, default=0), MAX_CELLS
    for column, top, _, bottom in map(range_boundaries, ranges):
        if len(rows.get(top, ())) < column:
            continue
        below = range(top + 1, min(bottom, last_row) + 1)
        budget -= len(below) * column
        if budget < 0:
            raise InputError(f"the merged cells are past the limit of {MAX_CELLS:,} cells")
        for cells in filter(None, map(rows.get, below)):
            cells.extend([None] * (column - len(cells)))
            cells[column - 1] = rows[top][column - 1]


def write_workbook(path: PathLike, tables: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook

    tables = with_long_text_apart(tables)
    for name, rows in tables.items():
        if len(rows[0]) > MOST_COLUMNS:
            raise UnsupportedError(f"{path}: {name} has more than the {MOST_COLUMNS:,} columns of a sheet; write CSV")
        if len(rows) > MAX_SHEET_ROWS:
            raise UnsupportedError(f"{path}: {name} has more than the {MAX_SHEET_ROWS:,} rows of a sheet; write CSV")
    with replacing(path) as temporary, temporary.open("wb") as file:
        workbook = Workbook(write_only=True)
        for name, (header, *rows) in tables.items():
            worksheet = workbook.create_sheet(name)
            worksheet.freeze_panes = "A2"
            # Without a stated size, which write-only sheets leave out, openpyxl parses a sheet twice to read it.
            worksheet.calculate_dimension = partial(str, f"A1:{column_letters(len(header) - 1)}{len(rows) + 1}")
            columns = zip(header, *rows[:500], strict=True)
            worksheet.append([_title(worksheet, index, *column) for index, column in enumerate(columns)])
            for row in rows:
                worksheet.append([_cell(worksheet, value) for value in row])
        workbook.save(file)


def _title(worksheet: Any, index: int, title: str, *values: Any) -> Any:
    """A column's heading, on the side of its values. The column is made wide enough for both."""
    from openpyxl.styles import Alignment, Font, PatternFill

    longest = max(len(str(value)) for value in (title, *values))
    worksheet.column_dimensions[column_letters(index)].width = min(max(longest + 3, 9), 110)
    cell = _text_cell(worksheet, title)
    cell.font, cell.fill = Font(name="Calibri", size=11, bold=True), PatternFill("solid", "DDE8F3")
    if values and not any(isinstance(value, str) for value in values):
        cell.alignment = Alignment(horizontal="right")
    return cell


def _cell(worksheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return escaped(value) if value[:1].isalpha() else _text_cell(worksheet, value)
    if isinstance(value, datetime.datetime):
        return _date_cell(worksheet, value)
    if isinstance(value, int | Decimal) and len(Decimal(value).as_tuple().digits) > MOST_DIGITS:
        return _text_cell(worksheet, format(Decimal(value), "f"))
    return value


def _date_cell(worksheet: Any, moment: datetime.datetime) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if moment.microsecond or moment.tzinfo or moment.year <= 1900:  # a sheet's dates cannot hold these
        return _text_cell(worksheet, moment.isoformat())
    cell = WriteOnlyCell(worksheet, moment)
    cell.number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(moment.second)
    return cell


def _text_cell(worksheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(worksheet, escaped(text))
    cell.data_type = "s"  # or "=A1" would become a formula and "#N/A" an error
    cell.number_format = "@"  # and it stays text when it is edited
    return cell


# Text that is too long for a workbook's cell. It goes in parts to a sheet of its own, and the cell names it.

MOST_CHARACTERS = 32_767  # of a cell, in UTF-16
PART = MOST_CHARACTERS // len("_x0000_")  # so many fit, however they are escaped
SHEET = "long text"
_LAYOUT = Layout(("key", "part", "text"), numeric=("part",))
_REFERENCE = re.compile(rf"see the sheet '{SHEET}', key (#[0-9a-f]{{16}})")
_INCOMPLETE = Unreadable(f"is missing from the sheet '{SHEET}', or has been changed there")


def with_long_text_apart(tables: Mapping[str, Rows]) -> Mapping[str, Rows]:
    """The tables with cells that all fit."""
    texts: dict[str, str] = {}

    def fitting(cell: Any) -> Any:
        if not isinstance(cell, str) or not (_is_long(cell) or _REFERENCE.fullmatch(cell)):
            return cell
        texts[key := _key(cell)] = cell
        return f"see the sheet '{SHEET}', key {key}"

    short: dict[str, Rows] = {name: [list(map(fitting, row)) for row in rows] for name, rows in tables.items()}
    parts = [
        (key, number, text[start : start + PART])
        for key, text in texts.items()
        for number, start in enumerate(range(0, len(text), PART), 1)
    ]
    return {**short, SHEET: [_LAYOUT.required, *parts]} if parts else tables


def with_long_text_joined(sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """The other sheets, with the whole text in each cell that names one."""
    others, parts = dict(sheets), defaultdict(list)
    if heading(SHEET) in others and others[heading(SHEET)].best_header(_LAYOUT.required)[1] == {*_LAYOUT.required}:
        for row in Table(others.pop(heading(SHEET)), _LAYOUT):
            parts[row.name("key")].append((row.time("part"), unescaped(str(row.cell("text")))))
    texts = ("".join(part for _, part in sorted(each)) for each in parts.values())
    whole = {_key(text): escaped(text) for text in texts}
    for cells in (cells for sheet in others.values() for _, cells in sheet.rows):
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and (found := _REFERENCE.fullmatch(cell)):
                cells[index] = whole.get(found[1], _INCOMPLETE)
    return others


def _is_long(text: str) -> bool:
    return len(text) > PART and len(escaped(text).encode("utf-16-le", "surrogatepass")) > 2 * MOST_CHARACTERS


def _key(text: str) -> str:
    """A digest, which also shows whether the parts are all there."""
    return "#" + sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]
