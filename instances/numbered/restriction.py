"""Some of a problem's jobs in one of its factories, as a problem of its own."""

from collections.abc import Iterable
from dataclasses import replace

from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.method import refused, uncovered
from exactshop.instances.numbered.plan import Plan, Timetable
from exactshop.instances.numbered.problem import NONE, Problem, numbering
from exactshop.instances.objectives.cost import Cap, Cost, Makespan, Penalty, Term

TAKES = CHAIN_SHOP  # under these, factories share nothing but the cost


class Restriction:
    """`problem` has the jobs' own terms of the cost. Caps are kept only beside `rest`, a plan for the other jobs."""

    def __init__(self, whole: Problem, jobs: Iterable[int], factory: int, rest: Plan | None = None) -> None:
        if reason := uncovered(whole, TAKES):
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
