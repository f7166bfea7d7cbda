"""The slice of a sweep as a small problem of its own.

The past becomes releases, ready times and initial configurations. Of the future, each machine keeps its next
operation, which has to stay last. Where a job or machine leads into the future, a tail on a machine of its own
stands for the makespan, a deadline for later deadlines and penalties, and a penalty for what ending sooner gains.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter

from exactshop.instances.problem.cost import Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.plan import Plan, cost_of, end_times, transport_time
from exactshop.instances.problem.problem import NONE, Job, Machine, Mode, Operation, Problem
from exactshop.warmstart.lns.retiming import retimed
from exactshop.warmstart.lns.sweep import Sweep

SPARE_DOWNTIMES = 8  # kept beyond the slice's present end


class Part:
    """`problem`, with `plan` as it is now. Caps may rise by their `allowances`.

    A problem cannot say that the operations of each list in `kept` stay in order, or that those in `closing` stay
    last on their machines, so whoever solves it has to add that.
    """

    def __init__(self, sweep: Sweep, free: Set[int], allowances: Sequence[int]) -> None:
        self.sweep, self.whole = sweep, sweep.problem
        self._jobs: list[Job] = []
        self._operations: list[Operation] = []
        self._modes: list[Mode] = []
        self._machines: dict[int, int] = {}  # the part's number for a machine; the tails' machines are negative
        self._tail_factories: dict[int, int] = {}
        self._number: dict[int, int] = {}  # the part's number for an operation
        self._origins: list[int] = []  # per mode of the part, the whole problem's, or NONE for a tail
        self._present: list[tuple[int, int]] = []  # per operation, its mode and start
        self._rewards: list[Penalty] = []
        self._inside = set(sweep.slice)
        self._free = {step for step in free if not (self.whole.blocking and self._leads_out(step))}
        for _, route in groupby(sorted(self._inside), key=lambda step: self.whole.operations[step].job):
            self._add_route(list(route))
        self.closing = [step for machine in list(self._machines) if (step := self._close(machine)) is not None]
        self.kept = [
            [self._number[step] for step in sweep.around(machine)[1] if step not in self._free]
            for machine in self._machines
            if machine >= 0
        ]
        self.problem, self.plan = self._assemble(allowances)

    def write_back(self, plan: Plan) -> None:
        """Put a plan of the part into the sweep."""
        steps = {number: step for step, number in self._number.items() if step in self._inside}
        for number, step in steps.items():
            self.sweep.modes[step], self.sweep.starts[step] = self._origins[plan.modes[number]], plan.starts[number]
        for machine, sequence in zip(self._machines, plan.sequences, strict=True):
            if machine >= 0:
                self.sweep.resequence(machine, [steps[number] for number in sequence if number in steps])

    def _leads_out(self, step: int) -> bool:
        following = self.whole.operations[step].next
        return following != NONE and self.sweep.is_future(following)

    def _add_route(self, route: list[int]) -> None:
        sweep, whole = self.sweep, self.whole
        job, previous = whole.jobs[whole.operations[route[0]].job], whole.operations[route[0]].previous
        factories = [whole.factory_of(sweep.modes[route[0]])]
        if len(route) == len(job.operations) and self._free.issuperset(route):
            factories = [each for each in job.factories if each in sweep.factories]
            factories = [each for each in factories if all(self._options(step, [each]) for step in route)]
        first = len(self._operations)
        if whole.blocking and previous != NONE:  # it still holds its last machine
            self._add_operation(previous, [sweep.modes[previous]], sweep.starts[previous], first)
        for step in route:
            self._add_operation(step, self._options(step, factories), self._release(step), first)
        if self._leads_out(route[-1]):
            following = route[-1] + 1
            self._add_exit(first, factories[0], partial(sweep.future.job_needed, following), following, 0)
        else:
            self._jobs.append(job._replace(operations=range(first, len(self._operations)), factories=tuple(factories)))

    def _options(self, step: int, factories: list[int]) -> list[int]:
        whole, present = self.whole, self.sweep.modes[step]
        return [
            mode
            for mode in (whole.operations[step].modes if step in self._free else [present])
            if whole.factory_of(mode) in factories
            and (whole.modes[mode].machine == whole.modes[present].machine or self._is_open(whole.modes[mode].machine))
        ]

    def _is_open(self, machine: int) -> bool:
        """Whether the machine is neither held all through the slice nor pinned beyond it."""
        before, _, after = self.sweep.around(machine)
        held = self.whole.blocking and before is not None and self._leads_out(before)
        return not held and after not in self.whole.machines[machine].leading

    def _release(self, step: int) -> int:
        previous, release = self.whole.operations[step].previous, self.whole.operations[step].release
        return max(release, self.sweep.end(previous)) if previous != NONE and self.sweep.is_past(previous) else release

    def _close(self, machine: int) -> int | None:
        """Add the operation that has to stay last on the machine, if there is one, and return its number."""
        if machine < 0:
            return None
        _, inside, after = self.sweep.around(machine)
        if self.whole.blocking and inside and self._leads_out(inside[-1]):
            return self._number[inside[-1]]
        if after is None:
            return None
        first = len(self._operations)
        self._add_operation(after, [self.sweep.modes[after]], self._release(after), first)
        self._add_exit(first, self.whole.machines[machine].factory, partial(self.sweep.future.end_at, after), after, 1)
        return first

    def _add_operation(self, step: int, options: list[int], release: int, first: int) -> None:
        self._number[step] = len(self._operations)
        self._present.append((len(self._modes) + options.index(self.sweep.modes[step]), self.sweep.starts[step]))
        self._append([self.whole.modes[mode] for mode in options], release, first)
        self._origins += options

    def _append(self, modes: list[Mode], release: int, first: int) -> None:
        """One more operation of the job that begins with operation `first`."""
        number, previous = len(self._operations), NONE
        if number > first:
            previous = number - 1
            self._operations[previous] = self._operations[previous]._replace(next=number)
        own = range(len(self._modes), len(self._modes) + len(modes))
        self._operations.append(Operation(len(self._jobs), own, previous, NONE, release))
        for mode in modes:
            machine = self._machines.setdefault(mode.machine, len(self._machines))
            self._modes.append(mode._replace(operation=number, machine=machine))

    def _add_exit(self, first: int, factory: int, end_under: Callable[[list[int]], int], step: int, side: int) -> None:
        """End a job of the part that the future operation `step` waits for, by its job (side 0) or machine (1)."""
        future, tail, deadline = self.sweep.future, 0, None
        if self.whole.cost.penalties and (gain := future.pressure[side][step]):
            self._rewards.append(Penalty(len(self._operations) - 1, "end", 0, 0, gain))
        if any(cost.makespan_weight for cost in self.whole.costs):
            tail = future.makespan - end_under(future.latest_for_makespan)
        if tail > 0:
            machine = -1 - len(self._tail_factories)
            self._tail_factories[machine] = factory
            self._present.append((len(self._modes), 0))
            self._append([Mode(NONE, machine, NONE, tail)], 0, first)
            self._origins.append(NONE)
        if future.latest_for_dates is not None:
            deadline = end_under(future.latest_for_dates) + tail
        self._jobs.append(
            Job(range(first, len(self._operations)), (factory,), (0,) * self.whole.factory_count, deadline)
        )

    def _assemble(self, allowances: Sequence[int]) -> tuple[Problem, Plan]:
        """The problem, with no deadline or cap tighter than its present plan."""
        modes, starts = zip(*self._present, strict=True)
        cost, *capped = map(self._cost, self.whole.costs, self.sweep.future.penalties)
        problem = replace(
            self.whole,
            jobs=tuple(self._jobs),
            operations=tuple(self._operations),
            modes=tuple(self._modes),
            machines=tuple(self._machine(machine, max(starts)) for machine in self._machines),
            cost=replace(cost, terms=(*cost.terms, *self._rewards)),
            caps=tuple(Cap(each, 0) for each in capped),
        )
        sequences = [self._sequence(machine, problem) for machine in self._machines]
        plan = retimed(problem, modes, starts, sequences)
        if plan is None:
            raise RuntimeError("the orders of a valid plan deadlock in a part of it")
        ends = end_times(problem, plan)
        for index, job in enumerate(self._jobs):
            if job.deadline is not None:
                delivery = ends[job.last] + transport_time(problem, modes[job.last])
                self._jobs[index] = job._replace(deadline=max(job.deadline, delivery))
        caps = (Cap(each, cost_of(problem, plan, each) + more) for each, more in zip(capped, allowances, strict=True))
        return replace(problem, jobs=tuple(self._jobs), caps=tuple(caps)), plan

    def _cost(self, cost: Cost, own: dict[int, list[Penalty]]) -> Cost:
        penalties = (
            each._replace(operation=self._number[step]) for step in self.sweep.slice for each in own.get(step, ())
        )
        return Cost((*(term for term in cost.terms if isinstance(term, Makespan)), *penalties), scale=cost.scale)

    def _sequence(self, machine: int, problem: Problem) -> list[int]:
        if machine < 0:
            return [problem.modes[problem.modes_on[self._machines[machine]][0]].operation]
        before, inside, after = self.sweep.around(machine)
        return [self._number[step] for step in (before, *inside, after) if step in self._number]

    def _machine(self, machine: int, last_start: int) -> Machine:
        if machine < 0:
            return Machine(self._tail_factories[machine])
        sweep, resource = self.sweep, self.whole.machines[machine]
        before = sweep.around(machine)[0]
        ready, configuration = resource.ready, resource.initial_configuration
        leading = [self._number[step] for step in resource.leading if step in self._inside]
        if before in self._number:
            ready, configuration, leading = sweep.starts[before], NONE, [self._number[before], *leading]
        elif before is not None:
            ready, configuration = sweep.end(before), self.whole.modes[sweep.modes[before]].configuration
            if self.whole.blocking and self.whole.operations[before].next != NONE:
                ready = max(ready, sweep.starts[before + 1])
        setups = {}
        if resource.setups:
            used = {mode.configuration for mode in self._modes if mode.machine == self._machines[machine]}
            setups = {(a, b): time for a in {configuration, *used} for b in used if (time := resource.setup(a, b))}
        first, last = (bisect_right(resource.downtimes, time, key=itemgetter(1)) for time in (ready, last_start))
        downtimes = resource.downtimes[first : max(first, last) + SPARE_DOWNTIMES]
        return Machine(resource.factory, configuration, setups, downtimes, ready, tuple(leading))
