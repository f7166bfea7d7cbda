"""Solves any linear Pyomo model under a search, which it obeys but tells nothing."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.search import Search
from exactshop.models.formulation import BuildStopped
from exactshop.models.milp.declare import Model
from exactshop.models.milp.solvers.highs import Matrix, refused_option
from exactshop.models.milp.solvers.highs_runner import highs_reports
from exactshop.models.milp.solvers.matrix import CompiledModel, active_objective, compile_model
from exactshop.models.milp.solvers.other_solvers import installed_solver, run_other_solver
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.stopping import stopping_when

# Past this, floating-point tolerances are as large as a time unit, and a solver's bound proves nothing.
LARGEST_TRUSTED_NUMBER = 1e7
LARGEST_EXACT_OBJECTIVE = 1e9  # large weights can pass it; a bound then keeps nine digits
HIGHS = SolverChoice()


@dataclass
class MilpOutcome:
    """Values are those of a minimisation: a maximised objective is negated."""

    objective: float | None = None  # of the solution that the model's variables now hold
    bound: float = -math.inf  # infinite if the model has no solution
    nodes: int | None = 0
    trusted: bool = True  # if not, the numbers are too large and the bound is withheld


def require_solver(solver: SolverChoice) -> None:
    """Refuse a solver that is missing, or an option that HiGHS does not take."""
    if solver.name not in (None, "highs"):
        installed_solver(str(solver.name))
    elif name := refused_option(solver.options):
        raise InputError(f"HiGHS has no option {quoted(name)} that takes {quoted(solver.options[name])}")


def solve_milp(
    model: Model,
    search: Search,
    solver: SolverChoice = HIGHS,
    *,
    warm: bool = False,
    whole_objective: bool = False,
    on_solution: Callable[[], object] = lambda: None,
    on_bound: Callable[[float], object] = lambda bound: None,
) -> MilpOutcome:
    """Solve `model` until it is done or `search` is finished.

    With `warm`, the variables' values are the start. `whole_objective` promises that the optimum is a whole number.
    Each solution is loaded into the variables before `on_solution` is called, in the calling thread.
    """
    require_solver(solver)
    compiled = _compiled_in_time(model, search)
    if compiled is None:
        return MilpOutcome()
    matrix = compiled.matrix
    outcome = MilpOutcome(trusted=matrix.magnitude <= LARGEST_TRUSTED_NUMBER)

    def hear_bound(bound: float) -> None:
        bound = _to_nine_digits(bound)
        if outcome.trusted and bound > outcome.bound:
            outcome.bound = bound
            on_bound(bound)

    if solver.name not in (None, "highs"):
        seconds = 0.9 * search.remaining  # the rest is for handing the model over and reading the answer
        found, bound, outcome.nodes = run_other_solver(model, str(solver.name), solver.options, seconds, warm)
        if found:
            _load(compiled, np.clip([each.value or 0 for each in compiled.variables], *matrix.column_limits.T))
            objective = active_objective(model)
            outcome.objective = int(objective.sense) * pyo.value(objective)
            on_solution()
        hear_bound(bound)
        return outcome
    options = {**_highs_options(matrix, search), "mip_abs_gap": 0.5 if whole_objective else 1e-6, **solver.options}
    start = np.array([each.value or 0 for each in compiled.variables], dtype=float) if warm else None
    with closing(highs_reports(matrix, options, start, lambda: search.finished)) as reports:
        for kind, value in reports:
            if kind == "solution":
                _load(compiled, value)
                outcome.objective = float(matrix.costs @ value + matrix.offset)
                on_solution()
            elif kind == "bound":
                hear_bound(value)
            else:
                outcome.nodes = value
    return outcome


def relaxation_bound(model: Model, search: Search) -> float | None:
    """The optimum without integrality, infinite if there is no solution. None if time or precision does not suffice."""
    compiled = _compiled_in_time(model, search)
    if compiled is None or compiled.matrix.magnitude > LARGEST_TRUSTED_NUMBER:
        return None
    matrix = compiled.matrix._replace(integer=np.zeros_like(compiled.matrix.integer))
    reports = list(highs_reports(matrix, _highs_options(matrix, search), None, lambda: search.finished))
    return next((_to_nine_digits(value) for kind, value in reports if kind == "bound" and value > -math.inf), None)


def _to_nine_digits(bound: float) -> float:
    is_large = LARGEST_EXACT_OBJECTIVE < abs(bound) < math.inf
    return bound - abs(bound) / LARGEST_EXACT_OBJECTIVE if is_large else bound


def _compiled_in_time(model: Model, search: Search) -> CompiledModel | None:
    try:
        with stopping_when(lambda: search.finished):
            return compile_model(model)
    except BuildStopped:
        return None


def _highs_options(matrix: Matrix, search: Search) -> dict[str, Any]:
    return {
        "time_limit": search.remaining,
        "threads": search.workers,
        "random_seed": search.seed % 2**31,
        "mip_rel_gap": 0,
        # A binary that is off by the tolerance must not buy a time unit through its big M.
        "mip_feasibility_tolerance": min(1e-6, 0.05 / min(matrix.magnitude, LARGEST_TRUSTED_NUMBER)),
    }


def _load(compiled: CompiledModel, values: np.ndarray) -> None:
    for variable, value, whole in zip(compiled.variables, values.tolist(), compiled.matrix.integer, strict=True):
        variable.set_value(round(value) if whole else value, skip_validation=True)
