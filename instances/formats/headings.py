"""An export's own headings, mapped to the columns of the operations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats.table_layouts import COLUMNS, LAYOUTS
from exactshop.instances.formats.tables import Sheet, as_text, heading
from exactshop.instances.limits import MAX_TITLE_ROWS

LAYOUT = LAYOUTS["operations"]


def column_map(columns: object) -> dict[str, str]:
    """The heading of each of our columns that the user has named."""
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map our names to headings, as in {{'job': 'Order'}}, not be {quoted(columns)}")
    mapped: dict[str, str] = {}
    for name, title in columns.items():
        if (column := LAYOUT.column_of(name)) is None:
            cause = unknown("column", name, [*LAYOUT.columns, "data.NAME", "uses.NAME"])
            raise InputError(f"--column takes NAME=HEADING, with our name first: {cause}")
        if not isinstance(title, str) or not title.strip():
            raise InputError(f"the heading of the column {quoted(name)} must be text, not {quoted(title)}")
        if mapped.setdefault(column, title.strip()) != title.strip():
            raise InputError(f"the column {quoted(column)} is given two headings")
    return mapped


def with_our_headings(sheets: Mapping[str, Sheet], columns: Mapping[str, str]) -> Mapping[str, Sheet]:
    """The sheets, with our names in the header of the operations."""
    wanted = {*map(heading, columns.values()), *(name for name in LAYOUT.required if name not in columns)}
    names = ["operations"] if "operations" in sheets else [name for name in sheets if name not in COLUMNS]
    headers = [(name, *row) for name in names for row in sheets[name].rows[:MAX_TITLE_ROWS]]
    if not columns or not headers:
        return sheets
    name, number, header = max(headers, key=lambda each: len(wanted.intersection(map(heading, _titles(each[2])))))
    sheet = sheets[name]
    try:
        places = {column: _place(_titles(header), title) for column, title in columns.items()}
    except InputError as error:
        raise sheet.error(str(error), number) from None
    ours = [f"{cell} (replaced)" if LAYOUT.column_of(cell) in places else cell for cell in header]
    firsts = {place: column for column, place in reversed(places.items())}
    again = {column: place for column, place in places.items() if firsts[place] != column}  # one heading, two names
    ours = [firsts.get(place, cell) for place, cell in enumerate(ours)] + list(again)

    def row(cells: list[Any]) -> list[Any]:
        if cells == header or not again:
            return ours if cells == header else cells
        padded = cells + [None] * (len(header) - len(cells))
        return [*padded[: len(header)], *(padded[place] for place in again.values()), *padded[len(header) :]]

    return {**sheets, name: replace(sheet, rows=[(at, row(cells)) for at, cells in sheet.rows])}


def _titles(header: list[Any]) -> list[str]:
    return ["" if cell is None else str(as_text(cell)) for cell in header]


def _place(titles: list[str], title: str) -> int:
    """The spelling counts only where it has to."""
    alike = [place for place, each in enumerate(titles) if heading(each) == heading(title)]
    places = [place for place in alike if titles[place] == title] or alike
    if not places:
        raise unknown("heading", title, filter(None, titles))
    if len(places) > 1:
        raise InputError(f"{len(places)} columns have the heading {quoted(title)}")
    return places[0]
