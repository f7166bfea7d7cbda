"""The shop floor: the jobs and machines as events have left them, and the plan in force."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from exactshop.instances.problem.calendar import earliest_fit, latest_fit
from exactshop.instances.shop import Job, Mode, Shop, Step
from exactshop.instances.shop.events import Actual, Arrival, Breakdown, Cancellation, DueDateChange, Event, Rush
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Period, Time, merged
from exactshop.rescheduling.booking import Booking, worked_off
from exactshop.rescheduling.reporting import queues_after


@dataclass(frozen=True)
class Floor:
    """After an event the bookings that have not started may be out of date; a residual shop plans them again."""

    shop: Shop  # for the machines and rules
    jobs: Mapping[str, Job]  # not the cancelled ones
    queues: Mapping[str, Sequence[Booking]]  # per machine, in running order
    now: Time = 0
    breakdowns: tuple[Breakdown, ...] = ()
    rush: frozenset[str] = frozenset()
    begun: frozenset[Step] = frozenset()  # their setups had begun by `now`, even if they must start over
    holds: Mapping[str, Time] = field(default_factory=dict)  # orders that wait in the pool, and until when
    breaks: Mapping[str, Sequence[Period]] = field(default_factory=dict)  # planned, beside the shop's own windows
    cancelled: Mapping[str, Job] = field(default_factory=dict)
    facts: frozenset[Step] = frozenset()  # what `actual` events have reported; no rule of the shop binds these
    reported: Time = 0  # the time of the last such event: nothing else has started before it

    @staticmethod
    def of(shop: Shop, placed: Iterable[tuple[ScheduledOperation, Mode]] = (), events: Sequence[Event] = ()) -> Floor:
        """The floor under a valid schedule, listed in machine order, that already answers `events`."""
        queues: dict[str, list[Booking]] = {machine.id: [] for machine in shop.machines}
        jobs = {**shop.job_by_id, **{each.job.id: each.job for each in events if isinstance(each, Arrival)}}
        for row, mode in placed:
            operation = jobs[row.job].operations[row.operation - 1]
            row = row.but(operation_id=operation.id, mode=operation.mode_number(mode))
            queues[row.machine].append(Booking(row, mode))
        floor = Floor(shop, shop.job_by_id, queues).noting(events, events[-1].time if events else 0)
        return replace(floor, queues={name: floor._with_setup_starts(name) for name in queues})

    @cached_property
    def bookings(self) -> dict[Step, Booking]:
        return {booking.step: booking for queue in self.queues.values() for booking in queue}

    @property
    def unplanned(self) -> frozenset[str]:
        return frozenset(name for name in self.jobs if (name, 1) not in self.bookings)

    @property
    def schedule(self) -> Schedule:
        # The sort is stable, so operations that share an instant keep their order on the machine.
        return Schedule(sorted((booking.row for booking in self.bookings.values()), key=lambda row: row.start))

    def has_started(self, booking: Booking, time: Time) -> bool:
        """By `time`, which is not before the last report."""
        return self.reported <= booking.row.start < time or booking.step in self.facts

    def is_all_fact(self, job: Job) -> bool:
        return all((job.id, number) in self.facts for number in range(1, len(job.operations) + 1))

    @cached_property
    def uses_of_facts(self) -> dict[Step, dict[str, Time]]:
        """Facts may hold more than there is. Cut to the capacity, latest end first, they leave the same room."""
        left, uses = {each.id: each.capacity for each in self.shop.resources}, {}
        for step in sorted(self.facts if left else (), key=lambda step: (-self.bookings[step].row.end, step)):
            row, mode = self.bookings[step]
            wanted = mode.uses if row.start < row.end else {}
            uses[step] = {name: held for name, amount in wanted.items() if (held := min(amount, left[name]))}
            left |= {name: left[name] - held for name, held in uses[step].items()}
        return uses

    def in_the_way(self, machine: str, start: Time, left: Time, *, planned: bool = True) -> Any:
        """The windows in the way of an operation that runs since `start`, but no repair that waits for it."""
        hits = (each for each in self.breakdowns if each.machine == machine and each.running != "finish")
        repairs = [(each.time, each.time + each.duration) for each in hits if each.time >= start]
        repaired = max((closes for _, closes in repairs), default=0)
        own = replace(self, breakdowns=()).downtimes(machine, repaired, left) if planned else ()
        return merged([*own, *repairs])

    def downtimes(self, machine: str, ready: Time = 0, work: Time = 0) -> Any:
        """When the machine is unavailable or has no shift.

        Shifts are laid out until any of its bookings, or `work`, would be done if it began after them all and `ready`.
        """
        if machine not in self.shop.calendars:
            return self.stops(machine)
        calendar, queue = replace(self.shop.calendars[machine], stops=self.stops(machine)), self.queues.get(machine, ())
        ready = max([ready, self.now, *(each.row.end for each in queue)])
        return calendar.closed(calendar.done_by(ready, max([work, *(each.mode.duration for each in queue)])))

    def stops(self, machine: str) -> Any:
        """When the machine is unavailable, planned or not, shifts aside."""
        repairs = [self._downtime(each) for each in self.breakdowns if each.machine == machine]
        return merged([*self.shop.machine_by_id[machine].unavailable, *self.breaks.get(machine, ()), *repairs])

    def after(self, time: Time, events: Sequence[Event]) -> Floor:
        """The floor when the plan has run until `time`, and then `events` have happened."""
        floor = self.noting([event for event in events if not isinstance(event, Breakdown)], time)
        for event in events:
            if isinstance(event, Actual):
                floor = replace(floor, queues=queues_after(floor, event))
            elif isinstance(event, Breakdown):
                floor = replace(floor, breakdowns=(*floor.breakdowns, event))
                floor = floor if event.running == "finish" else floor._interrupted(event)
        queues = {
            name: [each for each in queue if each.row.job in floor.jobs or floor.has_started(each, time)]
            for name, queue in floor.queues.items()
        }
        begun = (
            step
            for step, (row, _) in self.bookings.items()
            if row.setup_start is not None and floor.reported <= row.setup_start < time
        )
        return replace(floor, queues=queues, begun=frozenset(begun))

    def without_finished(self) -> Floor:
        """Forget the jobs and breakdowns that are over, so that a long run does not slow down."""
        now, unfinished = self.now, self.unplanned | {r.job for r, _ in self.bookings.values() if r.end >= self.now}
        jobs = {name: job for name, job in self.jobs.items() if name in unfinished}
        links = ((each.before, each.after) for each in self.shop.precedences)
        tied = {place.step for link in links if any(place.job in jobs for place in link) for place in link}
        queues = {}
        for name, queue in self.queues.items():
            last_started = sum(each.row.start < now for each in queue) - 1  # it tells the machine's configuration
            queues[name] = [
                each
                for index, each in enumerate(queue)
                if index >= last_started or each.row.job in jobs or each.step in tied
            ]
        breakdowns = tuple(each for each in self.breakdowns if self._downtime(each)[1] >= now)
        holds = {name: time for name, time in self.holds.items() if time > now}
        rush = self.rush.intersection(jobs)
        return replace(self, jobs=jobs, queues=queues, breakdowns=breakdowns, rush=rush, holds=holds, cancelled={})

    def noting(self, events: Sequence[Event], now: Time) -> Floor:
        """The floor that knows of `events`, with its plan unchanged."""
        jobs, holds, rush, breakdowns = dict(self.jobs), dict(self.holds), set(self.rush), list(self.breakdowns)
        cancelled, facts, reported = dict(self.cancelled), self.facts, self.reported
        for event in events:
            if isinstance(event, Breakdown):
                breakdowns.append(event)
            elif isinstance(event, Arrival):
                job = event.job
                jobs[job.id] = job if job.release >= event.time else replace(job, release=event.time)
            elif isinstance(event, Actual):
                facts, reported = facts.union(fact.step for fact in event.rows), event.time
                for fact in event.rows:
                    if fact.job in jobs and fact.start < jobs[fact.job].release:
                        jobs[fact.job] = replace(jobs[fact.job], release=fact.start)
            elif event.job in jobs:
                holds.pop(event.job, None)
                if isinstance(event, DueDateChange):
                    jobs[event.job] = replace(jobs[event.job], due=event.due)
                elif isinstance(event, Rush):
                    rush.add(event.job)
                elif isinstance(event, Cancellation):
                    cancelled[event.job] = jobs.pop(event.job)
        urgent = frozenset(rush).intersection(jobs)
        floor = replace(self, now=now, jobs=jobs, holds=holds, rush=urgent, breakdowns=tuple(breakdowns))
        return replace(floor, cancelled=cancelled, facts=facts, reported=reported)

    def _running(self, breakdown: Breakdown) -> Booking | None:
        queue = self.queues[breakdown.machine]
        started = bisect_left(
            queue, True, key=lambda each: each.row.start > breakdown.time or not self.has_started(each, breakdown.time)
        )
        return queue[started - 1] if started and breakdown.time < queue[started - 1].row.end else None

    def _downtime(self, breakdown: Breakdown) -> Period:
        running = self._running(breakdown) if breakdown.running == "finish" else None
        start = running.row.end if running else breakdown.time
        return start, start + breakdown.duration

    def _interrupted(self, breakdown: Breakdown) -> Floor:
        """The floor with the running operation's end and pauses after this breakdown."""
        running, now = self._running(breakdown), breakdown.time
        if running is None:
            return self
        row, mode = running
        left = row.end - now - sum(closes - max(opens, now) for opens, closes in row.pauses if closes > now)
        left = mode.duration if breakdown.running == "restart" else left
        downtimes = self.in_the_way(row.machine, row.start, left)
        pauses = [(opens, min(closes, now)) for opens, closes in row.pauses if opens < now]
        if not left:  # reported work of planned length 0 starts over, as soon as the machine works again
            end = next((closes for opens, closes in downtimes if opens <= now < closes), now)
            pauses.append((now, end))
        elif self.shop.resumable:
            end, ahead = worked_off(downtimes, now, left)
            pauses += ahead
        else:
            resumed = earliest_fit(downtimes, now, left)  # type: ignore[arg-type]
            pauses, end = [*pauses, (now, resumed)], resumed + left
        changed = Booking(replace(row, end=end, pauses=merged(pauses)), mode)
        queue = [changed if each is running else each for each in self.queues[row.machine]]
        return replace(self, queues={**self.queues, row.machine: queue})

    def _with_setup_starts(self, name: str) -> list[Booking]:
        """The machine's queue with complete rows. A setup whose start is left out runs as late as it can."""
        machine, downtimes = self.shop.machine_by_id[name], self.downtimes(name)
        configuration, queue = machine.initial_configuration, []
        for row, mode in self.queues[name]:
            length, start = machine.setup(configuration, mode.configuration), row.setup_start
            if start is None and length:
                start = latest_fit(downtimes, row.start, length)  # type: ignore[arg-type]
            configuration = mode.configuration
            if (row.job, row.operation) not in self.facts:
                row = row.but(configuration=configuration, setup_start=start if length else None)
            queue.append(Booking(row, mode))
        return queue
