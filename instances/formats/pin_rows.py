"""Pins from a partial schedule, as a table or as JSON. Its other columns, such as `end`, fix nothing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from exactshop.instances.errors import InputError, located
from exactshop.instances.formats.instance_tables import warn_of_ignored
from exactshop.instances.formats.json_values import as_list, fields
from exactshop.instances.formats.link_tables import pins_from_table
from exactshop.instances.formats.provenance_tables import COLUMN
from exactshop.instances.formats.result_json import without_notes
from exactshop.instances.formats.schedule_tables import NOTED, use_dates
from exactshop.instances.formats.table_layouts import LAYOUTS
from exactshop.instances.formats.tables import Sheet, Table
from exactshop.instances.shop import Job, Pin, identifier
from exactshop.instances.shop.fields import optional_identifier
from exactshop.instances.shop.labels import numbered_places
from exactshop.instances.shop.schedule import COLUMNS, RARE_COLUMNS

LAYOUT = replace(LAYOUTS["pins"], optional=(*COLUMNS[1:], *RARE_COLUMNS), **NOTED)
TABLE = replace(LAYOUT, optional=(*LAYOUT.optional, COLUMN))


def pins_from_sheets(sheets: Mapping[str, Sheet], jobs: Mapping[str, Job]) -> list[Pin]:
    """The sheet named `pins` or `schedule`, or else the first that best fits their columns."""
    fitting = max(sheets.values(), key=lambda each: len(each.best_header(LAYOUT.columns)[1]))
    table = Table(sheets.get("pins") or sheets.get("schedule") or fitting, TABLE)
    use_dates(table)
    warn_of_ignored([table])
    return pins_from_table(table, jobs)


def pins_from_json(document: Any, jobs: Mapping[str, Job]) -> list[Pin]:
    """A list of rows, alone or under `pins` or `schedule`."""
    if isinstance(document, dict):
        if not document.keys() & {"pins", "schedule"}:
            raise InputError("the key 'pins' or 'schedule' is missing")
        document = document.get("pins", document.get("schedule"))
    pins = []
    for number, value in enumerate(as_list(document, "the rows"), 1):
        with located(f"row {number}"):
            row = fields(without_notes(value), LAYOUT.required, LAYOUT.optional)
            operation = row.get("operation") or optional_identifier(row.get("operation_id"), "operation_id")
            place = identifier(row["job"], "job"), row.get("operation") if operation is None else operation
            pins.append(Pin(place, machine=row.get("machine"), start=row.get("start")))
    places = numbered_places(jobs, [pin.place for pin in pins])
    return [replace(pin, place=place) for pin, place in zip(pins, places, strict=True)]
