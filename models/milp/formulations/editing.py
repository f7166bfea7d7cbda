"""Solving a MILP that has been edited. Its times must come from the solver, since only it knows the added rows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.search import Search
from exactshop.models.edited_start import grace, warn_of_dropped_start
from exactshop.models.formulation import EditedOutcome
from exactshop.models.milp.solvers.driver import solve_milp
from exactshop.models.milp.solvers.matrix import active_objective
from exactshop.models.solver_choice import SolverChoice

if TYPE_CHECKING:
    from exactshop.models.milp.formulations.base import MilpFormulation

OPTIMALITY_TOLERANCE = 1e-4


def solve_edited(milp: MilpFormulation, search: Search, solver: SolverChoice, start: Plan | None) -> EditedOutcome:
    found = [] if start is None else _admitted(milp, start, search, solver)
    outcome = solve_milp(milp.native, search, solver, warm=bool(found))
    bound, milp.nodes = outcome.bound, outcome.nodes
    if outcome.objective is not None:
        value = retime(milp, grace(search), solver)
        found += [] if value is None else [(value, milp.decode())]
        if value is None or value > outcome.objective + OPTIMALITY_TOLERANCE:  # the best times were off the grid
            with _whole(milp.time_variables()):
                outcome = solve_milp(milp.native, search, solver, warm=value is not None)
            bound = max(bound, outcome.bound)
            if outcome.objective is not None and (value := retime(milp, grace(search), solver)) is not None:
                found.append((value, milp.decode()))
    if not outcome.trusted:
        warnings.warn("the model's numbers are too large for a floating-point proof", ExactshopWarning, stacklevel=2)
    sense = int(active_objective(milp.native).sense)
    if not found:
        known = sense * bound if math.isfinite(bound) else None
        return EditedOutcome("infeasible" if bound == math.inf else "unknown", bound=known)
    value, plan = min(reversed(found), key=lambda pair: pair[0])
    if abs(value - bound) <= OPTIMALITY_TOLERANCE:
        return EditedOutcome("optimal", plan, sense * value, sense * value)
    return EditedOutcome("feasible", plan, sense * value, sense * bound if -math.inf < bound < value else None)


def retime(milp: MilpFormulation, search: Search, solver: SolverChoice) -> float | None:
    """Solve again with the binaries fixed and whole times. The objective, or None if there is no such solution."""
    binaries = [each for each in milp.native.component_data_objects(pyo.Var) if each.is_binary() and not each.fixed]
    for variable in binaries:
        variable.fix(round(variable.value), skip_validation=True)
    try:
        with _whole(milp.time_variables()):
            return solve_milp(milp.native, search, solver).objective
    finally:
        for variable in binaries:
            variable.unfix()


def _admitted(milp: MilpFormulation, start: Plan, search: Search, solver: SolverChoice) -> list[tuple[float, Plan]]:
    """The start with its objective, if the model admits it. The variables then hold it."""
    plan, m = milp.symmetry.canonical(start) if milp.symmetry else start, milp.native
    m.as_in_the_start = pyo.ConstraintList()
    try:
        for operation, (mode, time) in enumerate(zip(plan.modes, plan.starts, strict=True)):
            m.as_in_the_start.add(milp.runs_in(mode) == 1)
            m.as_in_the_start.add(milp.start_of(operation) == time)
        outcome = solve_milp(m, grace(search), solver)
    finally:
        m.del_component("as_in_the_start")
    if outcome.objective is None:
        warn_of_dropped_start("infeasible" if outcome.bound == math.inf else "unknown")
        return []
    return [(outcome.objective, milp.decode())]


@contextmanager
def _whole(variables: Iterable[Any]) -> Iterator[None]:
    domains = [(variable, variable.domain) for variable in variables]
    for variable, _ in domains:
        variable.domain = pyo.NonNegativeIntegers
    try:
        yield
    finally:
        for variable, domain in domains:
            variable.domain = domain
