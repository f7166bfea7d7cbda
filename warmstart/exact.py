"""Runs one exact model from the best plan so far."""

from exactshop.instances.method import Kind
from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.registry import choose_formulation, find_model
from exactshop.models.solver_choice import SolverChoice


def run_exact(method: str, search: Search, solver: SolverChoice, *, plain: bool = False) -> None:
    """Build the model with its horizon cut to the best plan, hand it that plan, and solve."""
    plan = search.plan
    options = options_for(search, plain=plain)
    formulation = choose_formulation(method, search.problem, options)
    if search.finished:
        return
    try:
        model = formulation(search.problem, options)
    except BuildStopped:
        return
    if plan is not None and not search.finished:
        model.encode(plan)
    model.solve(search, solver)


def options_for(search: Search, *, plain: bool = False) -> BuildOptions:
    """The tightest model that the search's best plan and bound allow, unless it is to be plain."""
    cutoff = None if plain else search.cost
    bound = None if plain or search.bound == search.problem.cost.least else search.bound
    return BuildOptions(plain, cutoff, bound, should_stop=lambda: search.finished)


def require_solver_of(method: str, solver: SolverChoice) -> None:
    """Refuse a MILP solver that is missing, even if the start would leave it nothing to do."""
    if find_model(method).kind is Kind.MILP:
        from exactshop.models.milp.solvers.driver import require_solver

        require_solver(solver)
