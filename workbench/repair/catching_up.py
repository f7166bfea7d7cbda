"""The right shift for many events in one sweep through time.

Between two events, only the operations that start between them are timed. Later ones keep their old starts as lower
bounds, so each operation is timed about once, and none with knowledge of a later event. A setup begins as soon as its
machine is free, but not before it was planned to.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from exactshop.files.history import without_rejected
from exactshop.instances.events import Arrival, Breakdown, Cancellation, Event
from exactshop.instances.events.floor import Booking, Floor, Step
from exactshop.instances.limits import MAX_DECIMAL_PLACES
from exactshop.instances.numbered.calendar import earliest_fit, resumed_end
from exactshop.instances.result import OrderDecision
from exactshop.instances.shop import Job, Machine, Mode
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, tidy
from exactshop.repair.policy import Policy
from exactshop.repair.review import promised_date

NEVER = Decimal("Infinity")
MOMENT = Decimal(10) ** -MAX_DECIMAL_PLACES  # work that may pause needs only this much room to start


def caught_up(
    floor: Floor, instants: Sequence[Sequence[Event]], policy: Policy
) -> tuple[Floor, list[OrderDecision]] | None:
    """The floor after all `instants`, and the reviewed orders. None if it deadlocks or misses a deadline."""
    sweep = _Sweep(floor, policy)
    for events in instants:
        sweep.answer(events)
    if not sweep.retime():
        return None
    events = without_rejected([event for events in instants for event in events], sweep.orders)
    queues = {name: [turn.booking() for turn in line] for name, line in sweep.lines.items()}
    floor = replace(floor.noting(events, sweep.now), queues=queues, holds=sweep.holds)
    if any(job.deadline is not None and sweep.delivery(job) > job.deadline for job in floor.jobs.values()):
        return None
    return floor, sweep.orders


@dataclass(eq=False, slots=True)
class _Turn:
    """An operation in its machine's order. Until it has `started`, its times only rise."""

    step: Step
    mode: Mode
    release: Time
    start: Time
    end: Time
    setup_start: Time | None = None
    pauses: Any = ()
    started: bool = False
    cancelled_at: Time = 0  # under blocking, a job that is cancelled leaves the machine then
    before: _Turn | None = None
    after: _Turn | None = None

    def booking(self) -> Booking:
        row = ScheduledOperation(
            job=self.step[0],
            operation=self.step[1],
            machine=self.mode.machine,
            configuration=self.mode.configuration,
            setup_start=None if self.setup_start is None else tidy(self.setup_start),
            start=tidy(self.start),
            end=tidy(self.end),
            pauses=self.pauses,
        )
        return Booking(row, self.mode)


class _Line:
    """A machine's turns as a linked list, and its windows as far as they are known."""

    def __init__(self, machine: Machine, floor: Floor) -> None:
        self.machine = machine
        self.last: _Turn | None = None
        self.head: _Turn | None = None  # the first that has not started
        self.windows = floor.windows(machine.id)
        started = [each for each in floor.queues[machine.id] if each.row.start < floor.now]
        own = tuple(each for each in floor.breakdowns if each.machine == machine.id)
        self._floor = replace(floor, jobs={}, holds={}, queues={machine.id: started}, breakdowns=own)

    def __iter__(self) -> Iterator[_Turn]:
        turns, turn = [], self.last
        while turn:
            turns.append(turn)
            turn = turn.before
        return reversed(turns)

    def append(self, turn: _Turn) -> None:
        turn.before = self.last
        if self.last:
            self.last.after = turn
        self.last, self.head = turn, self.head or (None if turn.started else turn)

    def remove(self, turn: _Turn) -> None:
        if turn.before:
            turn.before.after = turn.after
        if turn.after:
            turn.after.before = turn.before
        self.head = turn.after if turn is self.head else self.head
        self.last = turn.before if turn is self.last else self.last

    def setup(self, turn: _Turn) -> Time:
        configuration = turn.before.mode.configuration if turn.before else self.machine.initial_configuration
        return self.machine.setup(configuration, turn.mode.configuration)

    def break_down(self, event: Breakdown) -> None:
        """A floor of this machine alone, which forgets what is over, says what becomes of the running operation."""
        name, latest = self.machine.id, self.head.before if self.head else self.last
        if latest and latest.start >= self._floor.now:
            ahead = [window for window in self.windows if window[1] > latest.start]
            self._floor = replace(self._floor, queues={name: [latest.booking()]}, breakdowns=(), breaks={name: ahead})
        self._floor = self._floor.after(event.time, [event])
        self.windows = self._floor.windows(name)
        if latest:
            row = self._floor.queues[name][-1].row
            latest.end, latest.pauses = row.end, row.pauses


class _Sweep:
    def __init__(self, floor: Floor, policy: Policy) -> None:
        self.shop, self.policy, self.now, self.holds = floor.shop, policy, floor.now, dict(floor.holds)
        self.lines = {machine.id: _Line(machine, floor) for machine in floor.shop.machines}
        self.orders: list[OrderDecision] = []
        self._turns: dict[Step, _Turn] = {}
        self._is_timed = True  # whether even the operations that have not started have their true times
        for step, (row, mode) in floor.bookings.items():
            release = floor.jobs[row.job].release if row.job in floor.jobs else 0
            self._add(_Turn(step, mode, release, row.start, row.end, row.setup_start, row.pauses, row.start < self.now))

    def answer(self, events: Sequence[Event]) -> None:
        self._run_until(events[0].time)
        self.now = events[0].time
        for event in events:
            if isinstance(event, Breakdown):
                self.lines[event.machine].break_down(event)
                self._is_timed = False
            elif not isinstance(event, Arrival):
                self.holds.pop(event.job, None)
                if isinstance(event, Cancellation):
                    self._drop(event.job)
                    self._is_timed = False
        arrived = Floor(self.shop, {}, {}).noting(events, self.now)
        for job in arrived.jobs.values():
            if self.policy.review:
                self.orders.append(self._review(job, job.id in arrived.rush))
            else:
                self._book_last(job, job.release)

    def retime(self) -> bool:
        """Give every operation its true time, if no further event comes. False on a deadlock."""
        if not self._is_timed:
            heads = [line.head for line in self.lines.values()]
            ahead = self._run_until(NEVER)
            self._is_timed = not any(line.head for line in self.lines.values())
            for turn in ahead:
                turn.started = False
            for line, head in zip(self.lines.values(), heads, strict=True):
                line.head = head
        return self._is_timed

    def delivery(self, job: Job) -> Time:
        last = self._turns[job.id, len(job.operations)]
        return tidy(last.end + job.transport_from(self.lines[last.mode.machine].machine.factory))

    def _run_until(self, time: Time) -> list[_Turn]:
        """Start all that can start before `time`."""
        started, lines = [], list(self.lines.values())
        while lines:
            head = lines.pop().head
            group = self._starting_with(head) if head and head.start < time else []
            if not (group and self._settle(group, time)):
                continue
            for turn in group:
                turn.started = True
            for turn in group:
                line = self.lines[turn.mode.machine]
                while line.head and line.head.started:
                    line.head = line.head.after
                freed = (turn, self._in_job(turn, 1), self._in_job(turn, -1) if self.shop.blocking else None)
                lines += [self.lines[each.mode.machine] for each in freed if each]
            started += group
        return started

    def _starting_with(self, head: _Turn) -> list[_Turn]:
        """`head` and all that it waits for, as in a swap; nothing if one of them waits for work that has not begun."""
        group, seen = [head], {head}
        for turn in group:
            earlier = [each for each in (turn.before, self._in_job(turn, -1)) if each and not each.started]
            if any(each.mode.duration for each in earlier):
                return []
            for each in (*earlier, self._clearing(turn)):
                if each and not each.started and each not in seen:
                    seen.add(each)
                    group.append(each)
        return group

    def _settle(self, group: list[_Turn], time: Time) -> bool:
        """Raise the group's times until they hold. False if they reach `time`, or would rise for ever."""
        windows = sum(len(self.lines[turn.mode.machine].windows) for turn in group)
        for _ in range((len(group) + 1) * (1 + 2 * windows)):
            moved = [self._time(turn) for turn in reversed(group)]
            if group[0].start >= time:
                return False
            if len(group) == 1 or not any(moved):
                return True
        return False

    def _time(self, turn: _Turn) -> bool:
        """Move the turn to the first time that its neighbours and the windows allow, and say whether it moved."""
        line, duration = self.lines[turn.mode.machine], turn.mode.duration
        previous, clearing = self._in_job(turn, -1), self._clearing(turn)
        arrival = previous.end if previous else turn.release
        free = max(turn.before.end, turn.before.cancelled_at, clearing.start if clearing else 0) if turn.before else 0
        windows = line.windows
        if turn.setup_start is not None:
            setup = line.setup(turn)
            ready = max(turn.setup_start, free, arrival if self.shop.setups_need_job else 0)
            turn.setup_start = earliest_fit(windows, ready, setup)  # type: ignore[arg-type]
            free = turn.setup_start + setup
        unbroken = min(duration, MOMENT) if self.shop.resumable else duration
        was, ready = turn.start, max(turn.start, self.now, free, arrival)
        turn.start = earliest_fit(windows, ready, unbroken)  # type: ignore[arg-type]
        turn.end, turn.pauses = resumed_end(windows, turn.start, duration), ()  # type: ignore[arg-type]
        if turn.end > turn.start + duration:
            turn.pauses = tuple(window for window in windows if turn.start < window[0] < turn.end)
        return turn.start > was

    def _in_job(self, turn: _Turn, offset: int) -> _Turn | None:
        return self._turns.get((turn.step[0], turn.step[1] + offset))

    def _clearing(self, turn: _Turn) -> _Turn | None:
        """Under blocking, the operation whose start frees the machine for `turn`."""
        following = self._in_job(turn.before, 1) if self.shop.blocking and turn.before else None
        return None if following is turn else following

    def _add(self, turn: _Turn) -> None:
        self._turns[turn.step] = turn
        self.lines[turn.mode.machine].append(turn)

    def _drop(self, job: str) -> None:
        """Take out what the job has not started. What follows on those machines may need another setup."""
        route: list[_Turn] = []
        while turn := self._turns.get((job, len(route) + 1)):
            route.append(turn)
        while route and not route[-1].started:
            turn = self._turns.pop(route.pop().step)
            line = self.lines[turn.mode.machine]
            line.remove(turn)
            if turn.after:
                setup = line.setup(turn.after)
                turn.after.setup_start = max(self.now, turn.after.start - setup) if setup else None
            if route and self.shop.blocking:
                route[-1].cancelled_at = self.now

    def _book_last(self, job: Job, release: Time) -> None:
        routes = {factory: self._quickest_route(job, factory, release) for factory in self.shop.factories_of(job)}
        factory = min(routes, key=lambda factory: routes[factory][0] + job.transport_from(factory))
        opening = self.now + self.policy.delays.get(factory, 0)
        for number, mode in enumerate(routes[factory][1], 1):
            self._add(turn := _Turn((job.id, number), mode, release, opening, opening))
            turn.setup_start = opening if self.lines[mode.machine].setup(turn) else None
            self._time(turn)

    def _quickest_route(self, job: Job, factory: str | None, release: Time) -> tuple[Time, list[Mode]]:
        """When the job would end behind the machines' work, and in which modes. Setups are left out."""
        end, route = max(release, self.now + self.policy.delays.get(factory, 0)), []
        for operation in job.operations:
            ends = {
                mode: max(end, line.last.end if line.last else 0) + mode.duration
                for mode in operation.modes
                if (line := self.lines[mode.machine]).machine.factory == factory
            }
            route.append(min(ends, key=ends.__getitem__))
            end = ends[route[-1]]
        return end, route

    def _review(self, order: Job, is_rush: bool) -> OrderDecision:
        """The trial schedule has the order last. It needs true times, so it costs a pass if any are out of date."""
        date, hold = promised_date(order), self.policy.hold
        if date is None or is_rush:
            self._book_last(order, order.release)
            return OrderDecision(order.id, self.now, True, date, order.release)
        if not self.retime():
            return OrderDecision(order.id, self.now, False, None)
        self._book_last(order, order.release)
        if (delivery := self.delivery(order)) > date:
            self._drop(order.id)
            return OrderDecision(order.id, self.now, False, delivery)
        release = order.release if hold is None else tidy(self._turns[order.id, 1].start + date - delivery - hold)
        if release > order.release:
            self._drop(order.id)
            self._book_last(order, release)
            if self.delivery(order) <= date:
                self.holds[order.id] = release
                return OrderDecision(order.id, self.now, True, date, release)
            self._drop(order.id)
            self._book_last(order, order.release)
        return OrderDecision(order.id, self.now, True, date, order.release)
