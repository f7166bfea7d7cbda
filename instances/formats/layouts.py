"""The tables that a shop can have, and their columns."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats import option_table
from exactshop.instances.formats.cells import unguarded
from exactshop.instances.formats.tables import Layout, Sheet, as_text, heading
from exactshop.instances.limits import MAX_TITLE_ROWS, require_sizes

JOB_DATES = ("release", "due", "deadline", "earliness_weight", "tardiness_weight")
OPERATION_LIMITS = ("min_wait", "max_wait", "earliest_start", "latest_start")
MOMENTS = ("release", "due", "deadline", "earliest_start", "latest_start")  # these may be dates
LAYOUTS = {
    "operations": Layout(
        ("job", "operation", "machine", "duration"),
        ("configuration", "factory", *JOB_DATES, "weight", "any_order", "operation_id", *OPERATION_LIMITS, "cost"),
        numeric=("operation", "duration", *JOB_DATES, *OPERATION_LIMITS),
        families=("uses", "data", "job.data", "operation.data"),
        spare=("weight", "operation_id", "cost"),
        has_flag=True,
    ),
    "machines": Layout(("machine",), ("factory", "initial_configuration"), families=("data",)),
    "setups": Layout(("machine", "from", "to", "duration"), numeric=("duration",)),
    "unavailable": Layout(("machine", "start", "end"), numeric=("start", "end")),
    "transport": Layout(("job", "factory", "duration"), numeric=("duration",)),
    "resources": Layout(("resource", "capacity"), numeric=("capacity",), aliases={"id": "resource"}),
    "uses": Layout(
        ("job", "resource", "amount"),
        ("operation", "operation_id", "machine", "configuration", "mode"),
        numeric=("amount",),
    ),
    "precedences": Layout(
        ("from_job", "to_job"),
        ("from_operation", "to_operation", "from_operation_id", "to_operation_id", "type", "min_wait", "max_wait"),
        numeric=("min_wait", "max_wait"),
        aliases={"from": "from_job", "to": "to_job"}
        | {f"{side}.{key}": f"{side}_{key}" for side in ("from", "to") for key in ("job", "operation", "operation_id")},
    ),
    "travel": Layout(("from", "to", "duration"), numeric=("duration",), aliases={"time": "duration"}),
    "pins": Layout(("job",), ("operation", "operation_id", "machine", "start"), numeric=("start",)),
    "shifts": Layout(("days", "from", "to"), ("machine",), aliases={"day": "days", "start": "from", "end": "to"}),
    "holidays": Layout(("date",), aliases={"holiday": "date", "holidays": "date"}),
}
# Without their columns, these are the user's own.
LINK_TABLES = ("resources", "uses", "precedences", "travel", "pins", "shifts", "holidays")
COLUMNS = {name: (*layout.columns, *layout.aliases) for name, layout in LAYOUTS.items()} | {
    "options": (*option_table.KEYS, *option_table.HEADER)
}


@dataclass(frozen=True)
class Wishes:
    """The `objective` to come tells which columns must be readable. `clock` replaces the file's origin or unit."""

    objective: str | None = None
    clock: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)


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


COUNTED_TABLES = ("machines", "operations")
BATCH = 500  # rows


def require_table_sizes(table: str, rows: Iterable[Sequence[Any]], titles: Mapping[str, str]) -> None:
    """`titles` are the user's headings for our columns. What cannot be counted is left for the reader to judge."""
    required, rows = LAYOUTS[table].required, iter(rows)
    wanted = {name: heading(titles.get(name, name)) for name in (*required, "factory")}
    for header in islice(filter(None, rows), MAX_TITLE_ROWS):
        headings = [heading(cell) for cell in header]
        place = {name: headings.index(title) for name, title in wanted.items() if headings.count(title) == 1}
        if place.keys() >= set(required):
            break
    else:
        return
    machines, factories, operations, modes = set[Any](), set[Any](), set[int](), 0
    machine, last, number = place["machine"], max(place.values()), cache(_number)
    for first in rows:
        batch = [first, *islice(rows, BATCH - 1)]
        with suppress(TypeError, ValueError):  # a DataFrame's cell may hold a list or an array
            full = [row for row in batch if len(row) > last and row[machine] not in ("", None) and row != header]
            machines.update(map(_name, {row[machine] for row in full}))
            if "factory" in place:
                factories.update(filter(None, map(_name, {row[place["factory"]] for row in full})))
            if table == "operations":
                job, step, modes = place["job"], place["operation"], modes + len(full)
                steps = {(row[job], row[step]) for row in full}
                operations.update(hash((_name(name), number(cell))) for name, cell in steps)  # hashes take less room
        require_sizes(machines=len(machines), factories=len(factories), operations=len(operations), modes=modes)


def _name(cell: Any) -> Any:
    return as_text(unguarded(cell).strip() if isinstance(cell, str) else cell)


def _number(cell: Any) -> str:
    """One text for 1, 01 and 1,0, and for all that is no number."""
    try:
        return str(float(str(cell).replace(",", ".")))
    except ValueError:
        return ""
