"""What the report says about a schedule: how each machine spends its time, and which jobs are late."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from exactshop.instances.checker import check_schedule
from exactshop.instances.checker.job_rules import last_row
from exactshop.instances.checker.report import Placed
from exactshop.instances.shop import Job, Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time, merged, tidy

Activity = Literal["processing", "setup", "blocked", "unavailable"]
ACTIVITIES: tuple[Activity, ...] = ("processing", "setup", "blocked", "unavailable")  # the first one counts in overlaps


@dataclass(frozen=True, slots=True)
class Stretch:
    """A machine's activity from `start` to `end`, with the operation that it belongs to."""

    machine: str
    activity: Activity
    start: Time
    end: Time
    row: ScheduledOperation | None = None


def horizon(schedule: Schedule) -> Time:
    return max((row.end for row in schedule), default=0)


def stretches(shop: Shop, schedule: Schedule) -> list[Stretch]:
    """Everything that occupies a machine up to the end of the schedule."""
    end, by_step = horizon(schedule), {(row.job, row.operation): row for row in schedule}
    windows = {machine.id: list(machine.unavailable) for machine in shop.machines}
    current = {machine.id: machine.initial_configuration for machine in shop.machines}
    found = []
    for row, configuration in _running_order(check_schedule(shop, schedule).placed, schedule):
        machine = row.machine
        if length := shop.machine_by_id[machine].setup(current[machine], configuration):
            start = row.start - length if row.setup_start is None else row.setup_start
            found.append(Stretch(machine, "setup", start, start + length, row))
        current[machine] = configuration
        edges = [row.start, *(edge for pause in row.pauses for edge in pause), row.end]
        found += [Stretch(machine, "processing", *piece, row) for piece in zip(edges[::2], edges[1::2], strict=True)]
        windows[machine] += row.pauses
        following = by_step.get((row.job, row.operation + 1))
        if shop.blocking and following and following.start > row.end:
            found.append(Stretch(machine, "blocked", row.end, following.start, row))
    for machine, closed in windows.items():
        found += [Stretch(machine, "unavailable", a, min(b, end)) for a, b in merged(closed) if a < end]
    return found


def _running_order(placed: tuple[Placed, ...], schedule: Schedule) -> list[tuple[ScheduledOperation, str | None]]:
    """The checker's order. A repaired schedule is valid only with its events, and is taken in order of time."""
    by_time = sorted(schedule, key=lambda row: (row.start, row.end))
    return [(row, mode.configuration) for row, mode in placed] or [(row, row.configuration) for row in by_time]


def machine_use(shop: Shop, found: list[Stretch], end: Time) -> dict[str, dict[str, Time]]:
    """For each machine, the time in each activity and idle. They add up to `end`."""
    windows = defaultdict(list)
    for each in found:
        windows[each.machine, each.activity].append((each.start, each.end))
    use: dict[str, dict[str, Time]] = {}
    for machine in shop.machines:
        times, covered = use.setdefault(machine.id, {}), []
        for activity in ACTIVITIES:
            covered += windows[machine.id, activity]
            times[activity] = tidy(sum(b - a for a, b in merged(covered)) - sum(times.values()))
        times["idle"] = tidy(end - sum(times.values()))
    return use


def late_jobs(shop: Shop, schedule: Schedule) -> list[tuple[Job, Time, Time]]:
    """Each job that is delivered after its due date, with its delivery and its tardiness, the latest first."""
    by_step = {(row.job, row.operation): row for row in schedule}
    late = []
    for job in shop.jobs:
        if job.due is not None and (last := last_row(job, by_step)):
            delivery = tidy(last.end + job.transport_from(shop.machine_by_id[last.machine].factory))
            if delivery > job.due:
                late.append((job, delivery, tidy(delivery - job.due)))
    return sorted(late, key=lambda each: -each[2])
