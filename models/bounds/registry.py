"""The slower bounds by name. Each is a function of a search, imported only when it is used."""

from collections.abc import Callable
from operator import attrgetter
from pkgutil import resolve_name
from typing import NamedTuple

from exactshop.instances.features import CHAIN_SHOP, LINKS, MORE_TERMS, TURNS, Features
from exactshop.instances.method import Kind
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof
from exactshop.models.registry import EXACT_MODELS, TIME_INDEXED


class SolverBound(NamedTuple):
    """A function that proves its bound in the search and returns it, or None where it does not apply."""

    reference: str
    takes: Features
    share: int  # of the time, relative to the bounds that are still to come
    needs: Callable[[Problem], object] = lambda problem: True
    builds_on_others: bool = False  # it starts from the best bound so far; otherwise its value is its model's own
    arguments: tuple[str, ...] = ()  # after the search
    auto_share: float = 0  # of its opening that `auto` gives it, or of all the time left if it `is_exact`
    is_exact: bool = False  # it finds schedules too, and can close the gap
    is_compiled: bool = False
    needs_start: bool = False  # a schedule's cost cuts its horizon

    def applies(self, problem: Problem) -> bool:
        return problem.features <= self.takes and bool(self.needs(problem))

    def load(self) -> Callable[[Search], Proof | None]:
        function = resolve_name(self.reference if "." in self.reference else f"{__package__}.{self.reference}")
        return lambda search: function(search, *self.arguments) if self.applies(search.problem) else None


_ANY_SHOP = CHAIN_SHOP | LINKS | TURNS | MORE_TERMS
_MAKESPAN = attrgetter("cost.makespan_weight")
SOLVER_BOUNDS = {
    "assignment-load": SolverBound(
        "assignment_cp:assignment_load_bound", _ANY_SHOP, 4, _MAKESPAN, builds_on_others=True, auto_share=0.08
    ),
    "workload": SolverBound("assignment_cp:workload_bound", _ANY_SHOP, 1, _MAKESPAN),
    "configuration-path": SolverBound("assignment_cp:configuration_path_bound", _ANY_SHOP, 1, _MAKESPAN),
    "destructive": SolverBound("destructive:destructive_bound", _ANY_SHOP, 12, builds_on_others=True),
    # These are for comparison. They come last, so that importing Pyomo takes no time from the stronger ones.
    "workload-milp": SolverBound("assignment_milp:workload_bound", _ANY_SHOP, 1, _MAKESPAN),
    "configuration-path-milp": SolverBound("assignment_milp:configuration_path_bound", _ANY_SHOP, 1, _MAKESPAN),
    **{
        f"lp-{method.removeprefix('milp-')}": SolverBound(
            "linear_relaxation:lp_bound", _ANY_SHOP, 1, arguments=(method,)
        )
        for method, record in EXACT_MODELS.items()
        if record.kind is Kind.MILP and method != TIME_INDEXED
    },
    "lp-time-indexed": SolverBound(
        "linear_relaxation:lp_bound",
        CHAIN_SHOP | LINKS | TURNS | MORE_TERMS,
        1,
        arguments=(TIME_INDEXED,),
        needs_start=True,
    ),
}
