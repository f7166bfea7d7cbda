"""`--column`: the user's headings for our columns, and columns that are sums of products of others."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from math import prod
from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats.layouts import COLUMNS, LAYOUTS
from exactshop.instances.formats.tables import USED, Layout, Row, Sheet, Table, as_text, heading
from exactshop.instances.limits import MAX_TITLE_ROWS
from exactshop.instances.shop.fields import LENGTH
from exactshop.instances.shop.time_scale import Clock

LAYOUT = LAYOUTS["operations"]
NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]{1,15})?")
Formula = list[list[int | Decimal]]  # terms of factors, each the place of a column or a number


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


def with_our_headings(sheets: Mapping[str, Sheet], columns: Mapping[str, str], clock: Clock) -> Mapping[str, Sheet]:
    """The sheets, with our columns in the table of operations."""
    titles = [part for title in columns.values() for part in {title, *re.split("[+*]", title)}]
    wanted = {*map(heading, titles), *(name for name in LAYOUT.required if name not in columns)}
    names = ["operations"] if "operations" in sheets else [name for name in sheets if name not in COLUMNS]
    headers = [(name, *row) for name in names for row in sheets[name].rows[:MAX_TITLE_ROWS]]
    if not columns or not headers:
        return sheets
    name, number, header = max(headers, key=lambda each: len(wanted.intersection(map(heading, _titles(each[2])))))
    sheet, width = sheets[name], len(header)
    try:
        formulas = {column: _formula(_titles(header), title) for column, title in columns.items()}
    except InputError as error:
        raise sheet.error(str(error), number) from None
    used = {factor for formula in formulas.values() for term in formula for factor in term if isinstance(factor, int)}
    copies = {column: int(terms[0][0]) for column, terms in formulas.items() if sum(map(len, terms)) == 1}
    sums = {column: terms for column, terms in formulas.items() if column not in copies}
    ours = [f"{cell} (replaced)" if LAYOUT.column_of(cell) in columns else cell for cell in header]
    for place in used:
        if LAYOUT.column_of(ours[place]) in LAYOUT.required:  # as `job` in configuration=job, it is still needed
            continue
        if column := next((column for column in copies if copies[column] == place), None):
            ours[place] = column
            del copies[column]
        elif LAYOUT.column_of(ours[place]) is None:
            ours[place] = USED
    factors = _factors(sheet, number, header, sums, clock) if sums else {}

    def row(at: int, cells: list[Any]) -> list[Any]:
        if cells == header:
            return [*ours, *copies, *sums]
        if not copies and not sums:
            return cells
        padded = cells + [None] * (width - len(cells))
        values = [_value(terms, factors[at]) if at in factors else None for terms in sums.values()]
        return [*padded[:width], *(padded[place] for place in copies.values()), *values, *padded[width:]]

    return {**sheets, name: replace(sheet, rows=[(at, row(at, cells)) for at, cells in sheet.rows])}


def _formula(titles: list[str], text: str) -> Formula:
    """A heading may itself hold + or *."""
    if heading(text) in map(heading, titles) or not re.search("[+*]", text):
        return [[_place(titles, text)]]
    terms = [[factor.strip() for factor in term.split("*")] for term in text.split("+")]
    try:
        return [[Decimal(each) if NUMBER.fullmatch(each) else _place(titles, each) for each in term] for term in terms]
    except InputError as error:
        raise InputError(f"{quoted(text)} must be a sum of products of headings and numbers: {error}") from None


def _factors(sheet: Sheet, number: int, header: list[Any], sums: Mapping[str, Formula], clock: Clock) -> dict[int, Row]:
    """The rows below the header by their numbers, as a table of the columns that the sums need."""
    places = {each for terms in sums.values() for term in terms for each in term if isinstance(each, int)}
    names = [heading(title) if place in places else None for place, title in enumerate(_titles(header))]
    columns = tuple(filter(None, names))
    rows = [(number, names), *((at, cells) for at, cells in sheet.rows if at > number and cells != header)]
    return {row.number: row for row in Table(replace(sheet, rows=rows), Layout(columns, numeric=columns), clock)}


def _value(formula: Formula, row: Row) -> Decimal | None:
    """An empty cell adds nothing to a sum, but as a factor it is an error."""
    names = row.table.header
    terms = [term for term in formula if len(term) > 1 or isinstance(term[0], Decimal) or row.cell(names[term[0]])]
    if all(row.cell(name) is None for name in row.table.columns):
        return None
    factors = [[row.read(names[each], LENGTH) if isinstance(each, int) else each for each in term] for term in terms]
    return Decimal(sum(map(prod, factors)))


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
