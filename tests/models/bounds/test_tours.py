"""Setups as tours: they are exact where no configuration comes back, and valid where one does."""

from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import parallel_machines
from support.brute_force import brute_force_optimum
from support.random_shops import random_shop
from support.sizes import rounds


def after(name, shop):
    BOUNDS[name].prove(search := Search(ScaledShop(shop).problem))
    return search


def test_a_tour_never_passes_the_optimum():
    for seed in range(rounds(30)):
        mixed = random_shop(seed, having=["setups"], without=["decimal"], objective="makespan")
        for name, shop in ("tours", parallel_machines(seed)), ("assignment-load", mixed):
            if (optimum := brute_force_optimum(shop)) is not None:
                search = after(name, shop)
                assert search.bound <= optimum <= (optimum if search.cost is None else search.cost), (name, seed)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_configuration_per_job_the_tours_are_an_optimal_schedule(seed):
    random, names = Random(seed), "abcde"
    jobs = [Job(name, [[Mode(k, random.randint(1, 9), name) for k in "MN"]]) for name in names]
    setups = [{a: {b: random.choice([1, 3, 20]) for b in names} for a in names} for _ in "MN"]
    shop = Shop(jobs, [Machine("M", setups=setups[0]), Machine("N", setups=setups[1], initial_configuration="a")])
    search = after("tours", shop)
    assert (search.bound, search.cost, search.found_by) == (*[brute_force_optimum(shop)] * 2, "tours")


def test_a_long_tour_leaves_each_cluster_once():
    """Every job has a neighbour at 1, so the cheapest setups into each job do not see the step between clusters."""
    setups = {f"c{a}": {f"c{b}": 1 if a // 4 == b // 4 else 50 for b in range(12) if a != b} for a in range(12)}
    shop = Shop([Job(name, [Mode("M", 2, name)]) for name in setups], [Machine("M", setups=setups)])
    assert after("assignment-load", shop).bound == after("tours", shop).cost == 12 * 2 + 9 + 2 * 50


@pytest.mark.parametrize(("kinds", "optimum"), [("hxyz", 4 + 2 + 30), ("hhxyz", 5 + 4)])
def test_a_detour_needs_an_operation_of_its_own(kinds, optimum):
    """The hub h is 1 from the others, which are 30 apart."""
    setups = {a: {b: 1 if "h" in (a, b) else 30 for b in "hxyz" if a != b} for a in "hxyz"}
    shop = Shop([Job(f"J{n}", [Mode("M", 1, kind)]) for n, kind in enumerate(kinds)], [Machine("M", setups=setups)])
    assert after("assignment-load", shop).bound == brute_force_optimum(shop) == optimum


def test_the_head_and_the_tail_belong_to_the_ends_of_the_tour():
    """The cheap order begins with the job that comes late, and ends with the one that has far to go."""
    jobs = [Job("A", [Mode("M", 5, "a")], release=8), Job("B", [Mode("M", 5, "b"), {"N": 8}])]
    shop = Shop(jobs, [Machine("M", setups={"a": {"b": 1}, "b": {"a": 30}}), Machine("N")])
    assert after("configuration-path", shop).bound == brute_force_optimum(shop) == 8 + 5 + 1 + 5 + 8
