"""Counts a shop in its tables, row by row and keeping none, so that one past the limits is refused quickly."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

from exactshop.instances.formats.cell_text import unguarded
from exactshop.instances.formats.table_layouts import LAYOUTS
from exactshop.instances.formats.tables import as_text, heading
from exactshop.instances.limits import MAX_TITLE_ROWS, require_sizes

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
