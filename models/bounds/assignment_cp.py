"""The assignment relaxations in CP-SAT."""

from collections.abc import Callable
from itertools import product
from typing import Any

from ortools.sat.python.cp_model import CpModel, LinearExpr

from exactshop.core.search import Search
from exactshop.instances.errors import InputError
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.models.bounds.heads_tails import HeadsTails
from exactshop.models.bounds.proof import NO_TIMES
from exactshop.models.cp.declare import stated
from exactshop.models.cp.driver import Solution
from exactshop.models.cp.formulation import OpenCpFormulation
from exactshop.models.cp.intervals import Assignment, break_factory_symmetry
from exactshop.models.cp.sequencing import SHORT_TOUR, MachineLoad
from exactshop.models.formulation import BuildOptions, BuildStopped

THRESHOLDS = 4  # on heads, and on tails, per machine
# For long tours. Their bound comes from the LP, and presolving thousands of arcs takes longer than solving it.
LP_AT_ONCE = {"cp_model_probing_level": 0, "max_presolve_iterations": 1, "add_lp_constraints_lazily": False}


class AssignmentCp(OpenCpFormulation):
    """Minimise a makespan of at least `least` that covers each machine's work and each job's work.

    Without `long_tours`, only a machine with few configurations gets a tour.
    """

    def __init__(self, problem: Problem, options: BuildOptions, name: str, least: int, *, long_tours: bool) -> None:
        super().__init__(problem, options)
        self.longest_tour, self.loads = len(problem.modes) if long_tours else SHORT_TOUR, list[MachineLoad]()
        self.name, self.least, self.limits = name, least, HeadsTails(problem)  # type: ignore[misc]
        self.assignment = Assignment(self.native, problem)
        self.makespan = self.native.new_int_var(least, max(least, problem.horizon), "makespan")
        self.objective: Any = self.makespan
        self._add_work(self.native, problem)
        if self.symmetry is not None:
            break_factory_symmetry(self.native, self.symmetry, self.assignment.in_factory)
        self.minimize(self.objective)
        further: dict[str, list[Callable[[], None]]] = {
            "configuration-path": [self._add_paths],
            "assignment-load": [self._add_paths, self._add_subsets, self._add_routes],
            "tours": [self._add_paths],
        }
        for add in further.get(name, ()):
            if options.should_stop():
                raise BuildStopped
            add()

    @stated("work")
    def _add_work(self, model: CpModel, problem: Problem) -> None:
        r"""Each machine's work and each job's work fit before the makespan. (28) to (33) of Mahmoodjanloo et al. (2020)
        $$ \sum_{n \in N_k} p_n x_n \le C_{\max} \quad \forall k $$
        $$ \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n \le C_{\max} \quad \forall j $$"""
        for modes in problem.modes_on:  # (28) to (30), which need no big M when written with the binaries
            model.add(self.work(list(modes)) <= self.makespan)
        for job in problem.jobs:  # (31) to (33)
            model.add(self.work(self._modes_of(job.operations)) <= self.makespan)

    def work(self, modes: list[int]) -> LinearExpr:
        chosen, durations = self.assignment.chosen, [self.problem.modes[mode].duration for mode in modes]
        return LinearExpr.weighted_sum([chosen[mode] for mode in modes], durations)

    def _modes_of(self, operations: range) -> list[int]:
        return [mode for index in operations for mode in self.problem.operations[index].modes]

    def _add_paths(self) -> None:
        problem, chosen, heads, tails = self.problem, self.assignment.chosen, self.limits.head, self.limits.tail
        self.loads = [
            MachineLoad(self.native, problem, machine, chosen, self.makespan, heads, tails, self.longest_tour)
            for machine in problem.used_machines
        ]

    @stated("subset")
    def _add_subsets(self) -> None:
        r"""The work with at least a head $h$ and a tail $t$ fits between the two.
        $$ h + \sum_{n \in N_k : h_{o(n)} \ge h,\ t_{o(n)} \ge t} p_n x_n + t \le C_{\max}
        \quad \forall k, \text{ for some } h, t $$"""
        heads, tails = self.limits.mode_head, self.limits.mode_tail
        least = max(self.least, *self.limits.end)
        for modes in filter(None, self.problem.modes_on):
            for head, tail in product(*(_thresholds([side[mode] for mode in modes]) for side in (heads, tails))):
                inside = [mode for mode in modes if heads[mode] >= head and tails[mode] >= tail]
                most = sum(self.problem.modes[mode].duration for mode in inside)
                if head + tail <= least < head + most + tail:  # the row must hold if none of them runs here, too
                    self.native.add(head + self.work(inside) + tail <= self.makespan)

    @stated("route")
    def _add_routes(self) -> None:
        r"""A job's work lies between its head and the makespan, and ends in time for its deadline.
        $$ \min_{o \in O_j} h_o + \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n
        \le \min(C_{\max}, \text{deadline}_j - \text{transport}_j)
        \quad \forall j $$"""
        for index, job in enumerate(self.problem.jobs):
            end = min(self.limits.head[o] for o in job.operations) + self.work(self._modes_of(job.operations))
            self.native.add(end <= self.makespan)
            if job.deadline is not None:
                self.native.add(end + self.assignment.transport(index) <= job.deadline)

    def parameters(self, search: Search) -> dict[str, Any]:
        lp = {"linearization_level": 2} if search.workers == 1 else {"subsolvers": ["max_lp", "no_lp", "default_lp"]}
        has_long_tour = any(load.changes and len(load.uses) > SHORT_TOUR for load in self.loads)
        return {**lp, **(LP_AT_ONCE if has_long_tour else {})}

    def modes(self, solution: Solution) -> list[int]:
        return [mode for mode, chosen in enumerate(self.assignment.chosen) if solution[chosen.index]]

    def plan_along_tours(self, solution: Solution) -> Plan | None:
        """Each machine takes its configurations in the order of its tour, and does all the work of one at a time."""
        problem, modes = self.problem, self.modes(solution)
        sequences: list[list[int]] = [[] for _ in problem.machines]
        for load in self.loads:
            place = {configuration: index for index, configuration in enumerate(load.tour(solution))}
            own = (problem.modes[mode] for mode in modes if problem.modes[mode].machine == load.machine)
            sequences[load.machine] = [
                way.operation for way in sorted(own, key=lambda way: place.get(way.configuration, 0))
            ]
        return earliest_plan(problem, modes, sequences)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes)

    def runs_in(self, mode: int) -> Any:
        return self.assignment.chosen[mode]

    def cost(self) -> Any:
        return self.objective

    def own_objective(self) -> str:
        return r"Find the least makespan that the work allows. $$ \min\ C_{\max} $$"

    def start_of(self, operation: int) -> Any:
        raise InputError(NO_TIMES)

    end_of = interval_of = start_of

    def decode(self, solution: Solution) -> Plan:
        raise InputError(NO_TIMES)


def _thresholds(times: list[int]) -> list[int]:
    """The least times, where a bottleneck usually begins, and ever fewer of the larger ones."""
    values = sorted(set(times))
    return [values[place] for place in (2**power - 1 for power in range(THRESHOLDS)) if place < len(values)]
