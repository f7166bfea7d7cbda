"""The bound from a MILP formulation's linear relaxation."""

from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions, BuildStopped, whole_bound
from exactshop.models.registry import choose_formulation


def lp_bound(search: Search, method: str = "milp-sequence") -> float | None:
    """A whole bound for `search.problem`, infinite if it has no plan; None if time or precision does not suffice.

    Raises UnsupportedError if the method cannot take the problem, or the model would be too large.
    """
    options = BuildOptions(should_stop=lambda: search.finished)
    try:
        value = choose_formulation(method, search.problem, options)(search.problem, options).lp_bound(search)
    except BuildStopped:
        return None
    return None if value is None else whole_bound(value)
