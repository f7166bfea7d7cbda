"""The machines' queues once an `actual` event has replaced the plan's past."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from exactshop.instances.shop import Step
from exactshop.instances.shop.events import Actual, Fact
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, merged
from exactshop.rescheduling.booking import Booking, worked_off

if TYPE_CHECKING:
    from exactshop.rescheduling.shop_state import Floor


def queues_after(floor: Floor, event: Actual) -> dict[str, list[Booking]]:
    """All facts so far, then the other work in its planned order, with its old times and no setup begun."""
    facts = {step: each for step, each in floor.bookings.items() if step in floor.facts}
    facts |= {fact.step: _booking(floor, fact, event.time) for fact in event.rows}
    queues: dict[str, list[Booking]] = {name: [] for name in floor.queues}
    routes: dict[str, list[ScheduledOperation]] = defaultdict(list)
    for each in sorted(facts.values(), key=lambda each: (each.row.start, each.row.end, *reversed(each.step))):
        queues[each.row.machine].append(each)
        routes[each.row.job].append(each.row)
    rest = {step: each for step, each in floor.bookings.items() if step not in facts}
    for each in list(_rebooked(floor, routes, facts, event.time)):
        rest.pop(each.step, None)
        rest[each.step] = each
    waiting = list(rest.values())
    if floor.shop.permutation:  # the job that is furthest along leads, whatever has overtaken what
        ranks = {job: (-len(rows), [(r.start, r.end) for r in reversed(rows)], job) for job, rows in routes.items()}
        waiting.sort(key=lambda each: ranks.get(each.row.job, (0, [], "")))
    for row, mode in waiting:
        queues[row.machine].append(Booking(row.but(setup_start=None), mode))
    return queues


def _booking(floor: Floor, fact: Fact, now: Time) -> Booking:
    """Where the fact leaves a choice, the mode is the planned one, or else the nearest in duration."""
    operation = (floor.jobs.get(fact.job) or floor.cancelled[fact.job]).operations[fact.step[1] - 1]
    planned, end, pauses = floor.bookings.get(fact.step), fact.end, fact.pauses_until(now)
    length = (now + (fact.remaining or 0) if end is None else end) - fact.start
    mode = min(
        fact.modes(operation),
        key=lambda each: (not planned or each != planned.mode, max(each.duration - length, length - each.duration)),
    )
    if end is None:
        stops = floor.in_the_way(fact.machine, fact.start, fact.remaining or 0, planned=floor.shop.resumable)
        end, ahead = worked_off(stops, now, fact.remaining or 0)
        pauses += ahead
    row = ScheduledOperation(*fact.step, fact.machine, fact.start, end, mode.configuration, fact.setup_start)
    return Booking(
        replace(row, pauses=merged(pauses), operation_id=operation.id, mode=operation.mode_number(mode)), mode
    )


def _rebooked(
    floor: Floor, routes: Mapping[str, list[ScheduledOperation]], facts: Mapping[Step, Booking], now: Time
) -> Iterator[Booking]:
    """What a started job has left goes last, if it has no place in the plan of the factory where the job is."""
    machines, last = floor.shop.machine_by_id, max([now, *(row.end for row, _ in floor.bookings.values())])
    for job in (floor.jobs[name] for name in routes if name in floor.jobs):
        factory = machines[routes[job.id][0].machine].factory
        for number, operation in enumerate(job.operations, 1):
            planned = floor.bookings.get((job.id, number))
            if (job.id, number) not in facts and not (planned and machines[planned.row.machine].factory == factory):
                modes = (mode for mode in operation.modes if machines[mode.machine].factory == factory)
                mode, start = min(modes, key=lambda mode: mode.duration), planned.row.start if planned else last
                yield Booking(ScheduledOperation(job.id, number, mode.machine, start, start + mode.duration), mode)
