"""What a repair's workbook holds beside its rows, so that it can be checked and repaired again."""

from collections.abc import Mapping
from dataclasses import astuple, fields
from typing import Any

from exactshop.instances.formats.events_json import event_list_to_json
from exactshop.instances.formats.events_tables import events_from_sheets, events_to_table
from exactshop.instances.formats.json_values import json_text, parse_json
from exactshop.instances.formats.result_json import FORMAT
from exactshop.instances.formats.tables import Layout, Rows, Sheet, Table, truth
from exactshop.instances.result import OrderDecision, Repair
from exactshop.instances.shop.clock import Clock

_REVIEWS = Layout(("job", "time", "accepted"), ("promise", "release"), numeric=("time", "promise", "release"))


def repair_to_tables(repair: Repair) -> dict[str, Rows]:
    reviews = [[each.name for each in fields(OrderDecision)], *map(astuple, repair.orders)]
    return {"events": events_to_table(repair.events), **({"reviews": reviews} if repair.orders else {})}


def document_from_sheets(sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    """The keys of the JSON result that tell what the rows answer. Other workbooks than a result's have none."""
    summary = {cells[0]: cells[1] for _, cells in sheets["summary"].rows if cells[1:]} if "summary" in sheets else {}
    if summary.get("format") != FORMAT:
        return {}
    document: dict[str, Any] = {key: truth(summary[key], key) for key in ("reassign", "blocking") if summary.get(key)}
    if "events" in sheets:
        events = events_from_sheets(sheets, Clock())
        document["events"] = parse_json(json_text(event_list_to_json(events)))
    if "reviews" in sheets:
        document["orders"] = [
            {"job": row.name("job"), "accepted": row.flag("accepted")}
            | {column: time for column in _REVIEWS.numeric if (time := row.time(column)) is not None}
            for row in Table(sheets["reviews"], _REVIEWS)
        ]
    return document
