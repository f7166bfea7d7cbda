"""What the CP-SAT formulations share: hints, solving and decoding."""

from abc import abstractmethod
from typing import Any

from ortools.sat.python import cp_model

from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.cp.blocks.variables import Block
from exactshop.models.cp.driver import Solution, default_parameters, require_options, run_cp_sat
from exactshop.models.formulation import BuildOptions, Formulation
from exactshop.models.solver_choice import CP_SAT, SolverChoice
from exactshop.models.structure.symmetry import FactorySymmetry


class CpFormulation(Formulation):
    """A CP-SAT model made of `blocks`, each of which knows its variables' values under a plan."""

    native: cp_model.CpModel
    may_share_starts = True  # as it is built; False saves a pass over its constraints

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        super().__init__(problem, options)
        self.native = cp_model.CpModel()
        self.blocks: list[Block] = []
        self.symmetry = FactorySymmetry(problem) if options.break_symmetry and not options.plain else None
        self.nodes = 0

    @abstractmethod
    def decode(self, solution: Solution) -> Plan: ...

    def encode(self, plan: Plan) -> None:
        plan = self.symmetry.canonical(plan) if self.symmetry else plan
        # A variable that is hinted twice makes the model invalid.
        values = {variable.index: int(value) for block in self.blocks for variable, value in block.values(plan)}
        self.native.clear_hints()
        self.native.proto.solution_hint.vars.extend(list(values))
        self.native.proto.solution_hint.values.extend(list(values.values()))

    def parameters(self, search: Search) -> dict[str, Any]:
        return default_parameters(search)

    def solve(self, search: Search, solver: SolverChoice) -> None:
        require_options(search, solver.options)
        is_trusted = solver.vouch_for(CP_SAT)
        outcome = run_cp_sat(
            self.native,
            search,
            self.parameters(search),
            on_solution=lambda solution: search.offer(self.decode(solution), self.name),
            on_bound=(lambda bound: self.report_bound(search, bound)) if is_trusted else None,
            solver=solver,
            confirm=self.may_share_starts,
        )
        self.nodes = outcome.branches
        if outcome.solution is not None:
            search.offer(self.decode(outcome.solution), self.name)
        if is_trusted:
            self.report_bound(search, outcome.bound)
