"""Runs CP-SAT so that it stops on request, and reports each solution and bound as it comes."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.plan import Plan
from exactshop.instances.problem import Problem
from exactshop.instances.search import Search
from exactshop.models.cp.variables import Block
from exactshop.models.formulation import BuildOptions, Formulation, SolverChoice
from exactshop.models.symmetry import FactorySymmetry

Solution = Sequence[int]  # the value of each variable, by its index
POLL_SECONDS = 0.02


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
        raise RuntimeError(f"CP-SAT refused the model or its parameters: {model.validate() or solver.solution_info()}")
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)  # the values are garbage otherwise
    bound = math.inf if status == cp_model.INFEASIBLE else solver.best_objective_bound
    if status == cp_model.UNKNOWN and bound == 0:  # stopped in presolve, before it had a bound
        bound = -math.inf
    return CpOutcome(list(solver.response_proto.solution) if found else None, bound, solver.num_branches)


def _configured_solver(search: Search, parameters: Mapping[str, Any]) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    settings: dict[str, Any] = {
        "num_workers": search.workers,
        "random_seed": search.seed % 2**31,
        "catch_sigint_signal": False,
    }
    if math.isfinite(search.remaining):
        settings["max_time_in_seconds"] = search.remaining
    for name, value in {**settings, **parameters}.items():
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


def default_parameters(workers: int) -> dict[str, Any]:
    """With few workers CP-SAT would run only `default_lp`, which is weak on scheduling."""
    if workers == 1:
        return {"linearization_level": 0}
    if workers < 8:
        return {"subsolvers": ["no_lp", "max_lp", "quick_restart_no_lp"], "num_full_subsolvers": min(workers, 3)}
    return {}


class CpFormulation(Formulation):
    """A CP-SAT model made of `blocks`, each of which knows its variables' values under a plan."""

    native: cp_model.CpModel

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

    def solve(self, search: Search, solver: SolverChoice) -> None:
        outcome = run_cp_sat(
            self.native,
            search,
            {**default_parameters(search.workers), **solver.options},
            on_solution=lambda solution: search.offer(self.decode(solution), self.name),
            on_bound=lambda bound: self.report_bound(search, bound),
        )
        self.nodes = outcome.branches
        if outcome.solution is not None:
            search.offer(self.decode(outcome.solution), self.name)
        self.report_bound(search, outcome.bound)
