"""Whether an edited model admits a plan. Only its solver can tell, because an edit may bring variables of its own."""

import warnings
from itertools import pairwise
from typing import Any

from exactshop.core.search import Search
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.plan import Plan
from exactshop.instances.result import Status
from exactshop.models.formulation import EditedOutcome, OpenFormulation

GRACE_SECONDS = 5.0


def grace(search: Search) -> Search:
    """Time for a solve with the decisions fixed. It runs even after `search` has ended, so no schedule is lost."""
    return Search(search.problem, seconds=GRACE_SECONDS, seed=search.seed)


def rated(model: OpenFormulation, plan: Plan, search: Search) -> EditedOutcome:
    """The best solution with exactly the plan's modes and times. It is `infeasible` if the plan breaks the edit."""
    plan = model.symmetry.canonical(plan) if model.symmetry else plan
    times = [model.start_of(operation) == time for operation, time in enumerate(plan.starts)]
    return model.solve_under(_same_modes(model, plan) + times, search)


def retimed(model: OpenFormulation, plan: Plan, search: Search) -> EditedOutcome:
    """The best solution with the plan's modes and machine orders."""
    pairs = (pair for sequence in plan.sequences for pair in pairwise(sequence))
    orders = [model.start_of(second) >= model.end_of(first) for first, second in pairs]
    return model.solve_under(_same_modes(model, plan) + orders, search)


def admitted(model: OpenFormulation, start: Plan, search: Search) -> EditedOutcome:
    """The start as a solution. If the model does not admit it, it has no plan, and there is a warning."""
    outcome = rated(model, start, grace(search))
    if outcome.plan is None:
        _warn_of_dropped_start(outcome.status)
    return outcome


def _same_modes(model: OpenFormulation, plan: Plan) -> list[Any]:
    return [model.runs_in(mode) == 1 for mode in plan.modes]


def _warn_of_dropped_start(status: Status) -> None:
    cause = "breaks a constraint of" if status == "infeasible" else "could not be tested in time against"
    warnings.warn(f"the start {cause} the edited model, so it is dropped", ExactshopWarning, stacklevel=2)
