"""The bounds that need a solver, by name. Each is a function of a search, imported only when it is used."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import NamedTuple

from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof


class SolverBound(NamedTuple):
    """A function that proves its bound in the search and returns it, or None where it does not apply."""

    reference: str
    share: int  # of the time, relative to the bounds that are still to come
    builds_on_others: bool = False  # it starts from the best bound so far; otherwise its value is its model's own

    def load(self) -> Callable[[Search], Proof | None]:
        function: Callable[[Search], Proof | None] = resolve_name(f"exactshop.models.bounds.{self.reference}")
        return function


SOLVER_BOUNDS = {
    "assignment-load": SolverBound("assignment_cp:assignment_load_bound", 4, builds_on_others=True),
    "workload": SolverBound("assignment_cp:workload_bound", 1),
    "configuration-path": SolverBound("assignment_cp:configuration_path_bound", 1),
    "destructive": SolverBound("destructive:destructive_bound", 12, builds_on_others=True),
}
