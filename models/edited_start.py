"""Whether an edited model admits a start. Only its solver can tell, because an edit may bring variables of its own."""

import warnings

from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.result import Status
from exactshop.instances.search import Search

GRACE_SECONDS = 5.0


def grace(search: Search) -> Search:
    """Time for a solve with the decisions fixed. It runs even after `search` has ended, so no schedule is lost."""
    return Search(search.problem, seconds=GRACE_SECONDS, seed=search.seed)


def warn_of_dropped_start(status: Status) -> None:
    cause = "breaks a constraint of" if status == "infeasible" else "could not be tested in time against"
    warnings.warn(f"the start {cause} the edited model, so it is dropped", ExactshopWarning, stacklevel=2)
