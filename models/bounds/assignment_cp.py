"""Bounds on the makespan from choosing modes and factories, with no order on the machines. Solved by CP-SAT."""

from collections.abc import Callable
from itertools import product

from ortools.sat.python.cp_model import CpModel, LinearExpr

from exactshop.core.search import Search
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.heads_tails import Margins
from exactshop.models.bounds.makespan_share import MakespanShare
from exactshop.models.bounds.proof import Proof, assignment_proof
from exactshop.models.cp.declare import StatedModel, stated
from exactshop.models.cp.driver import run_cp_sat
from exactshop.models.cp.intervals import Assignment, break_factory_symmetry
from exactshop.models.cp.sequencing import MachineLoad
from exactshop.models.structure.symmetry import FactorySymmetry

MODES_PER_SECOND = 10_000  # a model is built only if that takes a small part of the time left
THRESHOLDS = 4  # on heads, and on tails, per machine


def workload_bound(search: Search) -> Proof | None:
    """The lower-bound model of Mahmoodjanloo et al. (2020), equations (27) to (35)."""
    return _solve(search, "workload")


def configuration_path_bound(search: Search) -> Proof | None:
    """That model, where each machine also pays a head, a tail and the cheapest path through its configurations."""
    return _solve(search, "configuration-path")


def assignment_load_bound(search: Search) -> Proof | None:
    """The strongest of the three, which also limits the load between a later head and a longer tail."""
    return _solve(search, "assignment-load")


class LoadModel:
    """Minimise a makespan of at least `least` that covers each machine's work and each job's work."""

    def __init__(self, problem: Problem, least: int, *, break_symmetry: bool = True) -> None:
        self.problem, self.least, self.margins = problem, least, Margins(problem)
        self.native = model = StatedModel()
        self.assignment = Assignment(model, problem)
        self.makespan = model.new_int_var(least, max(least, problem.horizon), "makespan")
        self._add_work(model, problem)
        if break_symmetry:
            break_factory_symmetry(model, FactorySymmetry(problem), self.assignment.in_factory)
        model.minimize(self.makespan)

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

    def add_paths(self) -> None:
        heads, tails = self.margins.head, self.margins.tail
        for machine, modes in enumerate(self.problem.modes_on):
            if modes:
                MachineLoad(self.native, self.problem, machine, self.assignment.chosen, self.makespan, heads, tails)

    @stated("stretch")
    def add_stretches(self) -> None:
        r"""The work with at least a head $h$ and a tail $t$ fits between the two.
        $$ h + \sum_{n \in N_k : h_{o(n)} \ge h,\ t_{o(n)} \ge t} p_n x_n + t \le C_{\max}
        \quad \forall k, \text{ for some } h, t $$"""
        heads, tails = self.margins.mode_head, self.margins.mode_tail
        least = max(self.least, *self.margins.end)
        for modes in filter(None, self.problem.modes_on):
            for head, tail in product(*(_thresholds([side[mode] for mode in modes]) for side in (heads, tails))):
                inside = [mode for mode in modes if heads[mode] >= head and tails[mode] >= tail]
                most = sum(self.problem.modes[mode].duration for mode in inside)
                if head + tail <= least < head + most + tail:  # the row must hold if none of them runs here, too
                    self.native.add(head + self.work(inside) + tail <= self.makespan)

    @stated("route")
    def add_routes(self) -> None:
        r"""A job's work lies between its head and the makespan, and ends in time for its deadline.
        $$ \min_{o \in O_j} h_o + \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n
        \le \min(C_{\max}, \text{deadline}_j - \text{transport}_j)
        \quad \forall j $$"""
        for index, job in enumerate(self.problem.jobs):
            end = min(self.margins.head[o] for o in job.operations) + self.work(self._modes_of(job.operations))
            self.native.add(end <= self.makespan)
            if job.deadline is not None:
                self.native.add(end + self.assignment.transport(index) <= job.deadline)


BLOCKS: dict[str, list[Callable[[LoadModel], None]]] = {
    "workload": [],
    "configuration-path": [LoadModel.add_paths],
    "assignment-load": [LoadModel.add_paths, LoadModel.add_stretches, LoadModel.add_routes],
}


def load_parameters(search: Search) -> dict[str, object]:
    return {"linearization_level": 2} if search.workers == 1 else {"subsolvers": ["max_lp", "no_lp", "default_lp"]}


def _thresholds(margins: list[int]) -> list[int]:
    """The least margins, where a bottleneck usually begins, and ever fewer of the larger ones."""
    values = sorted(set(margins))
    return [values[place] for place in (2**power - 1 for power in range(THRESHOLDS)) if place < len(values)]


def _solve(search: Search, name: str) -> Proof | None:
    """Solve until the bound of `search` cannot be raised. None if the cost has no makespan, or time is too short."""
    problem = search.problem
    if not problem.cost.makespan_weight or search.finished or len(problem.modes) > MODES_PER_SECOND * search.remaining:
        return None
    share = MakespanShare(problem)
    model = LoadModel(problem, max(0, share.makespan(search.bound)))
    for add in BLOCKS[name]:
        if search.finished:
            return None
        add(model)
    outcome = run_cp_sat(
        model.native,
        search,
        load_parameters(search),
        on_bound=lambda bound: search.prove(problem, share.cost(bound), name),
    )
    value = share.cost(max(outcome.bound, model.least))
    search.prove(problem, value, name)
    if model.least and outcome.bound <= model.least:
        return Proof(value, lambda names: "the choice of machines does not raise the best bound so far")
    values, chosen = outcome.solution, model.assignment.chosen
    modes = [mode for mode, each in enumerate(chosen) if values[each.index]] if values else []
    return assignment_proof(problem, value, modes, with_setups=bool(BLOCKS[name]))
