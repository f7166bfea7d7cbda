"""One run: events in time order, with the plan in force running on between them.

Durations are certain, so the plan itself says what happens between two events, and no event queue is needed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from exactshop.core.search import Search
from exactshop.instances.checker import check_repair
from exactshop.instances.errors import InputError
from exactshop.instances.result import OrderDecision
from exactshop.instances.shop import Shop, Step
from exactshop.instances.shop.events import Breakdown, Cancellation, Event, job_of
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time
from exactshop.rescheduling.policy import Policy
from exactshop.rescheduling.replanning import Outcome, Replanning
from exactshop.rescheduling.right_shift import running_on
from exactshop.rescheduling.shop_state import Floor
from exactshop.rescheduling.simulation.shifts import Shifts, break_periods, breaks_between
from exactshop.rescheduling.solver import LevelSolver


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


class Engine:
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
        floor, done = self._step(Floor.of(self.shop, (), dropped), 0, (), first), 0
        for time, instant, replans in self._instants(events):
            floor = self._step(floor, time, instant, self.solver if replans else None)
            self.trace.reschedulings += replans
            done += len(instant)
            progress(done / len(events))
        self.trace.rows.update((step, booking.row) for step, booking in floor.bookings.items())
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

    def _step(self, floor: Floor, time: Time, events: Sequence[Event], solver: LevelSolver | None) -> Floor:
        outcome = self._within_shifts(floor, time, events, solver)
        assert outcome.floor is not None
        self.trace.orders.update((order.job, order) for order in outcome.orders)
        for step, (row, _) in outcome.floor.bookings.items():
            if step in floor.bookings:
                shift = row.start - floor.bookings[step].row.start
                self.trace.shifts[row.job] += max(shift, -shift)
            if row.start < time:
                self.trace.rows[step] = row
        return outcome.floor.without_finished()

    def _within_shifts(self, floor: Floor, time: Time, events: Sequence[Event], solver: LevelSolver | None) -> Outcome:
        """Lay out the breaks ahead, and further if the new plan runs past them."""
        if self.shifts is None:
            return self._answer(floor, time, events, solver)
        ahead: Time = max(_latest_end(floor), time) - time + 4 * self.shifts.length
        while True:
            breaks = breaks_between(self.shifts, self.shop, time, time + ahead)
            outcome = self._answer(replace(floor, breaks=breaks), time, events, solver)
            if outcome.floor is None or _latest_end(outcome.floor) < time + ahead:
                return outcome
            ahead = 2 * (_latest_end(outcome.floor) - time)

    def _answer(self, floor: Floor, time: Time, events: Sequence[Event], solver: LevelSolver | None) -> Outcome:
        """A plan that cannot run on within the shop's limits is not left until the next period."""
        after = floor.after(time, events)
        if solver is None:
            disturbed = any(isinstance(event, Breakdown | Cancellation) for event in events)
            if shifted := running_on(after, within_limits=True) if disturbed else after:
                return Outcome("feasible", shifted)
            self.trace.reschedulings += 1
        replanning = Replanning(after, floor, solver or self.solver)
        replanning.run(self.new_search())
        outcome = replanning.outcome()
        if outcome is not None and outcome.status == "infeasible":
            cause = f": {' and '.join(outcome.conflict)} cannot hold" if outcome.conflict else ""
            raise InputError(f"no plan exists at time {time}{cause}")
        if outcome is None or outcome.floor is None:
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


def _latest_end(floor: Floor) -> Time:
    return max((booking.row.end for booking in floor.bookings.values()), default=0)
