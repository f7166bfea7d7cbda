"""Every method by name, on a search. Solving, rescheduling and simulation all come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.kernels.loading import load
from exactshop.heuristics.registry import HEURISTICS, bound_heuristic, run_heuristic
from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions
from exactshop.models.registry import FORMULATIONS, choose_formulation
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.exact import require_solver_of, run_exact

# Heuristics with a CP stage of their own.
HYBRIDS = {"ga-vns-cp": "exactshop.warmstart.hybrids.ga_vns_cp:ga_vns_cp"}
COLD = "none"
START_SHARE, MOST_START_SECONDS = 0.25, 30


@dataclass(frozen=True)
class MethodSettings:
    start: str | None = None  # a heuristic to run first, or COLD for not even `greedy`
    plain: bool = False
    solver: SolverChoice = field(default_factory=SolverChoice)
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of the method if it is a heuristic, else of the start


def heuristic_names() -> list[str]:
    return [*HEURISTICS, *HYBRIDS]


def method_names() -> list[str]:
    return ["auto", *FORMULATIONS, *heuristic_names()]


def run_method(method: str, search: Search, settings: MethodSettings) -> None:
    """Prove the quick bounds, find the start, then run the method."""
    from exactshop.models.bounds.quick import prove_quick_bounds

    _refuse_what_cannot_apply(method, search, settings)
    is_heuristic, start = method in heuristic_names(), settings.start
    if not is_heuristic and start != COLD and not settings.plain:
        greedy(search)
    if not settings.plain:  # the textbook model gets no help
        prove_quick_bounds(search.stage(search.remaining / 2))
    if start is not None and start != COLD and not search.finished:
        stage = search.stage(min(START_SHARE * search.remaining, MOST_START_SECONDS))
        _run_heuristic(start, stage, {} if is_heuristic else settings.parameters)
    if is_heuristic:
        _run_heuristic(method, search, settings.parameters)
    elif method == "auto":
        resolve_name("exactshop.warmstart.auto.method:auto")(search, settings.solver)
    else:
        run_exact(method, search, settings.solver, plain=settings.plain)


def _run_heuristic(name: str, search: Search, parameters: Mapping[str, Any]) -> None:
    if name in HYBRIDS:
        load(HYBRIDS[name])(search, **parameters)
    else:
        run_heuristic(name, search, parameters)


def _refuse_what_cannot_apply(method: str, search: Search, settings: MethodSettings) -> None:
    if method not in method_names():
        raise unknown("method", method, method_names())
    if settings.start not in (None, COLD, *heuristic_names()):
        raise unknown("start", settings.start, heuristic_names())
    if settings.plain and method not in FORMULATIONS:
        raise UnsupportedError(f"--plain is for the exact models ({', '.join(FORMULATIONS)}), not for {method}")
    if settings.solver.name and not method.startswith("milp"):
        raise UnsupportedError(f"--solver chooses a MILP solver, and {method} uses none")
    if method in heuristic_names() and settings.solver.options:
        raise UnsupportedError(f"solver options are for the exact methods; {method} takes --parameter")
    if settings.parameters and method not in heuristic_names() and settings.start not in heuristic_names():
        raise UnsupportedError(f"--parameter is for a heuristic, and {method} has none; name one with --start")
    if method in FORMULATIONS:  # before any time goes into a start
        choose_formulation(method, search.problem, BuildOptions(plain=settings.plain))
        require_solver_of(method, settings.solver)
    elif method in HEURISTICS and settings.start not in (None, COLD):
        bound_heuristic(method, settings.parameters)
