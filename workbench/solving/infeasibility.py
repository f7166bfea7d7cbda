"""A run of a method that, on an infeasible shop, ends in the names of what clashes."""

import math

from exactshop.methods import MethodSettings, find_method, run_method
from exactshop.solving.pipeline import Solving


def solve_or_explain(solving: Solving, method: str, settings: MethodSettings) -> list[str]:
    """A circle of precedences is found first, and then the method does not run."""
    from exactshop.models.conflict import circle_in, conflict_in

    scaled = solving.scaled
    if conflict := circle_in(scaled, solving.clock.afresh()):
        find_method(method).require(scaled.problem)
        solving.run(lambda search: search.prove(search.problem, math.inf, "circle"))
    else:
        solving.run(lambda search: run_method(method, search, settings))
        if solving.first.claim is None:
            conflict = conflict_in(scaled, solving.clock.afresh())
    return [each.name for each in conflict]
