"""No bound from CP-SAT passes a known schedule, whatever the seed, on shops too large for brute force."""

from random import Random

import pytest

from exactshop import read, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from support.larger_shops import KINDS, larger_shop
from support.shared_data import shared_file
from support.sizes import rounds

pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")
WORK = {"max_deterministic_time": 0.03}


def searched(problem, cutoff, seed):
    search = Search(problem, seed=seed)
    IntervalModel(problem, BuildOptions(cutoff=cutoff)).solve(search, SolverChoice(options=WORK))
    assert search.status != "infeasible", f"seed {seed}, cutoff {cutoff}"
    return search


def is_proved_and_never_passed(shop, seeds):
    """Each run's cutoff is a little above a checked schedule, where proofs are short and false ones most frequent."""
    problem, random = ScaledShop(shop).problem, Random(shop.name)
    first = solve(shop, "cp", workers=1, solver_options=WORK)
    if first.status != "optimal":  # its bounds are too far from any schedule to be caught out
        return False
    known = int(first.objective * problem.cost.scale)
    runs = [searched(problem, known + random.randint(0, 12), seed) for seed in range(1, seeds)]
    best = min([known, *(run.cost for run in runs if run.plan)])
    bounds = [first.bound * problem.cost.scale, *(run.bound for run in runs)]
    assert max(bounds) <= best, shop.name
    return max(bounds) == best


@pytest.mark.parametrize("round_", range(rounds(1)))
def test_no_bound_passes_a_known_schedule(round_):
    proved = [is_proved_and_never_passed(larger_shop(kind, round_ * 100 + k), 6) for k, kind in enumerate(KINDS)]
    assert sum(proved) >= len(KINDS) / 3


@pytest.mark.parametrize("seed", [8, 13])
def test_fattahi15_with_workers(seed):
    result = solve(read(shared_file("targets/workers/fattahi15.json")), "cp", workers=1, seed=seed)
    assert (result.status, result.objective) == ("optimal", 472)
