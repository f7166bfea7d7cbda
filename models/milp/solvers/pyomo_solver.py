"""One run of a solver through Pyomo, on arrays. This file runs in a child process, and needs nothing of ours.

The answer may hold a `solution`, a `bound` that leaves out the objective's constant, a `failure`, or the `refusal` of
an option. On SIGINT most solvers stop and hand back their best solution.
"""

import math
import signal
import threading
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.core.expr import LinearExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

Ending = pyo.TerminationCondition
SECONDS_TO_REPORT = 0.2
CBC_LOG_PRECISION = 1e-5  # short of the optimum, Pyomo reads its bound from log lines with as few as six digits
_interrupted = threading.Event()


def answer(task: SimpleNamespace) -> dict[str, Any]:
    try:
        return _solve(task)
    except Exception as error:  # each interface has exceptions of its own
        cause = " ".join(str(error).split()) or type(error).__name__
        return {"refusal" if task.has_user_options and _fails_on_any_model(task) else "failure": cause}


def _solve(task: SimpleNamespace) -> dict[str, Any]:
    began, matrix = time.time(), SimpleNamespace(**task.matrix)
    m = _model_of(matrix, task.start)
    if m is None:
        return {"bound": math.inf}
    handover = 3 * (time.time() - began)  # writing the model and reading the answer take about as long as building it
    seconds, began = max(0.01, task.deadline - time.time() - handover - SECONDS_TO_REPORT), time.time()
    results = _run(task, m, seconds, warm=task.start is not None)
    was_cut_short = _interrupted.is_set() or time.time() - began > 0.9 * seconds
    ending, found = results.solver.termination_condition, {}
    if ending == Ending.infeasible or (ending == Ending.infeasibleOrUnbounded and _is_bounded(matrix)):
        return {} if was_cut_short else {"bound": math.inf}  # CBC says so too when it is stopped in preprocessing
    if len(results.solution) and len(results.solution(0).variable):
        results.solver.status = pyo.SolverStatus.ok  # Pyomo would not load after a limit
        for variable in m.x.values():
            variable.set_value(None)  # some interfaces list only what is not zero
        m.solutions.load_from(results)
        found["solution"] = np.clip([each.value or 0.0 for each in m.x.values()], *matrix.column_limits.T)
    bound = results.problem.lower_bound
    if (
        not isinstance(bound, int | float)
        or not abs(bound) < 1e19
        or ending in (Ending.unbounded, Ending.solverFailure)
    ):
        return found
    if task.solver == "cbc" and (was_cut_short or ending != Ending.optimal):
        return found if ending == Ending.optimal else {**found, "bound": bound - CBC_LOG_PRECISION * abs(bound)}
    return {**found, "bound": bound}


def _model_of(matrix: SimpleNamespace, start: np.ndarray | None) -> Any:
    """None if limits alone rule out every solution, which some solvers would take for a faulty file."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(matrix.costs)))
    x = list(m.x.values())
    for variable, (lower, upper), is_whole in zip(x, matrix.column_limits.tolist(), matrix.integer, strict=True):
        if is_whole:
            lower, upper = float(np.ceil(lower)), float(np.floor(upper))
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        if lower > upper:
            return None
        variable.bounds = lower, upper
    for variable, value in zip(x, start.tolist(), strict=True) if start is not None else ():
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    m.rows = pyo.ConstraintList()
    starts, columns, coefficients = matrix.row_starts.tolist(), matrix.columns.tolist(), matrix.coefficients.tolist()
    for (lower, upper), first, last in zip(matrix.row_limits.tolist(), starts, starts[1:], strict=False):
        if lower > upper or (first == last and not lower <= 0 <= upper):
            return None
        if first < last and (lower, upper) != (-math.inf, math.inf):
            variables = [x[column] for column in columns[first:last]]
            body = LinearExpression(linear_coefs=coefficients[first:last], linear_vars=variables)
            m.rows.add(body == lower if lower == upper else (lower, body, upper))
    m.objective = pyo.Objective(expr=sum(cost * x[column] for column, cost in enumerate(matrix.costs.tolist()) if cost))
    return m


def _is_bounded(matrix: SimpleNamespace) -> bool:
    lower, upper = matrix.column_limits.T
    return bool(np.isfinite(lower[matrix.costs > 0]).all() and np.isfinite(upper[matrix.costs < 0]).all())


def _run(task: SimpleNamespace, m: Any, seconds: float, *, warm: bool) -> Any:
    solver, options = pyo.SolverFactory(task.interface), dict(task.options)
    arguments: dict[str, Any] = {"load_solutions": False, "options": options}
    if task.solver == "scip":
        options["display/verblevel"] = 0  # it would block for ever once its log has filled Pyomo's pipe
    if math.isfinite(seconds):
        takes_fractions = task.solver in ("scip", "cbc", "gurobi", "cplex")
        arguments["timelimit"] = seconds if takes_fractions else max(1, int(min(seconds, 10**6)))
        if task.solver == "gurobi" and "timelimit" not in map(str.lower, options):
            options["TimeLimit"] = seconds  # its older interfaces ignore the argument
    if isinstance(solver, LegacySolverWrapper):
        if "warmstart_discrete_vars" in solver.config:
            solver.config.warmstart_discrete_vars = warm
    elif warm and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    if isinstance(solver, PersistentSolver):
        solver.set_instance(m)
    return solver.solve(m, **arguments)


def _fails_on_any_model(task: SimpleNamespace) -> bool:
    """Then the fault lies with the options, and not with this model or its start."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Binary)
    m.row, m.objective = pyo.Constraint(expr=m.x >= 1), pyo.Objective(expr=m.x)
    try:
        _run(task, m, math.inf, warm=False)
    except Exception:
        return not _interrupted.is_set()
    return False


def serve(receive: Callable[[], dict[str, Any]], send: Callable[[dict[str, Any]], object]) -> None:
    task = SimpleNamespace(**receive())
    signal.signal(signal.SIGINT, lambda *_: _interrupted.set())
    send(answer(task))
