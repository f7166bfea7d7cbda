"""Rows that name their operations by the user's labels, in place of numbers from 1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from exactshop.instances.shop.jobs import Job
from exactshop.instances.shop.links import Place
from exactshop.instances.shop.schedule import BY_LABEL, Schedule


def number_of_label(job: Job, label: object) -> int | None:
    """Spreadsheets drop leading zeros, so 10 finds the label 0010 too."""
    text = str(label)
    if text in job.operation_numbers:
        return job.operation_numbers[text]
    alike = [number for own, number in job.operation_numbers.items() if own.lstrip("0") == text.lstrip("0")]
    return alike[0] if len(alike) == 1 else None


def numbered_places(jobs: Mapping[str, Job], places: Sequence[Place]) -> list[Place]:
    """Text is a label. The numbers are labels too, if more of them fit as labels than as numbers from 1.

    A place that fits nothing is left as it is, for the caller to report.
    """

    def is_position(place: Place) -> bool:
        return isinstance(place.operation, int) and 1 <= place.operation <= len(jobs[place.job].operations)

    def by_label(place: Place) -> int | None:
        if jobs[place.job].operation_numbers:
            return number_of_label(jobs[place.job], place.operation)
        numbers = map(str, range(1, len(jobs[place.job].operations) + 1))  # without labels, these stand for them
        return int(str(place.operation)) if str(place.operation) in numbers else None

    numbers = [place for place in places if place.job in jobs and isinstance(place.operation, int)]
    positions = sum(map(is_position, numbers))
    are_labels = positions < len(numbers) and sum(by_label(place) is not None for place in numbers) > positions
    return [
        Place(place.job, by_label(place) or place.operation)
        if place.job in jobs and (isinstance(place.operation, str) or (are_labels and place.operation is not None))
        else place
        for place in places
    ]


def numbered_schedule(jobs: Mapping[str, Job], schedule: Schedule) -> Schedule:
    """The schedule with every operation counted from 1, and with the label of each that was named by one."""
    named = [
        Place(row.job, row.operation_id if row.operation == BY_LABEL and row.operation_id else row.operation)
        for row in schedule
    ]
    rows = []
    for row, before, (_, number) in zip(schedule, named, numbered_places(jobs, named), strict=True):
        if isinstance(number, int) and number != before.operation:
            label = jobs[row.job].operations[number - 1].id
            stated = row.operation_id if row.operation != BY_LABEL else None  # the checker compares it
            row = replace(row, operation=number, operation_id=stated or label)
        rows.append(row)
    return Schedule(rows)
