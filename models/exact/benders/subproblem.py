"""Solving one set of jobs in one factory with CP-SAT."""

import math

from exactshop.core.search import Search
from exactshop.instances.problem.subproblems import Restriction
from exactshop.models.cp.driver import run_cp_sat
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.exact.benders.ledger import Costs, Ledger, jobs_in
from exactshop.models.exact.benders.master import NEVER
from exactshop.models.formulation import BuildOptions, whole_bound

# These models are so small that an LP, probing and looking for symmetry cost more than they save.
LEAN = {
    "linearization_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "use_precedences_in_disjunctive_constraint": False,
}


def solve_set(search: Search, ledger: Ledger, costs: Costs, kind: int, members: int, most: int, effort: float) -> None:
    """Enter what `effort`, in deterministic time, shows about the set's schedules that cost at most `most`."""
    factory = ledger.examples[kind]
    part = Restriction(costs.problem, jobs_in(members), factory)
    known = ledger.least(kind, members) if costs is ledger.real else int(costs.lower[kind, members])
    cutoff = min(most, int(costs.upper[kind, members]) - 1, part.problem.cost.most(part.problem.extent))
    model = IntervalModel(part.problem, BuildOptions(cutoff=cutoff, lower_bound=known))
    outcome = run_cp_sat(
        model.native,
        search.on(part.problem),
        {**LEAN, "max_deterministic_time": effort},
        confirm=model.may_share_starts,
    )
    if outcome.solution is not None:
        ledger.add_schedule(costs, factory, part, model.decode(outcome.solution))
    if outcome.bound == math.inf:
        is_any_cost = cutoff == part.problem.cost.most(part.problem.extent)
        ledger.add_bound(costs, kind, members, NEVER if is_any_cost else cutoff + 1)
    elif outcome.bound > known:
        ledger.add_bound(costs, kind, members, min(int(whole_bound(outcome.bound)), cutoff + 1))
