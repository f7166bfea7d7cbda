"""MILP solvers other than HiGHS. Each runs in a process that can be ended, and reports once, at its end."""

import logging
import math
import time
import warnings
from collections.abc import Generator
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from exactshop.core.processes import child_answer
from exactshop.core.search import Search
from exactshop.instances.errors import ExactshopWarning, InputError, UnsupportedError, quoted, unknown
from exactshop.models.milp.solvers import pyomo_solver
from exactshop.models.milp.solvers.highs import Matrix
from exactshop.models.solver_choice import SolverChoice

PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}
SOLUTION_TOLERANCE = 1e-4


def installed_interface(solver: SolverChoice) -> str:
    """Pyomo's name for the interface to use. A solver's package is never imported here, as it may seize the output."""
    name, package = str(solver.name), PACKAGES.get(solver.milp_solver)
    if name not in pyo.SolverFactory:
        raise unknown("MILP solver", name, sorted(each for each in pyo.SolverFactory if not each.startswith("_")))
    if package and find_spec(package):
        return f"{name}_direct" if name in PACKAGES else name  # the bare name would look for a program
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            if pyo.SolverFactory(name).available(exception_flag=False):
                return name
        except (ApplicationError, ImportError, RuntimeError):
            pass
    hint = f"pip install {package}" if package else "install it and put its program on the PATH"
    raise UnsupportedError(f"the solver {quoted(name)} is not installed: {hint}")


def other_solver_reports(
    matrix: Matrix, solver: SolverChoice, start: np.ndarray | None, search: Search
) -> Generator[tuple[str, Any], None, None]:
    """The same reports as HiGHS gives. A solver that fails on a start runs again without it."""
    yield "nodes", None
    answer = _answer(matrix, solver, start, search)
    if "failure" in answer and start is not None:
        answer = _answer(matrix, solver, None, search)
    if "refusal" in answer:
        raise InputError(f"the solver {quoted(solver.name)} refused an option: {answer['refusal']}")
    if "failure" in answer:
        message = f"the solver {quoted(solver.name)} failed, and adds nothing to the result: {answer['failure']}"
        warnings.warn(message, ExactshopWarning, stacklevel=1)
    if "solution" in answer and _is_solution(matrix, answer["solution"]):
        yield "solution", answer["solution"]
    yield "bound", answer.get("bound", -math.inf) + matrix.offset


def _answer(matrix: Matrix, solver: SolverChoice, start: np.ndarray | None, search: Search) -> dict[str, Any]:
    if search.finished:
        return {}
    task = {
        "matrix": matrix._asdict(),
        "start": start,
        "interface": installed_interface(solver),
        "solver": solver.milp_solver,
        "options": {**_own_options(solver, search), **solver.options},
        "has_user_options": bool(solver.options),
        "deadline": time.time() + search.remaining,
    }
    answer: dict[str, Any] | None = child_answer(pyomo_solver.serve, task, lambda: search.finished)
    if answer is None:
        answer = {"failure": "its process ended without an answer"}
    return {} if "failure" in answer and search.finished else answer


def _own_options(solver: SolverChoice, search: Search) -> dict[str, Any]:
    """No gap, and the tolerances that `precision` counts on."""
    workers, seed = search.workers, search.seed % 10**9
    options: dict[str, dict[str, Any]] = {
        "scip": {"randomization/randomseedshift": seed},
        "gurobi": {"MIPGap": 0, "IntFeasTol": 1e-6, "Threads": workers, "Seed": seed},
        "cplex": {
            "mip_tolerances_mipgap": 0,
            "mip_tolerances_integrality": 1e-6,
            "threads": workers,
            "randomseed": seed,
        },
    }
    given = {str(option).lower() for option in solver.options}
    return {name: value for name, value in options.get(solver.milp_solver, {}).items() if name.lower() not in given}


def _is_solution(matrix: Matrix, values: np.ndarray) -> bool:
    """A solver that is stopped early may hand back the point that it was working on."""
    count = len(matrix.row_limits)
    rows = np.repeat(np.arange(count), np.diff(matrix.row_starts))
    activity = np.bincount(rows, matrix.coefficients * values[matrix.columns], count)
    size = np.bincount(rows, np.abs(matrix.coefficients) * (1 + np.abs(values[matrix.columns])), count)
    excess = np.abs(activity - np.clip(activity, *matrix.row_limits.T))
    fractions = np.abs(values - values.round()) * matrix.integer
    return bool((excess <= SOLUTION_TOLERANCE * (1 + size)).all() and (fractions <= SOLUTION_TOLERANCE).all())
