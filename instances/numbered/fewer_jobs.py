"""Some of a problem's jobs, as a relaxation: every plan of the whole gives them a plan with the same times."""

from collections.abc import Iterable
from dataclasses import replace

from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import NONE, Machine, Problem, numbering
from exactshop.instances.objectives.cost import Cost, LateJob, ModeCost, Penalty, Term


class FewerJobs:
    """`problem` has the jobs' own terms of the cost, and setups that taking the other jobs away cannot lengthen."""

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
            done = dict.fromkeys(detours, 0) if machine.windows else _detour_ends(machine, before, detours)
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
