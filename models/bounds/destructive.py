"""Destructive bounds: prove that no schedule meets a target, then raise the target."""

import math
import time

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.registry import choose_formulation
from exactshop.models.solver_choice import SolverChoice

CONSTRAINTS_PER_SECOND = 30_000  # a model is built only if that takes a small part of the time left
SHARE_OF_A_LEAP = 0.15  # of the time left
LONGEST_LEAP = 30  # seconds


def destructive_bound(search: Search) -> Proof | None:
    """Ask CP-SAT for a schedule within a target. A low target narrows every time window, so the proof is short.

    The step above the bound doubles after each proof. After a try that ran out of time, targets stay below that one,
    and the last, the bound itself, gets all the time left. A schedule that turns up is offered to `search`.
    """
    problem, known, tries = search.problem, search.bound, 0
    step, too_hard = 1 + abs(search.bound) // 200, math.inf
    while not search.finished:
        too_hard = too_hard if too_hard >= search.bound else math.inf
        ceiling = min(too_hard, math.inf if search.cost is None else search.cost)
        step = max(1, int(min(step, (ceiling - search.bound + 1) / 2)))
        target = search.bound + step - 1
        cutoff = target if target < problem.cost.most(problem.extent) else None  # else it rules out nothing
        options = BuildOptions(cutoff=cutoff, lower_bound=search.bound, should_stop=lambda: search.finished)
        try:
            formulation = choose_formulation("cp", problem, options)
            if formulation.estimated_size(problem) > CONSTRAINTS_PER_SECOND * search.remaining:
                break
            began = time.monotonic()
            model = formulation(problem, options)
        except (UnsupportedError, BuildStopped):
            break
        leap = max(min(SHARE_OF_A_LEAP * search.remaining, LONGEST_LEAP), 3 * (time.monotonic() - began))
        model.solve(search.stage(leap if step > 1 else math.inf), SolverChoice())
        tries += 1
        if search.bound > target:
            step *= 2
        elif step == 1:
            break
        else:
            too_hard = target
    if not tries:
        return None
    if search.status == "infeasible":
        return Proof(math.inf, lambda names: "CP-SAT proved that no schedule meets the deadlines")
    if search.status == "optimal":
        return Proof(search.bound, lambda names: "CP-SAT found a schedule that reaches this, and no lower target holds")
    how = "ruled out every lower target" if search.bound > known else "could not rule out the best bound so far"
    return Proof(search.bound, lambda names: f"CP-SAT {how}")
