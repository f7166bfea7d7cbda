"""What is left to decide after an event, as a static problem that every method can solve."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from exactshop.instances.events.floor import Booking, Floor, Step
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.shop import Job, Machine
from exactshop.instances.shop.times import Time


@dataclass
class _Front:
    """A machine at the moment from which it may be planned again."""

    cut: Time
    ready: Time
    configuration: str | None  # None if its first operation needs no more setup
    past: list[Booking]
    future: list[Booking]
    leading: list[Booking] = field(default_factory=list)
    setup_start: Time | None = None  # of the first leading operation, if that setup stands


class Residual:
    """The operations of `floor` that have not started, on machines that are ready and configured as the past left them.

    `baseline` is the plan before the event, whose jobs keep their factories unless `reassign` is set. Each factory
    follows the floor's plan for its delay. Jobs in `waiting` are left out.

    Under blocking, a job that still sits on a machine gets a stand-in: an operation of no length, first on that
    machine and first in the job, which holds the machine until the job's next operation starts.
    """

    def __init__(
        self,
        floor: Floor,
        baseline: Floor,
        *,
        delays: Mapping[str | None, Time] | None = None,
        reassign: bool = False,
        waiting: Collection[str] = (),
    ) -> None:
        self.floor, self.baseline, self._reassign = floor, baseline, reassign
        self._fronts = {
            machine.id: self._front(machine, floor.now + (delays or {}).get(machine.factory, 0))
            for machine in floor.shop.machines
        }
        self.past = {booking.step: booking for front in self._fronts.values() for booking in front.past}
        self.jobs = [job for job in floor.jobs.values() if job.id not in waiting]
        self._open_jobs = [job for job in self.jobs if (job.id, len(job.operations)) not in self.past]
        if floor.shop.blocking:
            self._add_stand_ins()
        if floor.shop.permutation:
            self._fix_order_of_started_jobs()
        for name, front in self._fronts.items():
            self._leave_window(name, front)
        self._pinned = {each.step: each.mode for front in self._fronts.values() for each in front.leading}
        # What each operation of the problem stands for. A stand-in has the step of the operation that is over.
        self.steps: list[Step] = [step for job in self._open_jobs for step in self._steps_left(job)]
        self.index = {step: index for index, step in enumerate(self.steps) if step not in self.past}

    @cached_property
    def scaled(self) -> ScaledShop:
        floor, shop = self.floor, self.floor.shop
        machines = []
        for machine in shop.machines:
            front = self._fronts[machine.id]
            windows = [window for window in floor.windows(machine.id) if window[1] > front.ready]
            machines.append(replace(machine, initial_configuration=front.configuration, unavailable=tuple(windows)))
        jobs = tuple(map(self._rest_of, self._open_jobs))  # their routes may be too short for a flow shop
        rest = replace(shop, jobs=jobs, machines=tuple(machines), objective="makespan", permutation=False)
        times = [front.ready for front in self._fronts.values()]
        times += [job.release for job in self._open_jobs]
        for plan in (floor, self.baseline):
            times += [time for row, _ in plan.bookings.values() for time in (row.start, row.end)]
        return ScaledShop(rest, times)

    @cached_property
    def problem(self) -> Problem:
        """It exists only if `steps` is not empty. Its cost is for the caller to replace."""
        scaled, number = self.scaled, {step: index for index, step in enumerate(self.steps)}
        machines = tuple(
            replace(machine, ready=scaled.scaled(front.ready), leading=tuple(number[b.step] for b in front.leading))
            for machine, front in zip(scaled.problem.machines, self._fronts.values(), strict=True)
        )
        operations = tuple(
            operation if step in self.index else operation._replace(release=0)
            for step, operation in zip(self.steps, scaled.problem.operations, strict=True)
        )
        return replace(
            scaled.problem, machines=machines, operations=operations, permutation=self.floor.shop.permutation
        )

    def booked(self) -> Plan:
        """The floor's modes, orders and starts. The times may be out of date, and new jobs have no modes."""
        placed = []
        for front in self._fronts.values():
            for row, mode in [*(each for each in front.leading if each.step in self.past), *front.future]:
                start = row.start if (row.job, row.operation) in self.index else front.ready
                placed.append((replace(row, operation=row.operation - self._skipped[row.job], start=start), mode))
        return self.scaled.plan(placed)

    def floor_under(self, plan: Plan | None) -> Floor:
        """The floor with `plan` in force after the past. No plan is needed where nothing is left to decide."""
        queues = {name: list(front.past) for name, front in self._fronts.items()}
        for row in self.scaled.schedule(plan) if plan else ():
            step, front = (row.job, row.operation + self._skipped[row.job]), self._fronts[row.machine]
            if plan and step in self.index:
                stands = front.setup_start is not None and step == front.leading[0].step
                row = replace(row, operation=step[1], setup_start=front.setup_start if stands else row.setup_start)
                queues[row.machine].append(Booking(row, self.scaled.shop_modes[plan.modes[self.index[step]]]))
        return replace(self.floor, queues=queues)

    @cached_property
    def _skipped(self) -> dict[str, int]:
        """Per job, how many of its operations come before those in the problem."""
        return {job: number - 1 for job, number in reversed(self.steps)}

    def _front(self, machine: Machine, cut: Time) -> _Front:
        queue = self.floor.queues[machine.id]
        count = sum(booking.row.start < cut for booking in queue)
        front = _Front(cut, cut, machine.initial_configuration, list(queue[:count]), list(queue[count:]))
        if front.past:
            front.ready, front.configuration = max(cut, front.past[-1].row.end), front.past[-1].mode.configuration
        first = front.future[0] if front.future else None
        start = first.row.setup_start if first else None
        if first and start is not None and (start < cut or first.step in self.floor.begun):
            front.leading = [first]
            end = start + machine.setup(front.configuration, first.mode.configuration)
            broken = any(opens < end and start < closes for opens, closes in self.floor.windows(machine.id))
            if start < cut and not broken:
                front.ready, front.configuration, front.setup_start = max(cut, end), None, start
        return front

    def _leave_window(self, machine: str, front: _Front) -> None:
        """A machine in a window is ready at its end. A stand-in sits at its start, or it would delay its job."""
        for opens, closes in self.floor.windows(machine):
            if opens < front.ready < closes:
                front.ready = opens if front.leading and front.leading[0].step in self.past else closes

    def _add_stand_ins(self) -> None:
        for front in self._fronts.values():
            if front.past and not front.leading:  # a setup on a held machine is for the job that holds it
                row, mode = front.past[-1]
                job = self.floor.jobs.get(row.job)
                if job and row.operation < len(job.operations) and (row.job, row.operation + 1) not in self.past:
                    front.leading = [Booking(row, replace(mode, duration=0))]
                    front.configuration = None

    def _fix_order_of_started_jobs(self) -> None:
        started = {each.row.job for front in self._fronts.values() for each in (*front.past, *front.leading)}
        for front in self._fronts.values():
            stand_ins = [each for each in front.leading if each.step in self.past]
            front.leading = stand_ins + [each for each in front.future if each.row.job in started]

    def _steps_left(self, job: Job) -> list[Step]:
        steps = ((job.id, number) for number in range(1, len(job.operations) + 1))
        return [step for step in steps if step not in self.past or step in self._pinned]

    def _rest_of(self, job: Job) -> Job:
        machines, steps = self.floor.shop.machine_by_id, self._steps_left(job)
        done = [self.past[job.id, n] for n in range(1, len(job.operations) + 1) if (job.id, n) in self.past]
        ties = [booking.mode for booking in done] + [self._pinned[step] for step in steps if step in self._pinned]
        if not self._reassign and (job.id, 1) in self.baseline.bookings:
            ties.append(self.baseline.bookings[job.id, 1].mode)
        factories = {machines[ties[0].machine].factory} if ties else set(self.floor.shop.factories)
        route = []
        for step in steps:
            operation = job.operations[step[1] - 1]
            modes = (mode for mode in operation.modes if machines[mode.machine].factory in factories)
            route.append(replace(operation, modes=(self._pinned[step],) if step in self._pinned else tuple(modes)))
        release = done[-1].row.end if done else max(job.release, self.floor.holds.get(job.id, 0))
        if steps[0] in self.past:
            release = max(release, self._fronts[done[-1].row.machine].cut)
        return replace(job, operations=tuple(route), release=release)
