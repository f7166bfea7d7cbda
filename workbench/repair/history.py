"""Reading events, and what an earlier repair has embedded in its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike as OsPath
from pathlib import Path

from exactshop.files import ScheduleLike, read_schedule
from exactshop.instances.errors import located
from exactshop.instances.events import Event, in_time_order, job_of
from exactshop.instances.formats.disk import PathLike, read_text
from exactshop.instances.formats.events_json import events_from_json
from exactshop.instances.formats.json_values import parse_json
from exactshop.instances.formats.result_json import embedded_from_json
from exactshop.instances.result import OrderDecision, Repair
from exactshop.instances.schedule import Schedule

EventsLike = Iterable[Event] | PathLike


def read_events(source: EventsLike) -> tuple[Event, ...]:
    """The events in a file or a list, in time order."""
    if isinstance(source, str | OsPath):
        with located(source):
            return events_from_json(parse_json(read_text(source)))
    return in_time_order(source if isinstance(source, Iterable) else [source])


@dataclass(frozen=True)
class History:
    """A schedule, with the events that it answers."""

    schedule: Schedule
    events: tuple[Event, ...] = ()
    orders: tuple[OrderDecision, ...] = ()
    reassigned: bool = False

    def unanswered(self, events: Sequence[Event]) -> tuple[Event, ...]:
        """`events` without those of rejected orders, and without the answered ones if it begins with all of them."""
        events = without_rejected(events, self.orders)
        return events[len(self.events) :] if events[: len(self.events)] == self.events else events


def without_rejected(events: Sequence[Event], orders: Sequence[OrderDecision]) -> tuple[Event, ...]:
    """A rejected order's id is free again for a later arrival."""
    rejections = {(order.job, order.time) for order in orders if not order.accepted}
    rejected = {job for job, _ in rejections}
    kept = []
    for event in events:
        job = job_of(event)
        if job and event.type == "arrival":
            (rejected.add if (job, event.time) in rejections else rejected.discard)(job)
        if job not in rejected or any(
            order.accepted and order.job == job and order.time <= event.time for order in orders
        ):
            kept.append(event)
    return tuple(kept)


def read_history(source: ScheduleLike) -> History:
    if isinstance(source, Repair):
        return History(read_schedule(source), source.events, source.orders, bool(source.settings.get("reassign")))
    schedule = read_schedule(source)
    if not isinstance(source, str | OsPath) or not _may_be_json(Path(source)):
        return History(schedule)
    with located(source):
        text = read_text(source)
        document = parse_json(text) if text.lstrip().startswith("{") else {}
        return History(schedule, *embedded_from_json(document), document.get("reassign") is True)


def _may_be_json(path: Path) -> bool:
    """Not a workbook, and not a pipe, which can be read only once."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) != b"PK"
