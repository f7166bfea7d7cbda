"""Runs CP-SAT so that it stops on request, and reports each solution and bound as it comes."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.search import Search
from exactshop.models.cp.creeping import LEAPING, against_creeping, may_creep
from exactshop.models.cp.overflow import is_past_32_bits

Solution = Sequence[int]  # the value of each variable, by its index
POLL_SECONDS = 0.02
EXACT = {
    # This step of presolve sums coefficients in 32 bits, and past them proves wrong optima (google/or-tools#5293).
    "presolve_inclusion_work_limit": 0,
    "absolute_gap_limit": 0,  # the gap is measured in doubles, in which large neighbours are equal
}


@dataclass(frozen=True)
class CpOutcome:
    solution: Solution | None
    bound: float  # infinite if the model has no solution
    branches: int


class _SolutionListener(cp_model.CpSolverSolutionCallback):
    def __init__(self, hear: Callable[[Solution], None]) -> None:
        super().__init__()
        self.hear = hear

    def on_solution_callback(self) -> None:
        self.hear(list(self.response_proto.solution))


def run_cp_sat(
    model: cp_model.CpModel,
    search: Search,
    parameters: Mapping[str, Any],
    on_solution: Callable[[Solution], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
) -> CpOutcome:
    """Solve `model` until it is done or `search` is finished. This tells `search` nothing; the callbacks may."""
    if search.finished:
        return CpOutcome(None, -math.inf, 0)
    solver = _configured_solver(search, parameters)
    failures: list[Exception] = []

    def guarded(callback: Callable[[Any], object]) -> Callable[[Any], None]:
        def call(value: Any) -> None:  # an exception must not unwind through the solver's threads
            try:
                callback(value)
            except Exception as error:
                failures.append(error)

        return call

    if on_bound:
        solver.best_bound_callback = guarded(on_bound)
    listener = _SolutionListener(guarded(on_solution)) if on_solution else None
    with ThreadPoolExecutor(1) as pool:  # the calling thread stays free for signals
        running = pool.submit(solver.solve, model, listener)
        try:
            while not (wait([running], POLL_SECONDS).done or search.finished or failures):
                pass
        finally:
            while not running.done():
                solver.stop_search()
                wait([running], POLL_SECONDS)
    status = running.result()
    if failures:
        raise failures[0]
    if status == cp_model.MODEL_INVALID:
        if fault := model.validate():
            raise RuntimeError(f"CP-SAT refused the model: {fault}")
        raise InputError(f"CP-SAT refuses its options: {solver.solution_info()}")
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)  # the values are garbage otherwise
    bound = math.inf if status == cp_model.INFEASIBLE else solver.best_objective_bound
    if status == cp_model.UNKNOWN and bound == 0:  # stopped in presolve, before it had a bound
        bound = -math.inf
    return CpOutcome(list(solver.response_proto.solution) if found else None, bound, solver.num_branches)


def require_options(search: Search, options: Mapping[str, Any]) -> None:
    """Refuse an option that CP-SAT does not have."""
    _configured_solver(search, options)


def _configured_solver(search: Search, parameters: Mapping[str, Any]) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    settings: dict[str, Any] = {
        "num_workers": search.workers,
        "random_seed": search.seed % 2**31,
        "catch_sigint_signal": False,
        "log_to_stdout": False,  # a log that the user has asked for must not mix with a JSON result
        **EXACT,
        **against_creeping(search.problem),
    }
    if parameters.get("log_search_progress"):
        solver.log_callback = lambda line: print(line, file=sys.stderr)
    if math.isfinite(search.remaining):
        settings["max_time_in_seconds"] = search.remaining
    required = {"cp_model_presolve": False} if is_past_32_bits(search.problem) else {}  # whatever the options say
    for name, value in {**settings, **parameters, **required}.items():
        try:
            if isinstance(value, list | tuple):
                getattr(solver.parameters, name).extend(value)
            elif isinstance(value, str) and not isinstance(getattr(solver.parameters, name), str):
                setattr(solver.parameters, name, getattr(type(solver.parameters), value))
            else:
                setattr(solver.parameters, name, value)
        except (AttributeError, TypeError):
            raise InputError(f"CP-SAT has no option {quoted(name)} that takes {quoted(value)}") from None
    return solver


def default_parameters(search: Search) -> dict[str, Any]:
    """With few workers CP-SAT would run only `default_lp`, which is weak on scheduling."""
    workers = search.workers
    if workers == 1:
        return LEAPING if may_creep(search.problem) else {"linearization_level": 0}
    if workers < 8:
        return {"subsolvers": ["no_lp", "max_lp", "quick_restart_no_lp"], "num_full_subsolvers": min(workers, 3)}
    return {}
