"""The subproblem of a step of large neighbourhood search: a slice of the plan as a small problem of its own.

The past becomes releases, ready times and initial configurations. Of the future, each machine keeps its next
operation, which has to stay last. Whatever else touches the slice by a precedence or a resource gets a dummy.
Where a job leads into the future, a due date stands for its tail in each maximum, a deadline for later deadlines and
penalties, and a penalty for what ending sooner gains. The whole plan is timed anew before it counts.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from exactshop.instances.problem.cost import Cap, Cost, LateJob, Lateness, ModeCost, Penalty, SetupTime, Term
from exactshop.instances.problem.plan import Plan, Timetable, cost_of
from exactshop.instances.problem.problem import NONE, Arc, Job, Machine, Mode, Operation, Problem
from exactshop.warmstart.lns.sweep import BY_ARC, BY_JOB, BY_MACHINE, Maximum, Sweep, retimed

SPARE_DOWNTIMES = 8  # kept beyond the slice's present end
EndUnder = Callable[[list[int]], int]  # when a job has to end, given the future's starts


class Subproblem:
    """`problem`, with `plan` as it is now, or None if that has no times. Caps may rise by their `allowances`.

    A problem cannot say that the operations of each list in `kept` stay in order, or that those in `closing` stay
    last on their machines, so whoever solves it has to add that.
    """

    def __init__(self, sweep: Sweep, free: Set[int], allowances: Sequence[int]) -> None:
        self.sweep, self.whole = sweep, sweep.problem
        self._jobs: list[Job] = []
        self._operations: list[Operation] = []
        self._modes: list[Mode] = []
        self._machines: dict[int, int] = {}  # a machine's number here; the dummies' machines are negative
        self._number: dict[int, int] = {}  # the subproblem's number for an operation
        self._origins: list[int] = []  # per mode, the whole problem's, or NONE for a dummy
        self._present: list[tuple[int, int]] = []  # per operation, its mode and start
        self._rewards: list[Penalty] = []
        self._exits: list[tuple[int, EndUnder]] = []  # the last operations of the jobs that lead into the future
        self._inside = set(sweep.slice)
        self._free = {step for step in free if not (self.whole.blocking and self._leads_out(step))}
        for _, route in groupby(sorted(self._inside), key=lambda step: self.whole.operations[step].job):
            self._add_route(list(route))
        resources = {resource for mode in self._modes for resource, _ in mode.uses}
        self.closing = [step for machine in list(self._machines) if (step := self._close(machine)) is not None]
        self.kept = [
            [self._number[step] for step in sweep.around(machine)[1] if step not in self._free]
            for machine in self._machines
        ]
        for resource in sorted(resources):
            self._add_holders(resource)
        self.problem, self.plan = self._assemble(tuple(self._precedences()), allowances)

    def write_back(self, plan: Plan) -> None:
        """Put a plan of the subproblem into the sweep."""
        steps = {number: step for step, number in self._number.items() if step in self._inside}
        for number, step in steps.items():
            self.sweep.modes[step], self.sweep.starts[step] = self._origins[plan.modes[number]], plan.starts[number]
        for machine, sequence in zip(self._machines, plan.sequences, strict=True):
            if machine >= 0:
                self.sweep.resequence(machine, [steps[number] for number in sequence if number in steps])

    def _leads_out(self, step: int) -> bool:
        following = self.sweep.future.next[step]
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
            self._add_operation(previous, [sweep.modes[previous]], first, earliest_start=sweep.starts[previous])
        for step in route:
            self._add_operation(step, self._options(step, factories), first)
        if (leaving := next(filter(self._leads_out, route), None)) is not None:
            following = sweep.future.next[leaving]
            self._add_exit(first, following, BY_JOB, partial(sweep.future.job_needed, following))
            self._jobs[-1] = self._jobs[-1]._replace(any_order=job.any_order)
        else:
            is_dated = job.deadline is not None or any(not cost.is_makespan for cost in whole.costs)
            transport = job.transport if is_dated else (0,) * whole.factory_count
            operations = range(first, len(self._operations))
            self._jobs.append(job._replace(operations=operations, factories=tuple(factories), transport=transport))

    def _options(self, step: int, factories: list[int]) -> list[int]:
        whole, present = self.whole, self.sweep.modes[step]
        if step not in self._free:
            return [present]
        return [
            mode
            for mode in whole.operations[step].modes
            if whole.factory_of(mode) in factories
            and (whole.modes[mode].machine == whole.modes[present].machine or self._is_open(whole.modes[mode].machine))
        ]

    def _is_open(self, machine: int) -> bool:
        """Whether the machine is neither held all through the slice nor pinned beyond it."""
        before, _, after = self.sweep.around(machine)
        held = self.whole.blocking and before is not None and self._leads_out(before)
        return not held and after not in self.whole.machines[machine].leading

    def _close(self, machine: int) -> int | None:
        """Add the operation that has to stay last on the machine, if there is one, and return its number."""
        _, inside, after = self.sweep.around(machine)
        if self.whole.blocking and inside and self._leads_out(inside[-1]):
            return self._number[inside[-1]]
        if after is None:
            return None
        first = len(self._operations)
        self._add_operation(after, [self.sweep.modes[after]], first)
        self._modes[-1] = self._modes[-1]._replace(uses=())  # a dummy holds them
        self._add_exit(first, after, BY_MACHINE, partial(self.sweep.future.end_at, after))
        return first

    def _add_operation(self, step: int, options: list[int], first: int, **limits: Any) -> None:
        """One more operation of the job that begins with operation `first`."""
        sweep, whole, number = self.sweep, self.whole, len(self._operations)
        own, previous = whole.operations[step]._replace(next=NONE, **limits), sweep.future.previous[step]
        if whole.jobs[own.job].any_order:
            past = filter(sweep.is_past, whole.jobs[own.job].operations)
            own = own._replace(release=max([own.release, *map(sweep.end, past)]))
        elif number > first:
            self._operations[-1] = self._operations[-1]._replace(next=number)
            own = own._replace(previous=number - 1)
        elif previous != NONE:
            own = own._replace(previous=NONE, min_wait=0, max_wait=None, **self._window_after(previous, step))
        self._number[step] = number
        self._present.append((len(self._modes) + options.index(sweep.modes[step]), sweep.starts[step]))
        self._append(own, [whole.modes[mode] for mode in options])
        self._origins += options

    def _window_after(self, previous: int, step: int) -> dict[str, Any]:
        """What the waits after a past operation leave to the next one of its job."""
        sweep, own = self.sweep, self.whole.operations[step]
        if not sweep.is_past(previous):
            return {}
        end, wait = sweep.end(previous), self.whole.wait(sweep.modes[previous], sweep.modes[step])
        window = {"release": max(own.release, end + wait)}
        if own.max_wait is not None:
            window["latest_start"] = min(end + own.max_wait, own.latest_start or end + own.max_wait)
        return window

    def _append(self, operation: Operation, modes: list[Mode]) -> None:
        number, own = len(self._operations), range(len(self._modes), len(self._modes) + len(modes))
        self._operations.append(operation._replace(job=len(self._jobs), modes=own))
        for mode in modes:
            self._modes.append(Mode(number, self._machines.setdefault(mode.machine, len(self._machines)), *mode[2:]))

    def _add_job(self, first: int, deadline: int | None = None) -> None:
        machine = list(self._machines)[self._modes[-1].machine] if self.whole.factory_count > 1 else NONE
        factory = self.whole.machines[machine].factory if machine >= 0 else 0
        self._jobs.append(
            Job(range(first, len(self._operations)), (factory,), (0,) * self.whole.factory_count, deadline)
        )

    def _add_exit(self, first: int, step: int, way: int, end_under: EndUnder) -> None:
        """End a job that the future operation `step` waits for in this way."""
        future, last = self.sweep.future, len(self._operations) - 1
        if self.whole.cost.penalties and (gain := future.marginal_costs[way][step]):
            self._rewards.append(Penalty(last, "completion", 0, 0, gain))
        self._exits.append((last, end_under))
        self._add_job(first, None if future.latest_for_dates is None else end_under(future.latest_for_dates))

    def _add_dummy(self, step: int, start: int, end: int, uses: tuple[tuple[int, int], ...] = ()) -> int:
        """An operation on a machine of its own. One of the past is pinned; the future's may move."""
        number, is_past = len(self._operations), self.sweep.is_past(step)
        operation = Operation(NONE, range(0), NONE, NONE, start * is_past, latest_start=start if is_past else None)
        self._present.append((len(self._modes), start))
        self._append(operation, [Mode(NONE, -1 - number, NONE, end - start, uses=uses if end > start else ())])
        self._origins.append(NONE)
        if is_past:
            self._add_job(number)
        else:
            self._add_exit(number, step, BY_ARC, lambda starts: starts[step] + end - start)
        return number

    def _precedences(self) -> Iterator[Arc]:
        sweep = self.sweep
        for arc in self.whole.precedences:
            if arc.before in self._inside or arc.after in self._inside:
                before, after = (
                    self._number[step]
                    if step in self._inside
                    else self._add_dummy(step, sweep.starts[step], sweep.end(step))
                    for step in (arc.before, arc.after)
                )
                yield arc._replace(before=before, after=after)

    def _add_holders(self, resource: int) -> None:
        """Each unit is taken until its last user in the past ends, and again from its first user in the future on."""
        sweep, whole = self.sweep, self.whole

        def holders(steps: Iterable[int]) -> Iterator[tuple[int, tuple[tuple[int, int]]]]:
            left = whole.capacities[resource]
            for step in steps:
                if amount := min(left, dict(whole.modes[sweep.modes[step]].uses).get(resource, 0)):
                    yield step, ((resource, amount),)
                    if not (left := left - amount):
                        return

        varies = resource in whole.profiles  # then a dummy has no room outside its own time
        begin, end = min(sweep.starts[step] for step in self._inside), max(map(sweep.end, self._inside))
        for step, uses in holders(
            sorted(sweep.order[max(0, sweep.first - 2 * len(self._inside)) : sweep.first], key=sweep.end, reverse=True)
        ):
            self._add_dummy(step, sweep.starts[step] * varies, sweep.end(step), uses)
        for step, uses in holders(sweep.order[sweep.last : sweep.last + 2 * len(self._inside)]):
            self._add_dummy(step, sweep.starts[step], sweep.end(step) + (end - begin) * (not varies), uses)

    def _assemble(self, precedences: tuple[Arc, ...], allowances: Sequence[int]) -> tuple[Problem, Plan | None]:
        """The problem, with no time window or cap tighter than its present plan."""
        modes, starts = zip(*self._present, strict=True)
        cost, *capped = map(self._cost, self.whole.costs, self.sweep.future.dated)
        number = self._machines
        problem = replace(
            self.whole,
            jobs=tuple(self._jobs),
            operations=tuple(self._operations),
            modes=tuple(self._modes),
            machines=tuple(self._machine(machine, max(starts)) for machine in number),
            cost=replace(cost, terms=(*cost.terms, *self._rewards)),
            caps=tuple(Cap(each, 0) for each in capped),
            precedences=precedences,
            travel={
                (number[a], number[b]): time
                for (a, b), time in self.whole.travel.items()
                if a in number and b in number
            },
        )
        plan = retimed(problem, modes, starts, [self._sequence(machine) for machine in number])
        if plan is None:
            return problem, None
        timetable = Timetable(problem, plan)
        jobs = (
            job if job.deadline is None else job._replace(deadline=max(job.deadline, timetable.delivery(job)))
            for job in self._jobs
        )
        operations = (
            each if each.latest_start is None else each._replace(latest_start=max(each.latest_start, start))
            for each, start in zip(self._operations, plan.starts, strict=True)
        )
        caps = (Cap(each, cost_of(problem, plan, each) + more) for each, more in zip(capped, allowances, strict=True))
        return replace(problem, jobs=tuple(jobs), operations=tuple(operations), caps=tuple(caps)), plan

    def _cost(self, cost: Cost, dated: dict[int, list[Penalty | LateJob]]) -> Cost:
        terms: list[Term] = [self._maximum(term) for term in cost.terms if isinstance(term, Maximum)]
        terms += [*cost.of_type(SetupTime), *cost.of_type(ModeCost)]
        for step in self.sweep.slice:
            for term in dated.get(step, ()):
                is_own = isinstance(term, Penalty) and term.moment in ("start", "end")
                terms.append(term._replace(operation=self._number[step] if is_own else self._job_of(step).last))
        return Cost(tuple(terms), scale=cost.scale)

    def _maximum(self, term: Maximum) -> Lateness:
        future, dates = self.sweep.future, []
        latest, level = future.latest_for(term), future.level(term)
        for step, date in future.dates(term).items():
            if step in self._inside:
                job = self._job_of(step)
                dates.append((job.last, date + job.transport[self.whole.factory_of(self.sweep.modes[step])]))
        dates += [(last, end_under(latest) - level) for last, end_under in self._exits]
        return Lateness(term.weight, term.floor, tuple(dates))

    def _job_of(self, step: int) -> Job:
        return self._jobs[self._operations[self._number[step]].job]

    def _sequence(self, machine: int) -> list[int]:
        if machine < 0:
            return [-1 - machine]
        before, inside, after = self.sweep.around(machine)
        return [self._number[step] for step in (before, *inside, after) if step in self._number]

    def _machine(self, machine: int, last_start: int) -> Machine:
        if machine < 0:
            return Machine(0)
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
