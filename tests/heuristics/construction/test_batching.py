"""The list schedule that starts tabu search in large shops."""

import pytest

from exactshop import bound, generate, solve
from exactshop.heuristics.construction.batching import batching_plan
from exactshop.heuristics.local_search.choice import has_critical_paths
from exactshop.instances.checker import check_schedule
from exactshop.instances.problem.lowering import ScaledShop
from support.random_shops import random_shop

OTHER_RULES = ["deadline", "windows", "resumable", "blocking", "permutation", "need_job"]


@pytest.mark.parametrize("batch", range(4))
def test_it_passes_the_checker(batch):
    for seed in range(batch, 200, 4):
        shop = random_shop(seed, without=OTHER_RULES, objective="makespan", most_operations=30)
        scaled = ScaledShop(shop)
        assert has_critical_paths(scaled.problem)
        assert check_schedule(shop, scaled.schedule(batching_plan(scaled.problem, lambda: False))).valid, seed


def test_a_large_shop_with_setups_starts_near_its_bound():
    shop = generate("reconfigurable-large", jobs=300, operations=3000, machines=6, configurations=15, seed=5)
    least = bound(shop, only="quick").bound
    assert solve(shop, "tabu", evaluations=1).objective < 1.15 * least < 1.5 * least < solve(shop, "greedy").objective


def test_it_stops_on_request():
    assert batching_plan(ScaledShop(generate("reconfigurable-large")).problem, lambda: True) is None
