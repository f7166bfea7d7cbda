"""Every method by name, on a search. Solving, rescheduling and simulation all come through here."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

from exactshop.core.compiling import before_compiling, is_cache_empty
from exactshop.core.method import Kind, Method
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.construction.ordering import ORDERED_SHOP, circle_refusal
from exactshop.heuristics.construction.starts import best_start
from exactshop.heuristics.papers.memory import Memory
from exactshop.heuristics.registry import HEURISTICS, JOB_SHOP, ON_RANDOM_KEYS, bound_heuristic
from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import EXACT_MODELS, choose_formulation, require_solver_of, run_exact

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method(
            "auto",
            Kind.AUTO,
            "exactshop.warmstart.portfolio.auto:auto",
            CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS,
        ),
        *EXACT_MODELS.values(),
        *HEURISTICS,
        Method("ga-vns-cp", Kind.HEURISTIC, "exactshop.warmstart.ga_vns_cp:ga_vns_cp", JOB_SHOP),
    )
}
COLD = "none"
START_SHARE, MOST_START_SECONDS = 0.25, 30


@dataclass(frozen=True)
class MethodSettings:
    start: str | None = None  # a heuristic to run first, or COLD for not even `greedy`
    plain: bool = False
    solver: SolverChoice = field(default_factory=SolverChoice)
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of the method if it is a heuristic, else of the start


def with_memory(name: str, settings: MethodSettings, memory: Memory, steps: Sequence[Hashable]) -> MethodSettings:
    """A heuristic on random keys starts from the population in `memory`, and leaves its last one there."""
    if name not in ON_RANDOM_KEYS:
        return settings
    memory.keys = steps
    return replace(settings, parameters={"memory": memory, **settings.parameters})


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name]


def heuristic_names() -> list[str]:
    return [name for name, method in METHODS.items() if method.is_heuristic]


def refusals(problem: Problem) -> dict[str, str | None]:
    """For every method, why it cannot take the problem, or None if it can. It builds and compiles nothing."""
    reasons: dict[str, str | None] = dict.fromkeys(METHODS)
    for name, method in METHODS.items():
        try:
            method.require(problem)
        except UnsupportedError as error:
            reasons[name] = str(error)
    return reasons


def run_method(name: str, search: Search, settings: MethodSettings) -> None:
    """Prove the quick bounds, find the start, then run the method."""
    with stand_in(find_method(name), search, settings):
        _run_method(name, search, settings)


def stand_in(method: Method, search: Search, settings: MethodSettings) -> AbstractContextManager[None]:
    """A compile in this block may take all the time, so the best constructed schedule is offered before it.

    A rule, or a budget of evaluations, has to give the same schedule with any cache, and gets none.
    """

    def offer() -> None:
        if method.kind is Kind.RULE or search.evaluations or settings.start == COLD or settings.plain:
            return
        has_rules = search.problem.features <= ORDERED_SHOP and not circle_refusal(search.problem)
        (best_start if has_rules else greedy)(search)

    if method.kind is Kind.AUTO and is_cache_empty():  # polishing begins before the compiler is even loaded
        offer()
        return nullcontext()
    return before_compiling(offer)


def _run_method(name: str, search: Search, settings: MethodSettings) -> None:
    from exactshop.models.bounds.combinatorial import prove_quick_bounds

    method, start = find_method(name), settings.start
    refuse_what_cannot_apply(method, search, settings)
    if not method.is_heuristic and start != COLD and not settings.plain:
        greedy(search)
    if not settings.plain:  # the textbook model gets no help
        prove_quick_bounds(search.stage(search.remaining / 2))
    if start is not None and start != COLD and not search.finished:
        stage = search.stage(min(START_SHARE * search.remaining, MOST_START_SECONDS))
        run_heuristic(METHODS[start], stage, {} if method.is_heuristic else settings.parameters)
    if method.is_heuristic:
        run_heuristic(method, search, settings.parameters)
    elif method.is_exact_model:
        run_exact(name, search, settings.solver, plain=settings.plain)
    else:
        resolve_name(method.loader)(search, settings.solver)


def run_heuristic(method: Method, search: Search, parameters: Mapping[str, Any]) -> None:
    bound_heuristic(method, parameters)(search)


def refuse_what_cannot_apply(method: Method, search: Search, settings: MethodSettings) -> None:
    name = method.name
    if settings.start not in (None, COLD, *heuristic_names()):
        raise unknown("start", settings.start, heuristic_names())
    if settings.plain and not method.is_exact_model:
        raise UnsupportedError(f"--plain is for the exact models ({', '.join(EXACT_MODELS)}), not for {name}")
    if settings.solver.name and method.kind is not Kind.MILP:
        raise UnsupportedError(f"--solver chooses a MILP solver, and {name} uses none")
    if method.is_heuristic and settings.solver.options:
        raise UnsupportedError(f"solver options are for the exact methods; {name} takes --parameter")
    if settings.parameters and not method.is_heuristic and settings.start not in heuristic_names():
        raise UnsupportedError(f"--parameter is for a heuristic, and {name} has none; name one with --start")
    if method.is_exact_model:  # before any time goes into a start
        choose_formulation(name, search.problem, BuildOptions(plain=settings.plain))
        require_solver_of(name, settings.solver)
        return
    method.require(search.problem)
    if method.is_heuristic and settings.start not in (None, COLD):
        bound_heuristic(method, settings.parameters)
