"""The machines' orders as linked lists, in which a sweep can add and drop operations cheaply."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from exactshop.instances.shop import Machine, Mode, Step
from exactshop.instances.shop.events import Breakdown
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, tidy
from exactshop.rescheduling.shop_state import Assignment, ShopState


@dataclass(eq=False, slots=True)
class Turn:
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
    before: Turn | None = None
    after: Turn | None = None
    operation_id: str | None = None
    mode_number: int | None = None
    rank: int = 0  # in its job's running order
    dropped: bool = False
    givers: list[Turn] = field(default_factory=list)  # they hand their resources on to it
    waiting: list[Line] = field(default_factory=list)  # other machines that cannot go on until it starts

    def live_givers(self) -> list[Turn]:
        """One that is dropped leaves the resources with its own givers."""
        while any(each.dropped for each in self.givers):
            heirs = (giver for each in self.givers for giver in (each.givers if each.dropped else [each]))
            self.givers = list(dict.fromkeys(heirs))
        return self.givers

    def assignment(self) -> Assignment:
        row = ScheduledOperation(
            job=self.step[0],
            operation=self.step[1],
            machine=self.mode.machine,
            configuration=self.mode.configuration,
            setup_start=None if self.setup_start is None else tidy(self.setup_start),
            start=tidy(self.start),
            end=tidy(self.end),
            pauses=self.pauses,
            operation_id=self.operation_id,
            mode=self.mode_number,
        )
        return Assignment(row, self.mode)


class Line:
    """A machine's turns as a linked list, and its windows as far as they are known."""

    def __init__(self, machine: Machine, state: ShopState) -> None:
        self.machine = machine
        self.last: Turn | None = None
        self.head: Turn | None = None  # the first that has not started
        self.downtimes = state.downtimes(machine.id)
        started = [each for each in state.queues[machine.id] if state.has_started(each, state.now)]
        own = tuple(each for each in state.breakdowns if each.machine == machine.id)
        self._state = replace(state, jobs={}, cancelled={}, holds={}, queues={machine.id: started}, breakdowns=own)

    def __iter__(self) -> Iterator[Turn]:
        turns, turn = [], self.last
        while turn:
            turns.append(turn)
            turn = turn.before
        return reversed(turns)

    def append(self, turn: Turn) -> None:
        turn.before = self.last
        if self.last:
            self.last.after = turn
        self.last, self.head = turn, self.head or (None if turn.started else turn)

    def remove(self, turn: Turn) -> None:
        if turn.before:
            turn.before.after = turn.after
        if turn.after:
            turn.after.before = turn.before
        self.head = turn.after if turn is self.head else self.head
        self.last = turn.before if turn is self.last else self.last

    def setup(self, turn: Turn) -> Time:
        configuration = turn.before.mode.configuration if turn.before else self.machine.initial_configuration
        return self.machine.setup(configuration, turn.mode.configuration)

    def downtimes_for(self, ready: Time, work: Time) -> Any:
        """With the shifts laid out until `work` from `ready` on is done."""
        if self.machine.id in self._state.shop.calendars:
            self.downtimes = self._state.downtimes(self.machine.id, ready, work)
        return self.downtimes

    def break_down(self, event: Breakdown) -> None:
        """A state of this machine alone, which forgets what is over, says what becomes of the running operation."""
        name, latest = self.machine.id, self.head.before if self.head else self.last
        if latest and latest.start >= self._state.now and latest.step not in self._state.facts:
            ahead = [downtime for downtime in self._state.stops(name) if downtime[1] > latest.start]
            self._state = replace(
                self._state, queues={name: [latest.assignment()]}, breakdowns=(), breaks={name: ahead}
            )
        self._state = self._state.after(event.time, [event])
        self.downtimes = self._state.downtimes(name)
        if latest:
            row = self._state.queues[name][-1].row
            latest.end, latest.pauses = row.end, row.pauses
