"""The slower bounds by name. Each is a function of a search, imported only when it is used."""

from collections.abc import Callable
from operator import attrgetter
from pkgutil import resolve_name
from typing import NamedTuple

from exactshop.instances.features import CHAIN_SHOP, Features
from exactshop.instances.method import Kind
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.objectives.cost import Cost
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof
from exactshop.models.registry import EXACT_MODELS


class SolverBound(NamedTuple):
    """A function that proves its bound in the search and returns it, or None where it does not apply."""

    reference: str
    takes: Features
    share: int  # of the time, relative to the bounds that are still to come
    needs: Callable[[Cost], object] = lambda cost: True
    builds_on_others: bool = False  # it starts from the best bound so far; otherwise its value is its model's own
    arguments: tuple[str, ...] = ()  # after the search

    def applies(self, problem: Problem) -> bool:
        return problem.features <= self.takes and bool(self.needs(problem.cost))

    def load(self) -> Callable[[Search], Proof | None]:
        function = resolve_name(f"{__package__}.{self.reference}")
        return lambda search: function(search, *self.arguments) if self.applies(search.problem) else None


_MAKESPAN, _PENALTIES = attrgetter("makespan_weight"), attrgetter("penalties")
SOLVER_BOUNDS = {
    "assignment-load": SolverBound(
        "assignment_cp:assignment_load_bound", CHAIN_SHOP, 4, _MAKESPAN, builds_on_others=True
    ),
    "time-prices": SolverBound("time_prices:time_price_bound", CHAIN_SHOP, 12, _PENALTIES),
    "workload": SolverBound("assignment_cp:workload_bound", CHAIN_SHOP, 1, _MAKESPAN),
    "configuration-path": SolverBound("assignment_cp:configuration_path_bound", CHAIN_SHOP, 1, _MAKESPAN),
    "destructive": SolverBound("destructive:destructive_bound", CHAIN_SHOP, 12, builds_on_others=True),
    # These are for comparison. They come last, so that importing Pyomo takes no time from the stronger ones.
    "workload-milp": SolverBound("assignment_milp:workload_bound", CHAIN_SHOP, 1, _MAKESPAN),
    "configuration-path-milp": SolverBound("assignment_milp:configuration_path_bound", CHAIN_SHOP, 1, _MAKESPAN),
    **{
        f"lp-{method.removeprefix('milp-')}": SolverBound(
            "linear_relaxation:lp_bound", CHAIN_SHOP, 1, arguments=(method,)
        )
        for method, record in EXACT_MODELS.items()
        if record.kind is Kind.MILP
    },
}
