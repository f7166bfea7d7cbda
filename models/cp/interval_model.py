"""The CP-SAT interval model. It covers every rule; a block is present only where the data needs it."""

from itertools import pairwise
from typing import Any

from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.models.cp.access import OpenCpFormulation
from exactshop.models.cp.blocks.availability import Availability, window_intervals
from exactshop.models.cp.blocks.factories import break_factory_symmetry
from exactshop.models.cp.blocks.loads import MachineLoad
from exactshop.models.cp.blocks.objective import Objective
from exactshop.models.cp.blocks.permutation import JobOrder
from exactshop.models.cp.blocks.setups import NeighbourSetups, PairwiseSetups
from exactshop.models.cp.blocks.variables import Assignment, Intervals
from exactshop.models.cp.driver import Solution
from exactshop.models.cp.overflow import overflow_refusal
from exactshop.models.formulation import BuildOptions
from exactshop.models.stopping import stopping_when, watched
from exactshop.models.structure.setups import pairwise_is_exact
from exactshop.models.structure.time_windows import TimeWindows


class IntervalModel(OpenCpFormulation):
    name = "cp"

    @classmethod
    def refusal(cls, problem: Problem, options: BuildOptions) -> str | None:
        return overflow_refusal(problem)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        sequenced = zip(problem.machines, problem.modes_on, strict=True)
        pairs = sum(len(modes) ** 2 * (bool(machine.setups) + problem.permutation) for machine, modes in sequenced)
        pauses = sum(len(problem.machines[mode.machine].windows) for mode in problem.modes) if problem.resumable else 0
        return 4 * len(problem.modes) + pairs + 4 * pauses

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        super().__init__(problem, options)
        with stopping_when(options.should_stop):
            self._build(problem, options)

    def _build(self, problem: Problem, options: BuildOptions) -> None:
        model = self.native
        self.limits = limits = TimeWindows(problem, None if options.plain else options.cutoff)
        if limits.is_empty:
            model.add_bool_or([])
        self.assignment = Assignment(model, problem)
        self.times = Intervals(model, problem, self.assignment.chosen, limits)
        self.objective = Objective(model, self.assignment, self.times, limits, options)
        self.blocks += [self.assignment, self.times, self.objective]
        self.circuits: dict[int, NeighbourSetups] = {}
        self._add_routes()
        for machine in problem.used_machines:
            self._add_capacity(machine)
            self._add_setups(machine)
            self._add_leading_operations(machine)
        if "unavailable windows" in problem.features:
            self.blocks.append(Availability(model, self.times, limits))
        self.job_order = JobOrder(model, self.times, list(self.circuits.values())) if problem.permutation else None
        if self.job_order:
            self.blocks.append(self.job_order)
        if self.symmetry:
            break_factory_symmetry(model, self.symmetry, self.assignment.in_factory)
        makespan = self.objective.makespan
        if (
            makespan is not None
            and not options.plain
            and problem.features & {"flexible machines", "factories", "setups"}
        ):
            for k in problem.used_machines:
                self.blocks.append(
                    MachineLoad(model, problem, k, self.times.chosen, makespan, limits.head, limits.tail)
                )

    def _add_routes(self) -> None:
        """Each operation follows the one before it, and the job is delivered by its deadline."""
        for index, job in enumerate(self.problem.jobs):
            for first, second in pairwise(job.operations):
                self.native.add(self.times.start[second] >= self.times.end[first])
            if job.deadline is not None:
                self.native.add(self.times.end[job.operations[-1]] + self.assignment.transport(index) <= job.deadline)

    def _add_capacity(self, machine: int) -> None:
        """One operation at a time, from when the machine is ready."""
        problem, times, resource = self.problem, self.times, self.problem.machines[machine]
        intervals = [times.occupies[mode] for mode in problem.modes_on[machine]]
        if not (problem.blocking or problem.resumable):  # otherwise a job may stay through a window
            intervals += window_intervals(self.native, resource.windows)
        self.native.add_no_overlap(intervals)
        for mode in watched(problem.modes_on[machine]):
            operation = problem.modes[mode].operation
            if resource.ready > self.limits.head[operation]:
                self.native.add(times.start[operation] >= resource.ready).only_enforce_if(times.chosen[mode])

    def _add_setups(self, machine: int) -> None:
        resource = self.problem.machines[machine]
        if not resource.setups:
            return
        if pairwise_is_exact(self.problem, machine):
            self.blocks.append(PairwiseSetups(self.native, self.times, machine))
        else:
            self.circuits[machine] = NeighbourSetups(self.native, self.times, machine, self.limits)
            self.blocks.append(self.circuits[machine])

    def _add_leading_operations(self, machine: int) -> None:
        """What the past has pinned to the front of a machine stays there."""
        problem, times, leading = self.problem, self.times, self.problem.machines[machine].leading
        if not leading:
            return
        place = {operation: index for index, operation in enumerate(leading)}
        due_after = {}
        for mode in problem.modes_on[machine]:
            operation = problem.modes[mode].operation
            index = place.get(operation, len(leading))
            due_after[mode] = leading[index - 1] if index else NONE
            if index:
                free = times.frees_for(leading[index - 1], operation)
                self.native.add(times.start[operation] >= free).only_enforce_if(times.chosen[mode])
        for (m, n), arc in self.circuits[machine].follows.items() if machine in self.circuits else ():
            before = NONE if m == NONE else problem.modes[m].operation
            if n != NONE and problem.modes[n].operation in place and before != due_after[n]:
                self.native.add(arc == 0)

    def decode(self, solution: Solution) -> Plan:
        problem, times = self.problem, self.times
        modes = [next(mode for mode in op.modes if solution[times.chosen[mode].index]) for op in problem.operations]
        starts = [solution[variable.index] for variable in times.start]
        ranks = [solution[variable.index] for variable in self.job_order.rank] if self.job_order else []

        def turn(operation: int) -> tuple[int, ...]:
            rank = ranks[problem.operations[operation].job] if ranks else 0
            return starts[operation], rank, solution[times.leave[operation].index], operation

        sequences = [list(machine.leading) for machine in problem.machines]
        for operation in sorted(range(len(modes)), key=turn):
            machine = problem.modes[modes[operation]].machine
            if operation not in problem.machines[machine].leading:
                sequences[machine].append(operation)
        for machine, circuit in self.circuits.items():
            following = {m: n for (m, n), arc in circuit.follows.items() if solution[arc.index]}
            sequences[machine], mode = [], following[NONE]
            while mode != NONE:
                sequences[machine].append(problem.modes[mode].operation)
                mode = following[mode]
        return Plan.of(modes, starts, sequences)

    def start_of(self, operation: int) -> Any:
        return self.times.start[operation]

    def end_of(self, operation: int) -> Any:
        return self.times.end[operation]

    def runs_in(self, mode: int) -> Any:
        return self.times.chosen[mode]

    def cost(self) -> Any:
        return self.objective.total
