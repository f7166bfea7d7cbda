"""A schedule's provenance in tables: the events that it answers, and the rules under which it was made.

Later verbs need these keys of the JSON result. A workbook has them in its other sheets, and a CSV file in one column.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, fields
from typing import Any

from exactshop.instances.errors import InputError, located
from exactshop.instances.formats.events import event_list_to_json, events_from_sheets, events_to_table
from exactshop.instances.formats.result_json import FORMAT, result_to_json
from exactshop.instances.formats.tables import Layout, Rows, Sheet, Table, as_text, truth
from exactshop.instances.json_values import as_object, json_text, parse_json
from exactshop.instances.result import OrderDecision, Repair, Result
from exactshop.instances.shop.time_scale import Clock

FLAGS = ("reassign", "blocking", "edited")
KEYS = (*FLAGS, "edit", "events", "orders")
COLUMN = "exactshop"
PART = 30_000  # characters in a cell of that column, if there are rows enough, so that a spreadsheet can open it
_NUMBERED = re.compile(r"([0-9]{1,9})/([0-9]{1,9}):(.*)", re.DOTALL)
_REVIEWS = Layout(("job", "time", "accepted"), ("promise", "release"), numeric=("time", "promise", "release"))


def with_provenance_column(rows: Rows, result: Result) -> Rows:
    """The column holds JSON, in parts that are numbered so that the rows may be sorted. A plain result has none."""
    header, *body = rows
    kept = {key: value for key, value in result_to_json(result).items() if key in KEYS and value}
    if not (kept and body):
        return rows
    text = json_text(kept, width=10**9)
    size = max(PART, -(-len(text) // len(body)))
    starts = range(0, len(text), size)
    cells = {row: f"{row + 1}/{len(starts)}:{text[start : start + size]}" for row, start in enumerate(starts)}
    return [(*header, COLUMN), *([*row, cells.get(number)] for number, row in enumerate(body))]


def provenance_in_column(table: Table) -> dict[str, Any]:
    if COLUMN not in table.columns:
        return {}
    found = (_NUMBERED.fullmatch(str(as_text(row.cell(COLUMN)))) for row in table)
    parts = sorted({(int(each[1]), int(each[2]), each[3]) for each in found if each})
    with suppress(InputError):
        if [part[:2] for part in parts] == [(number + 1, len(parts)) for number in range(len(parts))]:
            return as_object(parse_json("".join(text for *_, text in parts)), COLUMN)
    raise table.sheet.error(
        f"the column {COLUMN!r}, which holds the schedule's events and rules, is damaged or incomplete; "
        "restore it, or delete the column to do without them"
    )


def repair_to_tables(repair: Repair) -> dict[str, Rows]:
    reviews = [[each.name for each in fields(OrderDecision)], *map(astuple, repair.orders)]
    return {"events": events_to_table(repair.events), **({"reviews": reviews} if repair.orders else {})}


def provenance_in_sheets(sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    """Other workbooks than a result's have none."""
    summary = {cells[0]: cells[1] for _, cells in sheets["summary"].rows if cells[1:]} if "summary" in sheets else {}
    if summary.get("format") != FORMAT:
        return {}
    with located(sheets["summary"].label):
        document: dict[str, Any] = {key: truth(summary[key], key) for key in FLAGS if summary.get(key)}
    if summary.get("edit"):
        document["edited"] = True  # this much is known even if the cell is damaged
        with suppress(InputError):
            document["edit"] = parse_json(str(as_text(summary["edit"])))
    if "events" in sheets:
        events = events_from_sheets(sheets, Clock())
        document["events"] = parse_json(json_text(event_list_to_json(events)))
    elif "stability_name" in summary:
        document["lost_events"] = True
    if "reviews" in sheets:
        document["orders"] = [
            {"job": row.name("job"), "accepted": row.flag("accepted")}
            | {column: time for column in _REVIEWS.numeric if (time := row.time(column)) is not None}
            for row in Table(sheets["reviews"], _REVIEWS)
        ]
    return document
