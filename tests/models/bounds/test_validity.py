"""No single bound exceeds an optimum. BOUND_SEEDS=3000 in the environment gives a long run."""

import math
import os
from random import Random

import pytest

from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import OBJECTIVES
from exactshop.models.bounds.combinatorial import QuickBounds
from exactshop.models.bounds.proof import Names
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import after_an_event, cp_optimum
from support.brute_force import brute_force_optimum
from support.brute_force_starts import best_levels
from support.random_shops import random_shop
from support.wider_shops import TERMS, wider_shop

SEEDS = int(os.environ.get("BOUND_SEEDS", "40"))  # per objective


def all_bounds(problem, *, with_solvers):
    """Each bound on its own, from a search that knows nothing."""
    proofs = dict(QuickBounds(problem))
    for name, entry in BOUNDS.items():
        search = Search(problem)
        if with_solvers and (proof := entry.prove(search)):
            assert proof.value == (math.inf if search.status == "infeasible" else search.bound), name
            proofs[name] = proof
    jobs, machines = [f"J{j}" for j in range(len(problem.jobs))], [f"M{k}" for k in range(len(problem.machines))]
    names = Names(jobs, machines, resource_ids=[f"R{r}" for r in range(len(problem.capacities))])
    assert all(proof.reason(names) for proof in proofs.values())
    return {name: proof.value for name, proof in proofs.items()}


def assert_valid(problem, optimum, label, *, with_solvers):
    bounds = all_bounds(problem, with_solvers=with_solvers)
    assert {name: value for name, value in bounds.items() if value > optimum} == {}, (label, optimum)
    assert not with_solvers or bounds["destructive"] == optimum, label


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_bound_exceeds_the_brute_force_optimum(objective):
    for seed in range(SEEDS * (3 if objective == "makespan" else 1)):
        shop = random_shop(seed, objective=objective)
        problem, optimum = ScaledShop(shop).problem, brute_force_optimum(shop)
        scaled = math.inf if optimum is None else optimum * problem.cost.scale
        assert_valid(problem, scaled, seed, with_solvers=seed % 8 == 0)


@pytest.mark.parametrize("objective", [*TERMS, None])
def test_no_bound_exceeds_the_brute_force_optimum_under_all_rules(objective):
    for index in range(SEEDS // 8 * (1 if objective not in ("makespan", None) else 4)):
        seed = f"{objective} {index}"
        shop = wider_shop(seed, objective=objective, without=["levels"], most_operations=4 + index % 2)
        problem, best = ScaledShop(shop).problem, best_levels(shop)
        assert_valid(
            problem, math.inf if best is None else best[0] * problem.cost.scale, seed, with_solvers=index % 8 == 1
        )


@pytest.mark.parametrize("rule", ["precedences", "resources", "any_order", "travel", "setups"])
def test_no_bound_exceeds_the_optimum_of_a_busier_shop_under_all_rules(rule):
    for index in range(SEEDS // 8):
        seed = f"{rule} {index}"
        shop = wider_shop(seed, having=[rule], without=["deadline", "levels", "latest_start"], most_operations=9)
        problem = ScaledShop(shop).problem
        assert_valid(problem, cp_optimum(problem), seed, with_solvers=False)


def test_no_bound_exceeds_the_optimum_of_a_rescheduling_problem():
    for seed in range(2 * SEEDS):
        problem = after_an_event(ScaledShop(random_shop(seed)).problem, Random(seed))
        assert_valid(problem, cp_optimum(problem), seed, with_solvers=seed % 8 == 0)


@pytest.mark.parametrize("having", [("permutation", "blocking"), ("permutation",), ("setups",), ("windows",), ()])
def test_no_bound_exceeds_the_optimum_of_a_busier_shop(having):
    for seed in range(SEEDS // 4):
        objective = "flow-time" if seed % 4 == 3 else "makespan"
        shop = random_shop(seed, having=having, without=["deadline"], objective=objective, most_operations=10)
        problem = ScaledShop(shop).problem
        assert_valid(problem, cp_optimum(problem), seed, with_solvers=False)
