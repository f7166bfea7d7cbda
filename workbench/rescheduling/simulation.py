"""Recurring shifts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from immutabledict import immutabledict

from exactshop.core.search import Search
from exactshop.instances.checker import check_repair
from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.result import OrderDecision
from exactshop.instances.shop import Job, Machine, Shop, Step
from exactshop.instances.shop.events import Breakdown, Cancellation, Event, job_of
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Period, Time, TimeLike, exact, merged
from exactshop.rescheduling.policy import LevelSolver, Policy
from exactshop.rescheduling.rescheduling_point import Outcome, ReschedulingPoint
from exactshop.rescheduling.right_shift import running_on
from exactshop.rescheduling.shop_state import ShopState

Breaks = Iterable[tuple[TimeLike, TimeLike]]
MOST_BREAKS = 1_000_000  # under one plan


@dataclass(frozen=True, init=False)
class Shifts:
    """Every `length`, the `breaks` come again: windows within one shift, for all machines or per machine."""

    length: Time
    breaks: Mapping[str | None, tuple[Period, ...]]  # None stands for all machines

    def __init__(self, length: TimeLike, breaks: Breaks | Mapping[str, Breaks]) -> None:
        object.__setattr__(self, "length", exact(length, "a shift's length"))
        listed = breaks.items() if isinstance(breaks, Mapping) else [(None, breaks)]
        with located("shifts"):
            downtimes = {name: Machine(name or "any", unavailable=each).unavailable for name, each in listed}
        object.__setattr__(self, "breaks", immutabledict(downtimes))
        for each in downtimes.values():
            if not self.length or (each and (each[-1][1] > self.length or each[0] == (0, self.length))):
                raise InputError(f"the breaks must lie within the shift of {self.length}, and leave time to work")


def break_periods(shifts: Shifts, machine: str, spans: Iterable[Period]) -> tuple[Period, ...]:
    """The machine's breaks in the shifts that touch one of the spans."""
    own, length = _breaks_of(shifts, machine), shifts.length
    numbers = {
        n for start, end in spans if own for n in range(max(0, int(start // length) - 1), int(end // length) + 1)
    }
    return merged([(n * length + opens, n * length + closes) for n in numbers for opens, closes in own])


def breaks_between(shifts: Shifts, shop: Shop, start: Time, end: Time) -> dict[str, tuple[Period, ...]]:
    """Every machine's breaks, unless they are too many to hold."""
    if (end - start) * sum(len(_breaks_of(shifts, each.id)) for each in shop.machines) > MOST_BREAKS * shifts.length:
        raise InputError(
            f"shifts: the plan at time {start} looks ahead to {end}, over more than the limit of {MOST_BREAKS:,} breaks"
        )
    return {machine.id: break_periods(shifts, machine.id, [(start, end)]) for machine in shop.machines}


def _breaks_of(shifts: Shifts, machine: str) -> tuple[Period, ...]:
    return shifts.breaks.get(machine, shifts.breaks.get(None, ()))


def require_room(shifts: Shifts, shop: Shop, jobs: Iterable[Job]) -> None:
    """Refuse work that could never run between two breaks."""
    for name in filter(None, shifts.breaks):
        if name not in shop.machine_by_id:
            raise InputError(f"shifts: {unknown('machine', name, shop.machine_by_id)}")
    room = {
        machine.id: max(second[0] - first[1] for first, second in pairwise(downtimes))
        for machine in shop.machines
        if (downtimes := break_periods(shifts, machine.id, [(0, 2 * shifts.length)]))
    }
    needs = [
        (each.id, time, "a setup") for each in shop.machines for row in each.setups.values() for time in row.values()
    ]
    for job in () if shop.resumable else jobs:
        needs += [(mode.machine, mode.duration, f"job {quoted(job.id)}") for op in job.operations for mode in op.modes]
    for machine, time, what in needs:
        if time > room.get(machine, time):
            raise InputError(f"{what} takes {time} on {machine}, which never works longer than {room[machine]}")


# MERGED:
# One run: events in time order, with the plan in force running on between them.
#
# Durations are certain, so the plan itself says what happens between two events, and no event queue is needed.


@dataclass
class Trace:
    """What happened. `shifts` is how far each job's starts were moved, summed over all changes of plan."""

    rows: dict[Step, ScheduledOperation] = field(default_factory=dict)
    shifts: dict[str, Time] = field(default_factory=lambda: defaultdict(int))
    orders: dict[str, OrderDecision] = field(default_factory=dict)
    reschedulings: int = 0

    @property
    def schedule(self) -> Schedule:
        return Schedule(sorted(self.rows.values(), key=lambda row: row.start))


class Simulator:
    """`new_search` gives the limits of one rescheduling. With a `period`, only its multiples see one."""

    def __init__(
        self, shop: Shop, policy: Policy, period: Time | None, shifts: Shifts | None, new_search: Callable[[], Search]
    ) -> None:
        self.shop, self.period, self.shifts, self.new_search = shop, period, shifts, new_search
        self.solver = LevelSolver(policy, bounds=False)
        self.trace = Trace()

    def run(self, events: Sequence[Event], *, empty: bool, progress: Callable[[float], None]) -> Trace:
        """Unless the shop starts `empty`, its own jobs are planned at time 0."""
        dropped = [Cancellation(0, job.id) for job in self.shop.jobs if empty]
        at_once = replace(self.solver.policy, review=False, delays={})
        first = LevelSolver(at_once, bounds=False, memory=self.solver.memory)
        state, done = self._step(ShopState.of(self.shop, (), dropped), 0, (), first), 0
        for time, instant, replans in self._instants(events):
            state = self._step(state, time, instant, self.solver if replans else None)
            self.trace.reschedulings += replans
            done += len(instant)
            progress(done / len(events))
        self.trace.rows.update((step, assignment.row) for step, assignment in state.assignments.items())
        self._check([*dropped, *events])
        return self.trace

    def _instants(self, events: Sequence[Event]) -> Iterator[tuple[Time, tuple[Event, ...], bool]]:
        """Each time at which something happens, with its events, and whether to reschedule then."""
        due: Time | None = None
        for time, instant in groupby(events, lambda event: event.time):
            if due is not None and due < time:
                yield due, (), True
            due = time if self.period is None else (time // self.period + bool(time % self.period)) * self.period
            yield time, tuple(instant), due == time
            due = None if due == time else due
        if due is not None:
            yield due, (), True

    def _step(self, state: ShopState, time: Time, events: Sequence[Event], solver: LevelSolver | None) -> ShopState:
        outcome = self._within_shifts(state, time, events, solver)
        assert outcome.state is not None
        self.trace.orders.update((order.job, order) for order in outcome.orders)
        for step, (row, _) in outcome.state.assignments.items():
            if step in state.assignments:
                shift = row.start - state.assignments[step].row.start
                self.trace.shifts[row.job] += max(shift, -shift)
            if row.start < time:
                self.trace.rows[step] = row
        return outcome.state.without_finished()

    def _within_shifts(
        self, state: ShopState, time: Time, events: Sequence[Event], solver: LevelSolver | None
    ) -> Outcome:
        """Lay out the breaks ahead, and further if the new plan runs past them."""
        if self.shifts is None:
            return self._answer(state, time, events, solver)
        ahead: Time = max(_latest_end(state), time) - time + 4 * self.shifts.length
        while True:
            breaks = breaks_between(self.shifts, self.shop, time, time + ahead)
            outcome = self._answer(replace(state, breaks=breaks), time, events, solver)
            if outcome.state is None or _latest_end(outcome.state) < time + ahead:
                return outcome
            ahead = 2 * (_latest_end(outcome.state) - time)

    def _answer(self, state: ShopState, time: Time, events: Sequence[Event], solver: LevelSolver | None) -> Outcome:
        """A plan that cannot run on within the shop's limits is not left until the next period."""
        after = state.after(time, events)
        if solver is None:
            disturbed = any(isinstance(event, Breakdown | Cancellation) for event in events)
            if shifted := running_on(after, within_limits=True) if disturbed else after:
                return Outcome("feasible", shifted)
            self.trace.reschedulings += 1
        point = ReschedulingPoint(after, state, solver or self.solver)
        point.run(self.new_search())
        outcome = point.outcome()
        if outcome is not None and outcome.status == "infeasible":
            cause = f": {' and '.join(outcome.conflict)} cannot hold" if outcome.conflict else ""
            raise InputError(f"no plan exists at time {time}{cause}")
        if outcome is None or outcome.state is None:
            raise InputError(f"no plan was found at time {time}; try an exact method or a longer time limit")
        return outcome

    def _check(self, events: Sequence[Event]) -> None:
        """Everything that ran has to pass the checker as one schedule."""
        shop, shifts, schedule = self.shop, self.shifts, self.trace.schedule
        if shifts is not None:
            busy = defaultdict(list)  # only breaks near work can matter
            for row in schedule:
                busy[row.machine].append((row.start if row.setup_start is None else row.setup_start, row.end))
            machines = [
                replace(each, unavailable=(*each.unavailable, *break_periods(shifts, each.id, busy[each.id])))
                for each in shop.machines
            ]
            shop = replace(shop, machines=tuple(machines))
        rejected = {job for job, order in self.trace.orders.items() if not order.accepted}
        report = check_repair(shop, schedule, [event for event in events if job_of(event) not in rejected])
        if not report.valid:
            raise RuntimeError(f"the simulation ran a schedule that the checker finds {report}")


def _latest_end(state: ShopState) -> Time:
    return max((assignment.row.end for assignment in state.assignments.values()), default=0)
