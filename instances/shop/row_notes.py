"""What a shop adds to the rows of its schedule: their dates, and the user's own data."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from exactshop.instances.shop.jobs import Job
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.shop import Shop


class Note(NamedTuple):
    dates: Mapping[str, Any]  # start_at and end_at, if the shop has an origin
    data: Mapping[str, Any]  # the job's, and over it the operation's


def row_notes(shop: Shop, schedule: Schedule, arrivals: Iterable[Job] = ()) -> list[Note]:
    jobs = {**shop.job_by_id, **{job.id: job for job in arrivals}}

    def note(row: ScheduledOperation) -> Note:
        job = jobs.get(row.job)
        own = job.operations[row.operation - 1 : row.operation] if job else ()
        data = {**job.data, **own[0].data} if job and own else {}
        return Note(_dates(shop, row) if shop.origin else {}, data)

    return list(map(note, schedule))


def _dates(shop: Shop, row: ScheduledOperation) -> dict[str, Any]:
    try:
        return {"start_at": shop.clock.date(row.start), "end_at": shop.clock.date(row.end)}
    except ValueError:  # a time after the year 9999 must not cost the result
        return {}


def note_columns(notes: list[Note]) -> dict[str, list[Any]]:
    """As the columns of a table."""
    records = [{**dates, **{f"data.{name}": value for name, value in data.items()}} for dates, data in notes]
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}
