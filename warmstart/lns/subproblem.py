"""The subproblem of a step of large neighbourhood search: a slice of the plan as a small problem of its own.

The past becomes releases, ready times and initial configurations. Of the future, each machine keeps its next
operation, which has to stay last. Where a job or machine leads into the future, a tail on a machine of its own
stands for the makespan, a deadline for later deadlines and penalties, and a penalty for what ending sooner gains.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Sequence, Set
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby
from operator import itemgetter

from exactshop.heuristics.flow_shop.orders import orders_of
from exactshop.instances.features import Feature
from exactshop.instances.problem.calendar import latest_fit
from exactshop.instances.problem.cost import Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.plan import Plan, cost_of, end_time, end_times, transport_time
from exactshop.instances.problem.problem import NONE, Job, Machine, Mode, Operation, Problem
from exactshop.instances.problem.timing import Precedences, earliest_plan


class Sweep:
    """A plan that is being rewritten from left to right, one slice after another.

    `order` lists the operations of `factories`: the past, then from `first` the slice, then from `last` the future.
    Nothing waits for an operation in a later one of the three. Only setting up a sweep takes time that grows with
    the shop: the past's times are final, and the future is known through the backward passes over the old plan.
    """

    def __init__(self, problem: Problem, plan: Plan, factories: Collection[int]) -> None:
        self.problem, self.factories = problem, factories
        self.modes, self.starts = list(plan.modes), list(plan.starts)
        self.sequences = [list(sequence) for sequence in plan.sequences]
        ranks = _job_ranks(problem, plan) if problem.permutation else plan.starts
        inside = (index for index, mode in enumerate(plan.modes) if problem.factory_of(mode) in factories)
        self.order = sorted(inside, key=ranks.__getitem__)
        self._ranks = [ranks[operation] for operation in self.order]
        self._position = {operation: position for position, operation in enumerate(self.order)}
        self.future = Future(problem, plan, self.order)
        self.first = self.last = 0
        self._past_counts: Counter[int] = Counter()  # by machine
        self._slice_counts: Counter[int] = Counter()

    @property
    def slice(self) -> list[int]:
        return self.order[self.first : self.last]

    def advance(self, count: int) -> None:
        """Make the slice past, and take the next `count` operations, with those that share the last one's rank."""
        self._past_counts += self._slice_counts
        self.first, self.last = self.last, min(self.last + count, len(self.order))
        if self.last > self.first:
            self.last = bisect_right(self._ranks, self._ranks[self.last - 1])
        self._slice_counts = Counter(map(self.machine_of, self.slice))

    def is_past(self, operation: int) -> bool:
        return self._position[operation] < self.first

    def is_future(self, operation: int) -> bool:
        return self._position[operation] >= self.last

    def machine_of(self, operation: int) -> int:
        return self.problem.modes[self.modes[operation]].machine

    def end(self, operation: int) -> int:
        return end_time(self.problem, self.modes[operation], self.starts[operation])

    def around(self, machine: int) -> tuple[int | None, list[int], int | None]:
        """On this machine: the last past operation, those of the slice, and the first future one."""
        sequence, first = self.sequences[machine], self._past_counts[machine]
        last = first + self._slice_counts[machine]
        before, after = sequence[first - 1] if first else None, sequence[last] if last < len(sequence) else None
        return before, sequence[first:last], after

    def resequence(self, machine: int, operations: list[int]) -> None:
        """Replace the slice's operations on this machine."""
        first = self._past_counts[machine]
        self.sequences[machine][first : first + self._slice_counts[machine]] = operations
        self._slice_counts[machine] = len(operations)


def _job_ranks(problem: Problem, plan: Plan) -> list[int]:
    """Per operation its job's place in the factory, so that slices hold whole jobs and keep one job order."""
    place = {job: place for order in orders_of(problem, plan) for place, job in enumerate(order)}
    return [place[operation.job] for operation in problem.operations]


class Future:
    """What the later operations ask of the earlier ones, as long as they keep their modes and orders.

    It comes from backward passes over `order`, a topological order of the operations of some factories.
    """

    def __init__(self, problem: Problem, plan: Plan, order: Sequence[int]) -> None:
        self.problem, self.plan, self.order = problem, plan, order
        self.ends = end_times(problem, plan)
        self.makespan = max(self.ends)
        self.penalties: list[dict[int, list[Penalty]]] = [{} for _ in problem.costs]  # by cost and operation
        for cost, own in zip(problem.costs, self.penalties, strict=True):
            for penalty in cost.penalties:
                own.setdefault(penalty.operation, []).append(penalty)

    @cached_property
    def links(self) -> Precedences:
        return Precedences(self.problem, self.plan.modes, self.plan.sequences)

    @cached_property
    def latest_for_makespan(self) -> list[int]:
        """The latest starts that keep the makespan."""
        return self._latest_starts([self.makespan] * len(self.ends))

    @cached_property
    def latest_for_dates(self) -> list[int] | None:
        """The latest starts that keep the deadlines and raise no penalty, or None if there are neither."""
        problem = self.problem
        if not any(self.penalties) and Feature.DEADLINES not in problem.features:
            return None
        limits = [max(problem.horizon, self.makespan)] * len(self.ends)
        for job in problem.jobs:
            last = job.last
            if job.deadline is not None:
                limits[last] = job.deadline - transport_time(problem, self.plan.modes[last])
        for penalty in (penalty for cost in problem.costs for penalty in cost.penalties if penalty.late):
            date = on_time_end(problem, self.plan.modes[penalty.operation], penalty)
            limits[penalty.operation] = min(limits[penalty.operation], date)
        return self._latest_starts(limits)

    @cached_property
    def marginal_costs(self) -> tuple[list[int], list[int]]:
        """Per operation, what the objective gains per unit if its job comes sooner, and if its machine does."""
        problem, plan, links = self.problem, self.plan, self.links
        total, on_job, on_machine = ([0] * len(self.ends) for _ in range(3))
        for penalty in problem.cost.penalties:
            if self.ends[penalty.operation] > on_time_end(problem, plan.modes[penalty.operation], penalty):
                total[penalty.operation] += penalty.late
        for operation in reversed(self.order if problem.cost.penalties else ()):
            free, arrival = links.ready_times(operation, plan.starts, self.ends)
            previous, before = problem.operations[operation].previous, links.before[operation]
            if arrival >= (free if problem.setups_need_job else free + links.setup[operation]):
                if previous != NONE and self.ends[previous] == arrival:
                    on_job[operation] = total[operation]
                    total[previous] += total[operation]
            elif before != NONE:
                on_machine[operation] = total[operation]
                blocked = problem.blocking and problem.operations[before].next not in (NONE, operation)
                total[before + blocked] += total[operation]
        return on_job, on_machine

    def job_needed(self, operation: int, starts: Sequence[int]) -> int:
        """When the job has to be there for the operation to begin at its time in `starts`."""
        return self._machine_needed(operation, starts) if self.problem.setups_need_job else starts[operation]

    def end_at(self, operation: int, starts: Sequence[int]) -> int:
        return end_time(self.problem, self.plan.modes[operation], starts[operation])

    def _machine_needed(self, operation: int, starts: Sequence[int]) -> int:
        setup = self.links.setup[operation]
        machine = self.problem.machines[self.problem.modes[self.plan.modes[operation]].machine]
        return latest_fit(machine.downtimes, starts[operation], setup) if setup else starts[operation]

    def _latest_starts(self, end_limits: list[int]) -> list[int]:
        """Push each operation as far as those after it allow. The times are feasible after every push."""
        problem, after, starts = self.problem, self.links.after, list(self.plan.starts)
        passes = 3 if problem.blocking and not problem.permutation else 1  # blocked jobs move at the same instant
        for operation in [*reversed(self.order)] * passes:
            previous, following = problem.operations[operation].previous, problem.operations[operation].next
            way = problem.modes[self.plan.modes[operation]]
            downtimes, duration = problem.machines[way.machine].downtimes, way.duration
            end = end_limits[operation]
            if following != NONE:
                end = min(end, self.job_needed(following, starts))
            if after[operation] != NONE:
                end = min(end, self._machine_needed(after[operation], starts))
            if problem.blocking and previous != NONE and after[previous] not in (NONE, operation):
                end = min(end, self._machine_needed(after[previous], starts) + duration)
            starts[operation] = max(starts[operation], latest_fit(downtimes, end, duration))
        return starts


def on_time_end(problem: Problem, mode: int, penalty: Penalty) -> int:
    """The end at which an unbroken operation in this mode meets the penalty's target."""
    if penalty.moment == "start":
        return penalty.target + problem.modes[mode].duration
    return penalty.target - (transport_time(problem, mode) if penalty.moment == "delivery" else 0)


SPARE_DOWNTIMES = 8  # kept beyond the slice's present end


class Subproblem:
    """`problem`, with `plan` as it is now. Caps may rise by their `allowances`.

    A problem cannot say that the operations of each list in `kept` stay in order, or that those in `closing` stay
    last on their machines, so whoever solves it has to add that.
    """

    def __init__(self, sweep: Sweep, free: Set[int], allowances: Sequence[int]) -> None:
        self.sweep, self.whole = sweep, sweep.problem
        self._jobs: list[Job] = []
        self._operations: list[Operation] = []
        self._modes: list[Mode] = []
        self._machines: dict[int, int] = {}  # a machine's number here; the tails' machines are negative
        self._tail_factories: dict[int, int] = {}
        self._number: dict[int, int] = {}  # the subproblem's number for an operation
        self._origins: list[int] = []  # per mode, the whole problem's, or NONE for a tail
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
        """Put a plan of the subproblem into the sweep."""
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
        """End a job that the future operation `step` waits for, by its job (side 0) or machine (1)."""
        future, tail, deadline = self.sweep.future, 0, None
        if self.whole.cost.penalties and (gain := future.marginal_costs[side][step]):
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
            raise RuntimeError("the orders of a valid plan deadlock in a subproblem of it")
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


def retimed(
    problem: Problem, modes: Sequence[int], starts: Sequence[int], sequences: Sequence[Sequence[int]]
) -> Plan | None:
    """The earliest plan in which no operation is more ahead of a target than in `starts`; None on a deadlock."""
    not_before = [0] * len(modes)
    for penalty in (penalty for cost in problem.costs for penalty in cost.penalties if penalty.early):
        operation, mode = penalty.operation, modes[penalty.operation]
        on_time = on_time_end(problem, mode, penalty) - problem.modes[mode].duration
        not_before[operation] = max(not_before[operation], min(starts[operation], on_time))
    return earliest_plan(problem, modes, sequences, not_before)
