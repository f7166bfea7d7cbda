"""Runs one exact model from the best plan so far."""

from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions, SolverChoice
from exactshop.models.registry import choose_formulation


def run_exact(method: str, search: Search, solver: SolverChoice, *, plain: bool = False) -> None:
    """Build the model with its horizon cut to the best plan, hand it that plan, and solve."""
    plan = search.plan
    options = BuildOptions(plain=True) if plain else BuildOptions(cutoff=search.cost, lower_bound=search.bound)
    formulation = choose_formulation(method, search.problem, options)
    if search.finished:
        return
    model = formulation(search.problem, options)
    if plan is not None:
        model.encode(plan)
    model.solve(search, solver)
