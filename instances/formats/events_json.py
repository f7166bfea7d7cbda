"""The events format, exactshop-events/1."""

from collections.abc import Iterable
from typing import Any

from exactshop.instances.errors import InputError, located, unknown
from exactshop.instances.formats.instance_json import job_from_json, job_to_json
from exactshop.instances.formats.json_values import as_list, as_object, expect_format, fields
from exactshop.instances.shop.events import (
    FACT_KEYS,
    Actual,
    Arrival,
    Breakdown,
    Cancellation,
    DueDateChange,
    Event,
    Rush,
    in_time_order,
    timed_event,
)
from exactshop.instances.shop.time_scale import Clock

FORMAT = "exactshop-events/1"
# Per type: its class, and the keys that it requires and allows beside `type` and `time`.
TYPES: dict[str, tuple[type[Event], tuple[str, ...], tuple[str, ...]]] = {
    Breakdown.type: (Breakdown, ("machine", "duration"), ("running",)),
    Arrival.type: (Arrival, ("job",), ()),
    DueDateChange.type: (DueDateChange, ("job", "due"), ()),
    Rush.type: (Rush, ("job",), ()),
    Cancellation.type: (Cancellation, ("job",), ()),
    Actual.type: (Actual, ("rows",), ()),
}


def events_from_json(document: Any, clock: Clock | None = None) -> tuple[Event, ...]:
    """The events of an events file, in time order."""
    expect_format(document, FORMAT)
    return in_time_order(event_list_from_json(fields(document, ("events",), ("format",))["events"], clock))


def event_list_from_json(values: Any, clock: Clock | None = None) -> tuple[Event, ...]:
    """By time. Within an instant they stay as listed, which in a repair is the order in which it answered them."""
    events = []
    for number, value in enumerate(as_list(values, "events"), 1):
        with located(f"event {number}"):
            events.append(timed_event(clock or Clock(), _event(value)))
    return tuple(sorted(events, key=lambda event: event.time))


def _event(value: Any) -> Event:
    name = as_object(value, "it").get("type")
    if name is None:
        raise InputError("the key 'type' is missing")
    if not isinstance(name, str) or name not in TYPES:
        raise unknown("type", name, TYPES)
    kind, required, optional = TYPES[name]
    entries = fields(value, ("type", "time", *required), optional)
    del entries["type"]
    if kind is Arrival:
        entries["job"] = job_from_json(as_object(entries["job"], "an arrival's job"))
    return kind(**entries)


def event_list_to_json(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [{"type": event.type, **_entries(event)} for event in events]


def _entries(event: Event) -> dict[str, Any]:
    if isinstance(event, Actual):
        rows = [
            {key: value for key in FACT_KEYS if (value := getattr(row, key)) not in (None, ())} for row in event.rows
        ]
        return {"time": event.time, "rows": rows}
    return {**vars(event), **({"job": job_to_json(event.job)} if isinstance(event, Arrival) else {})}
