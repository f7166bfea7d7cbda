"""Where the time of each job and each machine goes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from exactshop.instances.shop.times import Period, Time, merged, tidy
from exactshop.instances.timeline import Timeline, total_length, within


@dataclass(frozen=True, slots=True)
class JobAccount:
    """From `release` to `delivery`, a job's time is `processing`, `closed`, `waiting` or `transport`.

    `closed` is the time in which the machine that it is on, or waits for, cannot work. `waiting` is the rest of the
    time before each machine. `alone` is its earliest delivery with no other job in the shop, where that was proved.
    A cancelled job has no delivery.
    """

    release: Time
    due: Time | None
    delivery: Time | None
    lateness: Time | None
    processing: Time
    closed: Time
    waiting: Mapping[str, Time]
    transport: Time
    alone: Time | None


@dataclass(frozen=True, slots=True)
class MachineAccount:
    """A machine's time up to the makespan. `utilisation` is processing and setups over the time that is not closed."""

    utilisation: float
    processing: Time
    setup: Time
    blocked: Time
    idle: Time
    closed: Time


def job_account(timeline: Timeline, name: str, alone: Time | None) -> JobAccount:
    job, delivered = timeline.jobs[name], timeline.deliveries.get(name)
    waiting: dict[str, Time] = {}
    processing: Time = 0
    closed: Time = 0
    since = job.release
    for row in timeline.routes[name]:
        shut = total_length(within(timeline.closed[row.machine], since, row.start))
        if (wait := row.start - since - shut) > 0:
            waiting[row.machine] = tidy(waiting.get(row.machine, 0) + wait)
        paused = total_length(timeline.pauses(row))
        processing, closed, since = processing + row.end - row.start - paused, closed + shut + paused, row.end
    return JobAccount(
        release=job.release,
        due=job.due,
        delivery=delivered.time if delivered else None,
        lateness=delivered.lateness if delivered else None,
        processing=tidy(processing),
        closed=tidy(closed),
        waiting=waiting,
        transport=tidy(delivered.time - since) if delivered else 0,
        alone=alone,
    )


def machine_accounts(timeline: Timeline) -> dict[str, MachineAccount]:
    downtimes: dict[tuple[str, str], list[Period]] = defaultdict(list)
    for each in timeline.stretches:
        downtimes[each.machine, each.activity].append((each.start, each.end))
    accounts = {}
    for name in timeline.shop.machine_by_id:
        times: dict[str, Time] = {}
        covered: list[Period] = []
        for activity in ("processing", "setup", "closed", "blocked"):  # the first one counts in overlaps
            covered += downtimes[name, activity]
            times[activity] = tidy(total_length(merged(covered)) - sum(times.values()))
        share = (times["processing"] + times["setup"]) / (timeline.end - times["closed"] or 1)
        accounts[name] = MachineAccount(float(share), idle=tidy(timeline.end - sum(times.values())), **times)
    return accounts
