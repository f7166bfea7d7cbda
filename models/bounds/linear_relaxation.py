"""The bound from a MILP formulation's linear relaxation."""

from exactshop.core.search import Search
from exactshop.instances.errors import UnsupportedError
from exactshop.models.bounds.proof import Proof
from exactshop.models.formulation import BuildOptions, BuildStopped, whole_bound
from exactshop.models.solving import TIME_INDEXED, choose_formulation
from exactshop.models.structure.time_windows import TimeWindows

STARTS_PER_SECOND = 200  # a larger time-indexed LP would use up the time, and most likely give nothing


def lp_bound(search: Search, method: str) -> Proof | None:
    """None if the method cannot take the problem, or if time or precision does not suffice."""
    options = BuildOptions(cutoff=search.cost if method == TIME_INDEXED else None, should_stop=lambda: search.finished)
    if method == TIME_INDEXED and not _grid_fits(search):
        return None
    try:
        value = choose_formulation(method, search.problem, options)(search.problem, options).lp_bound(search)
    except (UnsupportedError, BuildStopped):
        return None
    if value is None:
        return None
    bound = max(search.problem.cost.least, whole_bound(value))
    search.prove(search.problem, bound, f"lp of {method}")
    return Proof(bound, lambda names: f"the model {method} with fractions allowed for its binaries")


def _grid_fits(search: Search) -> bool:
    from exactshop.models.milp.time_indexed import count_starts

    starts = count_starts(search.problem, TimeWindows(search.problem, search.cost))
    return starts <= STARTS_PER_SECOND * search.remaining
