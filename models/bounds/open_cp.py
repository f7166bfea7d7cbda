"""The lower-bound models in CP-SAT, with the shop's cost as their objective."""

import math
from typing import Any

from ortools.sat.python.cp_model import CpModel

from exactshop.core.search import Search
from exactshop.instances.errors import InputError
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.assignment_cp import BLOCKS, LoadModel, load_parameters
from exactshop.models.bounds.combinatorial import prove_quick_bounds
from exactshop.models.bounds.lower_bound_models import NO_TIMES, Relaxed
from exactshop.models.bounds.makespan_share import MakespanShare
from exactshop.models.cp.driver import Solution, run_cp_sat
from exactshop.models.cp.edit_reader import flattened, objective_of
from exactshop.models.cp.formulation import OpenCpFormulation
from exactshop.models.formulation import BuildOptions
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solver_choice import CP_SAT, SolverChoice


class OpenLoadModel(OpenCpFormulation):
    def __init__(self, problem: Problem, options: BuildOptions, name: str) -> None:
        super().__init__(problem, options)
        share, known = MakespanShare(problem), Search(problem)
        if BOUNDS[name].builds_on_others:
            prove_quick_bounds(known)
        least = max(share.floor, share.makespan(known.bound))
        self._loads = LoadModel(problem, least, break_symmetry=options.break_symmetry)
        for add in BLOCKS[name]:
            add(self._loads)
        self.name, self.native, self.makespan = name, self._loads.native, self._loads.makespan  # type: ignore[misc]
        self._cost = share.others + share.weight * self.makespan
        self.minimize(self._cost)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes)

    def runs_in(self, mode: int) -> Any:
        return self._loads.assignment.chosen[mode]

    def cost(self) -> Any:
        return self._cost

    def own_objective(self) -> str:
        return r"Find the least makespan that the work allows. $$ \min\ C_{\max} $$"

    def start_of(self, operation: int) -> Any:
        raise InputError(NO_TIMES)

    end_of = interval_of = start_of

    def decode(self, solution: Solution) -> Plan:
        raise InputError(NO_TIMES)


def solved(model: CpModel, search: Search, solver: SolverChoice) -> Relaxed:
    if solver.name:
        raise InputError("solver chooses a MILP solver, and this model is for CP-SAT")
    if fault := model.validate():
        raise InputError(f"CP-SAT refuses the edited model: {fault}")
    outcome = run_cp_sat(model, search, load_parameters(search), solver=solver)
    bound, solution = outcome.bound if solver.vouch_for(CP_SAT) else -math.inf, outcome.solution
    if solution is None:
        return Relaxed(None, bound, bound == math.inf)
    return Relaxed(objective_of(model)[0].value(solution), bound, False, lambda each: flattened(each).value(solution))
