"""No bound exceeds an optimum. Each must also reach one that the jobs alone do not, or the test would say nothing."""

import math
from functools import cache
from itertools import islice

import pytest

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.models.bounds.combinatorial import QUICK_BOUNDS, prove_quick_bounds, quick_bounds
from exactshop.models.bounds.proof import Names
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import all_cases
from support.sizes import rounds

IDS = [str(number) for number in range(40)]


@cache
def quick_proofs():
    return [(case, dict(quick_bounds(case.problem))) for case in all_cases()]


def solver_proofs(entry):
    """Every other search knows nothing. The rest have a start, and the quick bounds if the bound builds on them."""
    for number, case in enumerate(case for case in all_cases() if entry.supports(case.problem)):
        search = Search(case.problem)
        if number % 2:
            greedy(search)
            if entry.builds_on_others:
                prove_quick_bounds(search)
        if proof := entry.prove(search):
            assert number % 2 or proof.value == (math.inf if search.status == "infeasible" else search.bound), (
                case.label
            )
            yield case, proof


@pytest.mark.parametrize("name", [*QUICK_BOUNDS, *BOUNDS])
def test_it_never_exceeds_the_optimum_and_sometimes_reaches_it(name):
    quick = ((case, proofs[name]) for case, proofs in quick_proofs() if name in proofs)
    tried = reached = 0
    for case, proof in islice(solver_proofs(BOUNDS[name]), rounds(36)) if name in BOUNDS else quick:
        assert proof.value <= case.optimum, case.label
        assert proof.reason(Names(IDS, IDS, resource_ids=IDS))
        assert name != "destructive" or proof.value == case.optimum, case.label
        first, alone = next(quick_bounds(case.problem))
        tried += 1
        reached += proof.value == case.optimum > (case.problem.cost.least if first == name else alone.value)
    assert tried >= 5 and reached, (tried, reached)
