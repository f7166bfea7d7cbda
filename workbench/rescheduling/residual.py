"""What is left to decide after an event, as a static problem that every method can solve."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Arc, Problem
from exactshop.instances.shop import Job, Machine, Mode, Operation, Step
from exactshop.instances.shop.times import Time
from exactshop.rescheduling.booking import Booking
from exactshop.rescheduling.past import Past
from exactshop.rescheduling.remaining_shop import Rest, narrowed
from exactshop.rescheduling.shop_state import Floor


@dataclass
class _Front:
    """A machine at the moment from which it may be planned again."""

    cut: Time
    ready: Time
    configuration: str | None  # None if its first operation needs no more setup
    past: list[Booking]
    future: list[Booking]
    leading: list[Booking] = field(default_factory=list)
    set_up: Booking | None = None  # the operation whose setup has begun
    setup_start: Time | None = None  # of that setup, if it stands


class Residual:
    """The operations of `floor` that have not started, on machines that are ready and configured as the past left them.

    `baseline` is the plan before the event, whose jobs keep their factories unless `reassign` is set. Each factory
    follows the floor's plan for its delay. Jobs in `waiting` are left out. `Rest` says how the past limits the others.
    """

    def __init__(
        self,
        floor: Floor,
        baseline: Floor,
        *,
        delays: Mapping[str | None, Time] | None = None,
        reassign: bool = False,
        waiting: Collection[str] = (),
        pinned: bool = True,
    ) -> None:
        self.floor, self.baseline, self._reassign, self._delays = floor, baseline, reassign, delays
        self._fronts = {
            machine.id: self._front(machine, floor.now + (delays or {}).get(machine.factory, 0))
            for machine in floor.shop.machines
        }
        self.past = Past(floor, (booking for front in self._fronts.values() for booking in front.past))
        self.jobs = [job for job in floor.jobs.values() if job.id not in waiting]
        self._open_jobs = [job for job in self.jobs if self.past.open_steps(job)]
        if floor.shop.blocking:
            self._add_stand_ins()
        if floor.shop.permutation:
            self._fix_order_of_started_jobs()
        for name, front in self._fronts.items():
            self._leave_downtime(name, front)
        self._leading = {each.step: each.mode for front in self._fronts.values() for each in front.leading}
        self._pins = {pin.place.step: pin for pin in floor.shop.pins if pinned}
        self.broken_pins = self.past.broken_pins()
        operations = {step: each for job in self._open_jobs for step, each in self._open_operations(job)}
        sitting = {step: self._fronts[mode.machine].cut for step, mode in self._leading.items() if step in self.past}
        cut = min(front.cut for front in self._fronts.values())
        self._rest = Rest(self.past, self._open_jobs, operations, sitting, cut)
        # What each operation of the problem stands for. A stand-in has the step of the operation that is over.
        self.steps: list[Step] = self._rest.steps
        self.index = {step: index for index, step in enumerate(self.steps) if step not in self.past}

    def on(self, floor: Floor) -> "Residual":
        """What is left of another floor, after the same baseline and delays."""
        return Residual(floor, self.baseline, delays=self._delays, reassign=self._reassign)

    @cached_property
    def scaled(self) -> ScaledShop:
        floor, machines = self.floor, []
        for machine in floor.shop.machines:
            front = self._fronts[machine.id]
            downtimes = [downtime for downtime in floor.stops(machine.id) if downtime[1] > front.ready]
            machines.append(replace(machine, initial_configuration=front.configuration, unavailable=tuple(downtimes)))
        times = [front.ready for front in self._fronts.values()]
        times += [job.release for job in self._open_jobs]
        times += [time for job in self.jobs for time in (job.due or 0, *job.transport.values())]
        rows = [row for plan in (floor, self.baseline) for row, _ in plan.bookings.values()]
        booked = [time for row in rows for time in (row.start, row.end)]
        return ScaledShop(self._rest.shop(machines), times + booked, given_until=max(booked, default=0))

    @cached_property
    def problem(self) -> Problem:
        """It exists only if `steps` is not empty. Its cost is for the caller to replace."""
        scaled, problem = self.scaled, self.scaled.problem
        machines, operations = list(problem.machines), list(problem.operations)
        for number, front in enumerate(self._fronts.values()):
            leading = tuple(self._number(each.step) for each in front.leading)
            machines[number] = replace(machines[number], ready=scaled.scaled(front.ready), leading=leading)
            if leading and front.leading[0].step in self.past:
                operations[leading[0]] = operations[leading[0]]._replace(release=0)
        return replace(
            problem,
            machines=tuple(machines),
            operations=tuple(operations),
            permutation=self.floor.shop.permutation,
            precedences=(*problem.precedences, *self._turns_of_held_jobs()),
        )

    @property
    def standing_setups(self) -> list[Booking]:
        """The open operations whose setups are under way or done, so that the problem has none for them."""
        return [front.set_up for front in self._fronts.values() if front.set_up and front.setup_start is not None]

    def booked(self) -> Plan:
        """The floor's modes, orders and starts, but for pins. The times may be out of date; new jobs have no modes."""
        scaled, problem = self.scaled, self.problem
        modes = [NONE if s in self.index else o.modes[0] for s, o in zip(self.steps, problem.operations, strict=True)]
        starts = [0 if mode == NONE else each.release for mode, each in zip(modes, problem.operations, strict=True)]
        listed = [index for index, mode in enumerate(modes) if mode != NONE]
        for front in self._fronts.values():
            if front.leading and front.leading[0].step in self.past:
                starts[self._number(front.leading[0].step)] = scaled.scaled(front.ready)
            for booking in front.future:
                index, pin = self.index[booking.step], self._pins.get(booking.step)
                choices = problem.operations[index].modes
                modes[index] = next((each for each in choices if scaled.shop_modes[each] == booking.mode), choices[0])
                starts[index] = scaled.scaled(booking.row.start if pin is None or pin.start is None else pin.start)
                listed.append(index)
        sequences = [list(machine.leading) for machine in problem.machines]
        leading = {index for sequence in sequences for index in sequence}
        for index in sorted(listed, key=starts.__getitem__):
            if index not in leading:
                sequences[problem.modes[modes[index]].machine].append(index)
        return Plan.of(modes, starts, sequences)

    def floor_under(self, plan: Plan | None) -> Floor:
        """The floor with `plan` in force after the past. No plan is needed where nothing is left to decide."""
        queues = {name: list(front.past) for name, front in self._fronts.items()}
        for row in self.scaled.schedule(plan) if plan else ():
            step = self.steps[index := self.scaled.index[row.job, row.operation]]
            if plan and step in self.index:
                front, mode = self._fronts[row.machine], self.scaled.shop_modes[plan.modes[index]]
                stands = front.setup_start is not None and step == front.leading[0].step
                setup_start = front.setup_start if stands else row.setup_start
                number = self.floor.jobs[row.job].operations[step[1] - 1].mode_number(mode)
                row = row.but(operation=step[1], setup_start=setup_start, mode=number)
                queues[row.machine].append(Booking(row, mode))
        return replace(self.floor, queues=queues)

    def _number(self, step: Step) -> int:
        """In the problem, of a leading operation. A stand-in is the first of its job."""
        return self.index[step] if step in self.index else self.scaled.index[step[0], 1]

    def _turns_of_held_jobs(self) -> Iterator[Arc]:
        """A setup that needs a job of any order holds it, so that operation is the job's next."""
        for booking in self.standing_setups if self.floor.shop.setups_need_job else ():
            if (job := self.floor.jobs[booking.row.job]).any_order:
                others = (step for step in self.past.open_steps(job) if step != booking.step)
                yield from (Arc(self.index[booking.step], self.index[step]) for step in others)

    def _front(self, machine: Machine, cut: Time) -> _Front:
        queue = self.floor.queues[machine.id]
        count = sum(self.floor.has_started(booking, cut) for booking in queue)
        front = _Front(cut, cut, machine.initial_configuration, list(queue[:count]), list(queue[count:]))
        if front.past:
            front.ready, front.configuration = max(cut, front.past[-1].row.end), front.past[-1].mode.configuration
        first = front.future[0] if front.future else None
        start = first.row.setup_start if first else None
        if first and start is not None and (start < cut or first.step in self.floor.begun):
            front.leading, front.set_up = [first], first
            end = start + machine.setup(front.configuration, first.mode.configuration)
            broken = any(opens < end and start < closes for opens, closes in self.floor.downtimes(machine.id))
            if start < cut and not broken:
                front.ready, front.configuration, front.setup_start = max(cut, end), None, start
        return front

    def _leave_downtime(self, machine: str, front: _Front) -> None:
        """A machine in a window is ready at its end. A stand-in sits at its start, or it would delay its job."""
        for opens, closes in self.floor.downtimes(machine, front.ready):
            if opens < front.ready < closes:
                front.ready = opens if front.leading and front.leading[0].step in self.past else closes

    def _add_stand_ins(self) -> None:
        for front in self._fronts.values():
            if front.past and not front.leading:  # a setup on a held machine is for the job that holds it
                row, mode = front.past[-1]
                job = self.floor.jobs.get(row.job)
                if job and row.operation < len(job.operations) and (row.job, row.operation + 1) not in self.past:
                    front.leading = [Booking(row, mode)]
                    front.configuration = None

    def _fix_order_of_started_jobs(self) -> None:
        started = {each.row.job for front in self._fronts.values() for each in (*front.past, *front.leading)}
        for front in self._fronts.values():
            stand_ins = [each for each in front.leading if each.step in self.past]
            front.leading = stand_ins + [each for each in front.future if each.row.job in started]

    def _open_operations(self, job: Job) -> Iterator[tuple[Step, Operation]]:
        """With the modes and starts that are left to them. A pin to a machine that is ruled out is noted as broken."""
        steps = self.past.open_steps(job)
        factories = self._factories(job, steps)
        for step in steps:
            operation, pin = job.operations[step[1] - 1], self._pins.get(step)
            modes = [mode for mode in operation.modes if self._is_left(step, mode, factories)]
            if pin and pin.machine is not None:
                pinned = [mode for mode in modes if mode.machine == pin.machine]
                modes, self.broken_pins = pinned or modes, self.broken_pins + [pin] * (not pinned)
            if pin and pin.start is not None:
                operation = narrowed(operation, pin.start, pin.start)
            yield step, operation if len(modes) == len(operation.modes) else replace(operation, modes=tuple(modes))

    def _factories(self, job: Job, steps: list[Step]) -> Collection[str | None]:
        shop = self.floor.shop
        ties = [each.row.machine for each in self.past.of_job(job)]
        ties += [self._leading[step].machine for step in steps if step in self._leading]
        if not self._reassign and (job.id, 1) in self.baseline.bookings:
            ties.append(self.baseline.bookings[job.id, 1].row.machine)
        ties += [pin.machine for step in steps if (pin := self._pins.get(step)) and pin.machine]
        return {shop.machine_by_id[ties[0]].factory} if ties else shop.factories

    def _is_left(self, step: Step, mode: Mode, factories: Collection[str | None]) -> bool:
        """A leading operation keeps its machine, and its configuration too once the setup has begun."""
        if (planned := self._leading.get(step)) is None:
            return self.floor.shop.machine_by_id[mode.machine].factory in factories
        set_up = self._fronts[planned.machine].set_up
        is_free = set_up is None or set_up.step != step
        return mode.machine == planned.machine and (is_free or mode.configuration == planned.configuration)
