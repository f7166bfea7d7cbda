"""Some of a problem's jobs as a problem of their own: as a relaxation, or as the work of one factory."""

from collections.abc import Iterable
from dataclasses import replace

from exactshop.core.method import refused, uncovered
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.cost import Cap, Cost, LateJob, Makespan, ModeCost, Penalty, Term
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.instances.problem.problem import NONE, Machine, Problem, numbering


class FewerJobs:
    """A relaxation: every plan of the whole gives these jobs a plan with the same times.

    `problem` has the jobs' own terms of the cost, and setups that taking the other jobs away cannot lengthen.
    """

    def __init__(self, whole: Problem, jobs: Iterable[int]) -> None:
        self.whole, kept = whole, sorted(jobs)
        self.operations = [index for job in kept for index in whole.jobs[job].operations]
        modes = [mode for index in self.operations for mode in whole.operations[index].modes]
        job_number, self.number, self.mode_number = map(numbering, (kept, self.operations, modes))
        number = self.number
        terms: list[Term] = [*whole.cost.of_type(ModeCost)]
        dated = (term for term in whole.cost.terms if isinstance(term, Penalty | LateJob))
        terms += [term._replace(operation=number[term.operation]) for term in dated if term.operation in number]
        self.problem = replace(
            whole,
            jobs=tuple(whole.jobs[j]._replace(operations=_moved(whole.jobs[j].operations, number)) for j in kept),
            operations=tuple(
                old._replace(
                    job=job_number[old.job],
                    modes=_moved(old.modes, self.mode_number),
                    previous=number.get(old.previous, NONE),
                    next=number.get(old.next, NONE),
                )
                for old in map(whole.operations.__getitem__, self.operations)
            ),
            modes=tuple(old._replace(operation=number[old.operation]) for old in map(whole.modes.__getitem__, modes)),
            machines=tuple(map(self._machine, range(len(whole.machines)))),
            precedences=tuple(
                arc._replace(before=number[arc.before], after=number[arc.after])
                for arc in whole.precedences
                if arc.before in number and arc.after in number
            ),
            cost=Cost(tuple(terms), scale=whole.cost.scale),
            caps=(),
            setups_need_job=False,
        )

    def part_of(self, plan: Plan) -> Plan:
        return Plan.of(
            (self.mode_number[plan.modes[index]] for index in self.operations),
            (plan.starts[index] for index in self.operations),
            ([self.number[index] for index in sequence if index in self.number] for sequence in plan.sequences),
        )

    def _machine(self, index: int) -> Machine:
        """A setup takes no longer than the quickest way through operations of the other jobs.

        Among windows, where a setup needs one block of time, it takes no longer than the last setup of such a way.
        """
        machine = self.whole.machines[index]
        leading = tuple(self.number[each] for each in machine.leading if each in self.number)
        own, detours = set(), dict[int, int]()  # configurations; and the shortest work of other jobs in each
        for mode in map(self.whole.modes.__getitem__, self.whole.modes_on[index] if machine.setups else ()):
            if mode.operation in self.number:
                own.add(mode.configuration)
            else:
                detours[mode.configuration] = min(mode.duration, detours.get(mode.configuration, mode.duration))
        setups = {}
        for before in own | {machine.initial_configuration}:
            done = dict.fromkeys(detours, 0) if machine.downtimes else _detour_ends(machine, before, detours)
            for after in own:
                ways = (time + machine.setup(last, after) for last, time in done.items())
                setups[before, after] = min([machine.setup(before, after), *ways])
        return replace(machine, leading=leading, setups={pair: time for pair, time in setups.items() if time})


def _detour_ends(machine: Machine, first: int, works: dict[int, int]) -> dict[int, int]:
    """The least time from configuration `first` until work in each configuration ends, by Dijkstra's method."""
    reached, ends = {each: machine.setup(first, each) + work for each, work in works.items()}, {}
    while reached:
        nearest = min(reached, key=reached.__getitem__)
        ends[nearest] = time = reached.pop(nearest)
        reached = {each: min(end, time + machine.setup(nearest, each) + works[each]) for each, end in reached.items()}
    return ends


def _moved(members: range, number: dict[int, int]) -> range:
    return range(number[members.start], number[members.start] + len(members))


SUPPORTED = CHAIN_SHOP  # under these, factories share nothing but the cost


class Restriction:
    """The jobs in one factory, with their own terms of the cost. Caps are kept only beside a plan for the `rest`."""

    def __init__(self, whole: Problem, jobs: Iterable[int], factory: int, rest: Plan | None = None) -> None:
        if reason := uncovered(whole, SUPPORTED):
            raise refused("solving one factory", reason)
        self.whole, self.jobs = whole, sorted(jobs)
        self.operations = [index for job in self.jobs for index in whole.jobs[job].operations]
        self.machines = [index for index, machine in enumerate(whole.machines) if machine.factory == factory]
        self.modes = [m for o in self.operations for m in whole.operations[o].modes if whole.factory_of(m) == factory]
        self.number = number = {NONE: NONE} | numbering(self.operations)
        job_number, machine_number = numbering(self.jobs), numbering(self.machines)
        operations, first = [], 0
        for old in map(whole.operations.__getitem__, self.operations):
            modes = range(first, first := first + sum(whole.factory_of(mode) == factory for mode in old.modes))
            operations.append(
                old._replace(job=job_number[old.job], modes=modes, previous=number[old.previous], next=number[old.next])
            )
        self.problem = replace(
            whole,
            jobs=tuple(
                job._replace(
                    operations=range(number[job.operations.start], number[job.operations.start] + len(job.operations)),
                    factories=(0,),
                    transport=(job.transport[factory],),
                )
                for job in map(whole.jobs.__getitem__, self.jobs)
            ),
            operations=tuple(operations),
            modes=tuple(
                mode._replace(operation=number[mode.operation], machine=machine_number[mode.machine])
                for mode in map(whole.modes.__getitem__, self.modes)
            ),
            machines=tuple(
                replace(machine, factory=0, leading=tuple(number[o] for o in machine.leading if o in number))
                for machine in map(whole.machines.__getitem__, self.machines)
            ),
            factory_count=1,
            cost=Cost(self._own_terms(whole.cost), scale=whole.cost.scale),
            caps=tuple(self._own_cap(cap, rest) for cap in whole.caps) if rest else (),
        )

    def part_of(self, plan: Plan) -> Plan:
        """The part of a whole plan that gives this factory exactly these jobs."""
        mode_number = numbering(self.modes)
        return Plan.of(
            (mode_number[plan.modes[index]] for index in self.operations),
            (plan.starts[index] for index in self.operations),
            ([self.number[index] for index in plan.sequences[machine]] for machine in self.machines),
        )

    def merged(self, plan: Plan, part: Plan) -> Plan:
        """The whole plan, with this factory's part replaced."""
        modes, starts, sequences = list(plan.modes), list(plan.starts), list(plan.sequences)
        for index, mode, start in zip(self.operations, part.modes, part.starts, strict=True):
            modes[index], starts[index] = self.modes[mode], start
        for machine, sequence in zip(self.machines, part.sequences, strict=True):
            sequences[machine] = tuple(self.operations[index] for index in sequence)
        return Plan.of(modes, starts, sequences)

    def _own_terms(self, cost: Cost, floor: int = 0) -> tuple[Term, ...]:
        makespan = [Makespan(cost.makespan_weight, max(floor, cost.makespan_floor))] if cost.makespan_weight else []
        own = (each for each in cost.penalties if each.operation in self.number)
        return (*makespan, *(each._replace(operation=self.number[each.operation]) for each in own))

    def _own_cap(self, cap: Cap, rest: Plan) -> Cap:
        """What the other jobs leave of the cap."""
        timetable = Timetable(self.whole, rest)
        floor = max((end for index, end in enumerate(timetable.ends) if index not in self.number), default=0)
        others: list[Penalty] = [each for each in cap.cost.penalties if each.operation not in self.number]
        used = cap.cost.constant + sum(each.value(timetable) for each in others)
        return Cap(Cost(self._own_terms(cap.cost, floor), scale=cap.cost.scale), cap.limit - used)
