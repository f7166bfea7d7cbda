"""MILP solvers other than HiGHS, through Pyomo's own interfaces."""

import logging
import math
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper

from exactshop.instances.errors import InputError, UnsupportedError, quoted, unknown
from exactshop.models.milp.declare import Model
from exactshop.models.milp.solvers.matrix import active_objective

INSTALL_HINTS = {
    "scip": "pip install 'exactshop[scip]'",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
}
Ending = pyo.TerminationCondition


def installed_solver(name: str) -> Any:
    if name == "scip" and find_spec("pyscipopt"):
        name = "scip_direct"
    if name not in pyo.SolverFactory:
        raise unknown("MILP solver", name, sorted(each for each in pyo.SolverFactory if not each.startswith("_")))
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
        except (ApplicationError, ImportError, RuntimeError):
            pass
    hint = INSTALL_HINTS.get(name.removeprefix("appsi_").split("_")[0], "install it and put its program on the PATH")
    raise UnsupportedError(f"the solver {quoted(name)} is not installed: {hint}")


def run_other_solver(
    model: Model, name: str, options: Mapping[str, Any], seconds: float, warm: bool
) -> tuple[bool, float, int | None]:
    """Whether a solution has been loaded, the bound as for a minimisation, and the number of nodes if known."""
    solver = installed_solver(name)
    arguments: dict[str, Any] = {"load_solutions": False, "options": dict(options)}
    modern = isinstance(solver, LegacySolverWrapper)
    if math.isfinite(seconds):
        arguments["timelimit"] = seconds if modern else math.ceil(seconds)
    if modern:
        for setting, value in {"rel_gap": 0, "warmstart_discrete_vars": warm}.items():
            if setting in solver.config:
                solver.config[setting] = value
    elif warm and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            results = solver.solve(model, **arguments)
        except (ApplicationError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"the solver {quoted(name)} refused the model or an option: {error}") from None
        ending = results.solver.termination_condition
        if ending == Ending.infeasible:
            return False, math.inf, None
        found = len(results.solution) > 0 and len(results.solution(0).variable) > 0
        if found:
            results.solver.status = pyo.SolverStatus.ok  # Pyomo would not load after a time limit
            model.solutions.load_from(results)
    sense = int(active_objective(model).sense)
    bound = results.problem.lower_bound if sense == pyo.minimize else results.problem.upper_bound
    known = isinstance(bound, int | float) and math.isfinite(bound)
    return found, sense * bound if known else -math.inf, None
