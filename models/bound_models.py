"""The bounds that are the optimum of one model, as formulations that can be read, edited, solved and written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exactshop.core.method import refused
from exactshop.core.search import Search
from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.instances.features import undeclared
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions, OpenFormulation
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solver_choice import CP_SAT, SolverChoice


@dataclass(frozen=True)
class Relaxed:
    """What the solver says of a bound model as it stands. `value` evaluates an expression in its solution."""

    objective: float | None = None
    bound: float = -math.inf
    is_infeasible: bool = False
    value: Callable[[Any], float] = float


def bound_formulation(name: str, problem: Problem, options: BuildOptions) -> OpenFormulation:
    if (build := (entry := BOUNDS[name]).build) is None:
        models = ", ".join(each.name for each in BOUNDS.values() if each.build)
        raise InputError(f"the bound {name} is not one model; those are {models}")
    if options.cutoff is not None and not entry.needs_start:
        raise InputError("a lower-bound model takes no cutoff")
    if missing := undeclared(problem.features, entry.supported):
        raise refused(name, f"it does not cover {missing}")
    if not entry.supports(problem):
        raise UnsupportedError(f"{name} bounds the makespan, which is no part of this objective")
    return build(problem, options)


def name_for_file(name: str, path: PathLike) -> str:
    """A model that both libraries have is written by the one that knows the file's type."""
    if Path(path).suffix.lower() == ".tex":
        return name
    is_for_cp = Path(path).suffix.lower() in (".pb", ".pbtxt", ".txt")
    twin = name.removesuffix("-milp") if is_for_cp else f"{name}-milp"
    return twin if twin in BOUNDS else name


def solved(formulation: OpenFormulation, search: Search, solver: SolverChoice) -> Relaxed:
    if ".pb" in formulation.file_types:
        return _by_cp_sat(formulation, search, solver)
    return _by_milp_solver(formulation.native, search, solver)


def _by_cp_sat(formulation: Any, search: Search, solver: SolverChoice) -> Relaxed:
    from exactshop.models.cp.driver import run_cp_sat
    from exactshop.models.cp.edit_reader import flattened, objective_of

    if solver.name:
        raise InputError("solver chooses a MILP solver, and this model is for CP-SAT")
    if fault := (model := formulation.native).validate():
        raise InputError(f"CP-SAT refuses the edited model: {fault}")
    outcome = run_cp_sat(model, search, formulation.parameters(search), solver=solver)
    bound, solution = outcome.bound if solver.vouch_for(CP_SAT) else -math.inf, outcome.solution
    if solution is None:
        return Relaxed(None, bound, bound == math.inf)
    return Relaxed(objective_of(model)[0].value(solution), bound, False, lambda each: flattened(each).value(solution))


def _by_milp_solver(m: Any, search: Search, solver: SolverChoice) -> Relaxed:
    import pyomo.environ as pyo

    from exactshop.models.milp.solvers.driver import solve_milp
    from exactshop.models.milp.solvers.matrix import active_objective

    outcome, sense = solve_milp(m, search, solver), int(active_objective(m).sense)
    objective = None if outcome.objective is None else sense * outcome.objective
    return Relaxed(objective, sense * outcome.bound, outcome.bound == math.inf, pyo.value)
