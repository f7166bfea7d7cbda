"""Every bound that needs a solver or a compiler, by name: those of the models, and those that join several methods."""

from exactshop.models.bounds.registry import SOLVER_BOUNDS, SolverBound
from exactshop.warmstart.labelling import scope as labelling

_JOINED = {
    "labelling": SolverBound(
        "exactshop.warmstart.labelling.targets:labelling_bound",
        labelling.FEATURES,
        12,
        labelling.suits_labelling,
        builds_on_others=True,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
}
# The relaxations come first, since the others start from the best bound so far.
_FIRST = {name: entry for name, entry in SOLVER_BOUNDS.items() if entry.auto_share}
BOUNDS = {**_FIRST, **_JOINED, **SOLVER_BOUNDS}
