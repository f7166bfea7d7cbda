"""Every method by name, on a search. Solving, rescheduling and simulation all come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from exactshop.heuristics.greedy import greedy
from exactshop.heuristics.registry import HEURISTICS, run_heuristic
from exactshop.instances.errors import unknown
from exactshop.instances.search import Search
from exactshop.models.formulation import SolverChoice
from exactshop.models.registry import FORMULATIONS
from exactshop.warmstart.exact import run_exact


@dataclass(frozen=True)
class MethodSettings:
    start: str | None = None  # a heuristic to run first, or "none" for a cold start
    plain: bool = False
    solver: SolverChoice = field(default_factory=SolverChoice)
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of the heuristic


def method_names() -> list[str]:
    return ["auto", *FORMULATIONS, *HEURISTICS]


def run_method(method: str, search: Search, settings: MethodSettings) -> None:
    if method not in method_names():
        raise unknown("method", method, method_names())
    if method in HEURISTICS:
        run_heuristic(method, search, settings.parameters)
        return
    if settings.start in HEURISTICS:
        run_heuristic(settings.start, search.stage(min(search.remaining / 4, 10)), settings.parameters)
    elif settings.start != "none" and not settings.plain:
        greedy(search)
    run_exact("cp" if method == "auto" else method, search, settings.solver, plain=settings.plain)
