"""The decisions of the interval model: a mode and an interval for each operation, and a factory for each job."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar

from exactshop.instances.problem.plan import Plan, end_times, job_factories
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.cp.declare import stated
from exactshop.models.stopping import watched
from exactshop.models.structure.time_windows import TimeWindows

Values = Iterator[tuple[IntVar, int]]


class Block(Protocol):
    """A group of constraints with variables of its own."""

    def values(self, plan: Plan) -> Values:
        """The value of each of those variables under `plan`."""


@stated("no_time_left")
def no_time_left(model: CpModel) -> None:
    r"""A job cannot meet its limits even with the shop to itself, so there is no solution.
    $$ 0 \le -1 $$"""
    model.add_bool_or([])


class Assignment:
    """`chosen[m]`: the operation runs in mode m. `in_factory[j, f]`: job j runs in factory f."""

    @stated("one_mode")
    def __init__(self, model: CpModel, problem: Problem) -> None:
        r"""Each operation runs in exactly one of its modes.
        $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
        self.problem = problem
        self.chosen = [model.new_bool_var(f"chosen[{mode}]") for mode in range(len(problem.modes))]
        self.in_factory: dict[tuple[int, int], IntVar] = {}
        for operation in watched(problem.operations):
            model.add_exactly_one(self.chosen[mode] for mode in operation.modes)
        if problem.factory_count > 1:
            self._add_factories(model, problem)

    @stated("one_factory")
    def _add_factories(self, model: CpModel, problem: Problem) -> None:
        r"""Each job runs in one factory, and so do its operations.
        $$ \sum_f z_{jf} = 1, \quad \sum_{n \in N_o \cap N_f} x_n = z_{jf} \quad \forall j, f,\ o \in O_j $$"""
        for index, job in enumerate(problem.jobs):
            for factory in job.factories:
                here = self.in_factory[index, factory] = model.new_bool_var(f"in_factory[{index},{factory}]")
                for step in job.operations:  # one of its modes in this factory, or the job is elsewhere
                    modes = (mode for mode in problem.operations[step].modes if problem.factory_of(mode) == factory)
                    model.add_exactly_one([~here, *(self.chosen[mode] for mode in modes)])
            model.add_exactly_one(self.in_factory[index, factory] for factory in job.factories)

    def transport(self, job: int) -> Any:
        factories, times = self.problem.jobs[job].factories, self.problem.jobs[job].transport
        if len({times[factory] for factory in factories}) == 1:
            return times[factories[0]]
        return sum(times[factory] * self.in_factory[job, factory] for factory in factories)

    def values(self, plan: Plan) -> Values:
        chosen, factories = set(plan.modes), job_factories(self.problem, plan)
        yield from ((variable, mode in chosen) for mode, variable in enumerate(self.chosen))
        yield from ((variable, factories[job] == factory) for (job, factory), variable in self.in_factory.items())


class Intervals:
    """Per operation `start`, `end` and `leave`, when its job frees the machine; and its intervals.

    Under blocking it holds its machine until the job leaves, unless `pairs` of operations are ordered to see to that.
    """

    @stated("intervals")
    def __init__(
        self, model: CpModel, problem: Problem, chosen: list[IntVar], limits: TimeWindows, *, pairs: bool
    ) -> None:
        r"""An operation lasts as long as its chosen mode and any pauses, within its time window.
        $$ x_n \Rightarrow C_o = S_o + p_n, \quad h_o \le S_o, \quad C_o \le d_o
        \quad \forall o,\ n \in N_o $$"""
        self.model, self.problem, self.chosen = model, problem, chosen
        count = range(len(problem.operations))
        self.start = [model.new_int_var(limits.head[o], limits.latest_start(o), f"start[{o}]") for o in count]
        self.end = [model.new_int_var(limits.earliest_end(o), limits.latest_end[o], f"end[{o}]") for o in count]
        self.length: list[IntVar] = []
        self.leave: list[IntVar] = []
        self.runs: list[IntervalVar] = []  # from start to end, in whichever mode
        self.held: dict[int, IntVar] = {}
        self.one_of: dict[tuple[int, ...], IntVar] = {}
        for index, operation in watched(enumerate(problem.operations)):
            start, end = self.start[index], self.end[index]
            durations = [problem.modes[mode].duration for mode in operation.modes]
            pausing = any(self.may_pause(mode) for mode in operation.modes)
            longest = limits.latest_end[index] - limits.head[index]
            lengths = Domain(min(durations), longest) if pausing else Domain.from_values(durations)
            length = model.new_int_var_from_domain(lengths, f"length[{index}]")
            self.runs.append(model.new_interval_var(start, length, end, f"operation[{index}]"))
            leave = end
            if problem.blocking and operation.next != NONE:
                leave = self.start[operation.next]
            if leave is not end and not pairs:
                longest = max(min(durations), limits.latest_start(operation.next) - limits.head[index])
                self.held[index] = model.new_int_var(min(durations), longest, f"held[{index}]")
            self.length.append(length)
            self.leave.append(leave)
            for mode, duration in zip(operation.modes, durations, strict=True):
                if not self.may_pause(mode):
                    model.add(length == duration).only_enforce_if(chosen[mode])

    def interval(self, modes: Sequence[int], *, until_it_leaves: bool = False) -> IntervalVar:
        """An operation's interval, which is present if it runs in one of these modes.

        A machine or resource gets one such interval for each operation. Given one for each mode, which share their
        start, CP-SAT's `no_overlap` often cuts off schedules.
        """
        o, name = self.problem.modes[modes[0]].operation, f"interval[{','.join(map(str, modes))}]"
        start, durations = self.start[o], {self.problem.modes[mode].duration for mode in modes}
        size: Any
        end: Any
        if until_it_leaves and o in self.held:
            size, end = self.held[o], self.leave[o]
        elif len(durations) > 1 or any(map(self.may_pause, modes)):
            size, end = self.length[o], self.end[o]
        else:
            size, end = min(durations), start + min(durations)
        if len(modes) == len(self.problem.operations[o].modes):
            return self.model.new_interval_var(start, size, end, name)
        return self.model.new_optional_interval_var(start, size, end, self._is_one_of(tuple(modes)), name)

    def _is_one_of(self, modes: tuple[int, ...]) -> IntVar:
        if len(modes) == 1:
            return self.chosen[modes[0]]
        if modes not in self.one_of:
            self.one_of[modes] = self.model.new_bool_var(f"one_of[{','.join(map(str, modes))}]")
            self.model.add_exactly_one([~self.one_of[modes], *(self.chosen[mode] for mode in modes)])
        return self.one_of[modes]

    def may_pause(self, mode: int) -> bool:
        way = self.problem.modes[mode]
        return bool(self.problem.resumable and way.duration and self.problem.machines[way.machine].downtimes)

    def conditions(self, *modes: int) -> list[IntVar]:
        """The literals that say that these modes are chosen. An operation's only mode needs none."""
        problem = self.problem
        return [self.chosen[m] for m in modes if len(problem.operations[problem.modes[m].operation].modes) > 1]

    def leave_in(self, mode: int) -> Any:
        """When the job frees the machine, if the operation runs in this mode."""
        o = self.problem.modes[mode].operation
        is_fixed = self.leave[o] is self.end[o] and not self.may_pause(mode)
        return self.start[o] + self.problem.modes[mode].duration if is_fixed else self.leave[o]

    def frees_for(self, first: int, second: int) -> IntVar:
        """When operation `first` lets the machine turn to `second`. A held machine may be set up for its own job."""
        return self.end[first] if self.problem.operations[first].next == second else self.leave[first]

    def values(self, plan: Plan) -> Values:
        for index, (start, end) in enumerate(zip(plan.starts, end_times(self.problem, plan), strict=True)):
            yield from ((self.start[index], start), (self.end[index], end), (self.length[index], end - start))
        yield from ((held, plan.starts[index + 1] - plan.starts[index]) for index, held in self.held.items())
        chosen = set(plan.modes)
        yield from ((variable, not chosen.isdisjoint(modes)) for modes, variable in self.one_of.items())
