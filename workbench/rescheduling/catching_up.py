"""The right shift for many events in one sweep through time.

Between two events, only the operations that start between them are timed. Later ones keep their old starts as lower
bounds, so each operation is timed about once, and none with knowledge of a later event. A setup begins as soon as its
machine is free, but not before it was planned to. Limits that could make an earlier operation wait, such as a
greatest wait, would need a look ahead, so they are only checked at the end.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from exactshop.files.history import without_rejected
from exactshop.instances.limits import MAX_DECIMAL_PLACES
from exactshop.instances.problem.calendar import earliest_fit, resumed_end
from exactshop.instances.problem.resources import Holders
from exactshop.instances.result import OrderDecision
from exactshop.instances.shop import Job, Mode, Precedence, Step
from exactshop.instances.shop.events import Actual, Arrival, Breakdown, Cancellation, Event
from exactshop.instances.shop.fitting import factories_with_room, has_room
from exactshop.instances.shop.times import Time, tidy
from exactshop.rescheduling.lines import Line, Turn
from exactshop.rescheduling.order_review import promised_date
from exactshop.rescheduling.policy import Policy
from exactshop.rescheduling.residual import Past
from exactshop.rescheduling.shop_state import ShopState

NEVER = Decimal("Infinity")
MOMENT = Decimal(10) ** -MAX_DECIMAL_PLACES  # work that may pause needs only this much room to start


def caught_up(
    state: ShopState, instants: Sequence[Sequence[Event]], policy: Policy
) -> tuple[ShopState, list[OrderDecision]] | None:
    """The state after all `instants`, and the reviewed orders. None if it deadlocks or breaks a limit.

    No event may be an `Actual`, which rewrites the past that the sweep builds on.
    """
    sweep = _Sweep(state, policy)
    for events in instants:
        sweep.answer(events)
    if not sweep.retime():
        return None
    events = without_rejected([event for events in instants for event in events], sweep.orders)
    queues = {name: [turn.assignment() for turn in line] for name, line in sweep.lines.items()}
    after = replace(state.noting(events, sweep.now), queues=queues, holds=sweep.holds)
    if any(sweep.needs_too_much(mode) for step, (_, mode) in after.assignments.items() if step not in state.facts):
        return None
    run = Past(replace(state, jobs=sweep.jobs), after.assignments.values())
    if run.missed_deadlines(after.jobs.values()) or any(run.broken_limits()) or run.broken_pins():
        return None
    return after, sweep.orders


class _Sweep:
    def __init__(self, state: ShopState, policy: Policy) -> None:
        self.shop, self.policy, self.now, self.holds = state.shop, policy, state.now, dict(state.holds)
        self.lines = {machine.id: Line(machine, state) for machine in state.shop.machines}
        self.orders: list[OrderDecision] = []
        self.jobs = dict(state.jobs)  # those that are cancelled on the way too
        self._turns: dict[Step, Turn] = {}
        self._routes: dict[str, list[Turn]] = defaultdict(list)  # in running order
        self._holders = {each.id: Holders(each.capacity) for each in self.shop.resources}  # type: ignore[arg-type]
        self._users: list[Turn] = []  # as the holders number them
        self._precedences: dict[Step, list[Precedence]] = defaultdict(list)
        for each in self.shop.precedences:
            self._precedences[each.after.step] += [each] * each.type.endswith("start")
        self._is_timed = True  # whether even the operations that have not started have their true times
        self._uses_of_facts = state.uses_of_facts
        for step, assignment in state.assignments.items():
            (row, mode), started = assignment, state.has_started(assignment, self.now)
            release = state.jobs[row.job].release if row.job in state.jobs else 0
            turn = Turn(step, mode, release, row.start, row.end, row.setup_start, row.pauses, started)
            turn.operation_id, turn.mode_number = row.operation_id, row.mode
            self.lines[mode.machine].append(turn)
        turns = (turn for line in self.lines.values() for turn in line)
        for turn in sorted(turns, key=self._place_in_time):
            self._enlist(turn)

    def _place_in_time(self, turn: Turn) -> tuple[bool, Time, Time, int]:
        """Within an instant, a job of any order first runs the operation whose setup has held it."""
        job = self.jobs.get(turn.step[0])
        return (
            not turn.started,
            turn.start,
            turn.end,
            turn.setup_start is None if job and job.any_order else turn.step[1],
        )

    def answer(self, events: Sequence[Event]) -> None:
        self._run_until(events[0].time)
        self.now = events[0].time
        for event in events:
            if isinstance(event, Breakdown):
                self.lines[event.machine].break_down(event)
                self._is_timed = False
            elif not isinstance(event, Arrival | Actual):
                self.holds.pop(event.job, None)
                if isinstance(event, Cancellation):
                    self._drop(event.job)
                    self._is_timed = False
        arrived = ShopState(self.shop, {}, {}).noting(events, self.now)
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
        last = self._routes[job.id][-1]
        return tidy(last.end + job.transport_from(self.lines[last.mode.machine].machine.factory))

    def _run_until(self, time: Time) -> list[Turn]:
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
                lines, turn.waiting = lines + turn.waiting if turn.waiting else lines, []
            started += group
        return started

    def _starting_with(self, head: Turn) -> list[Turn]:
        """`head` and all that it waits for, as in a swap; nothing if one of them waits for work that has not begun."""
        group, seen = [head], {head}
        for turn in group:
            earlier = [each for each in (turn.before, self._in_job(turn, -1)) if each and not each.started]
            if any(each.mode.duration for each in earlier):
                return []
            if awaited := next((each for each, _ in self._awaited(turn) if not each.started), None):
                awaited.waiting.append(self.lines[head.mode.machine])
                return []
            for each in (*earlier, self._clearing(turn)):
                if each and not each.started and each not in seen:
                    seen.add(each)
                    group.append(each)
        return group

    def _settle(self, group: list[Turn], time: Time) -> bool:
        """Raise the group's times until they hold. False if they reach `time`, or would rise for ever."""
        downtimes = sum(len(self.lines[turn.mode.machine].downtimes_for(turn.start, 0)) for turn in group)
        for _ in range((len(group) + 1) * (1 + 2 * downtimes)):
            moved = [self._time(turn) for turn in reversed(group)]
            if group[0].start >= time:
                return False
            if len(group) == 1 or not any(moved):
                return True
        return False

    def _time(self, turn: Turn) -> bool:
        """Move the turn to the first time that its neighbours and the windows allow, and say whether it moved."""
        line, duration = self.lines[turn.mode.machine], turn.mode.duration
        previous, clearing = self._in_job(turn, -1), self._clearing(turn)
        operation, arrival = self.jobs[turn.step[0]].operations[turn.step[1] - 1], turn.release
        if previous:
            travel = self.shop.travel_time(previous.mode.machine, turn.mode.machine)
            arrival = previous.end + max(operation.min_wait, travel)
        free = max(turn.before.end, turn.before.cancelled_at, clearing.start if clearing else 0) if turn.before else 0
        if turn.setup_start is not None:
            setup = line.setup(turn)
            ready = max(turn.setup_start, free, arrival if self.shop.setups_need_job else 0)
            turn.setup_start = earliest_fit(line.downtimes_for(ready, setup), ready, setup)  # type: ignore[arg-type]
            free = turn.setup_start + setup
        unbroken = min(duration, MOMENT) if self.shop.resumable else duration
        was, ready = turn.start, max(turn.start, self.now, free, arrival, operation.earliest_start)
        ready = max([ready, *(time for _, time in self._awaited(turn))])
        downtimes = line.downtimes_for(ready, duration)
        turn.start = earliest_fit(downtimes, ready, unbroken)  # type: ignore[arg-type]
        turn.end, turn.pauses = resumed_end(downtimes, turn.start, duration), ()  # type: ignore[arg-type]
        if turn.end > turn.start + duration:
            turn.pauses = tuple(downtime for downtime in downtimes if turn.start < downtime[0] < turn.end)
        return turn.start > was

    def _in_job(self, turn: Turn, offset: int) -> Turn | None:
        route, rank = self._routes[turn.step[0]], turn.rank + offset
        return route[rank] if 0 <= rank < len(route) else None

    def _awaited(self, turn: Turn) -> Iterator[tuple[Turn, Time]]:
        """What the turn waits for by a resource or a precedence, and until when."""
        yield from ((giver, giver.end) for giver in turn.live_givers())
        for each in self._precedences.get(turn.step, ()):
            if before := self._turns.get(each.before.step):
                yield before, (before.start if each.type == "start-start" else before.end) + each.min_wait

    def _clearing(self, turn: Turn) -> Turn | None:
        """Under blocking, the operation whose start frees the machine for `turn`."""
        following = self._in_job(turn.before, 1) if self.shop.blocking and turn.before else None
        return None if following is turn else following

    def _enlist(self, turn: Turn) -> None:
        """Put it last in its job and on its resources."""
        route = self._routes[turn.step[0]]
        self._turns[turn.step], turn.rank = turn, len(route)
        route.append(turn)
        for name, amount in self._uses_of_facts.get(turn.step, turn.mode.uses if turn.mode.duration else {}).items():
            givers = self._holders[name].hand_to(len(self._users), amount, turn.end)  # type: ignore[arg-type]
            turn.givers += [self._users[giver] for giver in givers if giver >= 0]
            self._users.append(turn)

    def _drop(self, job: str) -> None:
        """Take out what the job has not started. What follows on those machines may need another setup."""
        route = self._routes[job]
        while route and not route[-1].started:
            turn = self._turns.pop(route.pop().step)
            line = self.lines[turn.mode.machine]
            line.remove(turn)
            turn.dropped = True
            if turn.after:
                setup = line.setup(turn.after)
                turn.after.setup_start = max(self.now, turn.after.start - setup) if setup else None
            if route and self.shop.blocking:
                route[-1].cancelled_at = self.now

    def _book_last(self, job: Job, release: Time) -> None:
        factories = factories_with_room(self.shop, job, self.shop.factories_of(job), [None] * len(job.operations))
        routes = {factory: self._quickest_route(job, factory, release) for factory in factories}
        factory = min(routes, key=lambda factory: routes[factory][0] + job.transport_from(factory))
        self.jobs[job.id] = job
        opening = self.now + self.policy.delays.get(factory, 0)
        for number, mode in enumerate(routes[factory][1], 1):
            operation, turn = job.operations[number - 1], Turn((job.id, number), mode, release, opening, opening)
            turn.operation_id, turn.mode_number = operation.id, operation.mode_number(mode)
            line = self.lines[mode.machine]
            turn.end = max(opening, line.last.end if line.last else 0) + mode.duration  # a guess, for the holders
            line.append(turn)
            self._enlist(turn)
            turn.setup_start = opening if self.lines[mode.machine].setup(turn) else None
            self._time(turn)

    def _quickest_route(self, job: Job, factory: str | None, release: Time) -> tuple[Time, list[Mode]]:
        """When the job would end behind the machines' work, and in which modes. Setups are left out."""
        end, route = max(release, self.now + self.policy.delays.get(factory, 0)), []
        for operation in job.operations:
            ends = {
                mode: max(end, line.last.end if line.last else 0) + mode.duration
                for mode in operation.modes
                if (line := self.lines[mode.machine]).machine.factory == factory and has_room(self.shop, mode)
            }
            route.append(min((self.needs_too_much(m), time, k, m) for k, (m, time) in enumerate(ends.items()))[-1])
            end = ends[route[-1]]
        return end, route

    def needs_too_much(self, mode: Mode) -> bool:
        return bool(mode.duration) and any(mode.uses.get(each.id, 0) > each.capacity for each in self.shop.resources)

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
