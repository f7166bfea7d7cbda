"""The bound from a MILP formulation's linear relaxation."""

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof
from exactshop.models.formulation import BuildOptions, BuildStopped, whole_bound
from exactshop.models.registry import TIME_INDEXED, choose_formulation


def lp_bound(search: Search, method: str) -> Proof | None:
    """None if the method cannot take the problem, or if time or precision does not suffice."""
    options = BuildOptions(cutoff=search.cost if method == TIME_INDEXED else None, should_stop=lambda: search.finished)
    try:
        value = choose_formulation(method, search.problem, options)(search.problem, options).lp_bound(search)
    except (UnsupportedError, BuildStopped):
        return None
    if value is None:
        return None
    bound = max(search.problem.cost.least, whole_bound(value))
    search.prove(search.problem, bound, f"lp of {method}")
    return Proof(bound, lambda names: f"the model {method} with fractions allowed for its binaries")
