"""The bound from successors against enumeration, a linear programme's values and the best known schedules."""

from itertools import permutations

import numpy as np
import pytest

from exactshop import bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds import flow_shop_assignment as succession
from exactshop.models.bounds.flow_shop_assignment import assign
from exactshop.models.structure.flow_shop import FlowShop
from support.flow_shops import flow_shop, optimum_of_orders, small_flow_shop
from support.shared_data import shared_file, shared_table
from support.sizes import rounds


def tuned(shop):
    return succession.succession_bound(Search(ScaledShop(shop).problem)).value


def taillard(jobs, machines, index):
    return read(shared_file(f"benchmarks/taillard-flowshop/tai{jobs}_{machines}.txt"), index=index, blocking=True)


def test_the_assignment_is_cheapest_from_any_duals():
    random = np.random.default_rng(0)
    for size in [1, 2, 3, 4, 5, 6] * 5:
        costs, duals = random.integers(0, 20, (size, size)), random.integers(-30, 30, size)
        least = min(costs[rows, range(size)].sum() for rows in permutations(range(size)))
        rows = assign(costs, duals)
        assert sorted(rows) == list(range(size))
        assert costs[rows, range(size)].sum() == least == duals.sum() + (costs - duals).min(axis=1).sum()


def test_no_weights_lift_it_above_the_optimum_of_enumeration(monkeypatch):
    monkeypatch.setattr(succession, "STEPS", 50)
    random, reached = np.random.default_rng(0), 0
    for seed in range(rounds(60)):
        shop = small_flow_shop(seed, 5, blocking=True)
        problem = ScaledShop(shop).problem
        times, optimum = np.array(FlowShop(problem).time), optimum_of_orders(problem)
        tours = succession.Tours(times, problem.factory_count)
        for _ in range(10):
            weights = random.integers(1, 4, times.shape[1]) ** 5
            assert tours.bound(weights, weights * random.integers(0, 2, times.shape))[0] <= optimum, seed
        value = tuned(shop) if optimum else 0
        assert value <= optimum, seed
        reached += value == optimum
    assert reached > rounds(12)


@pytest.mark.parametrize(("jobs", "machines", "relaxed"), [(20, 20, 2054), (50, 5, 2883), (50, 10, 3323)])
def test_it_reaches_the_linear_programme_that_it_is_the_dual_of(jobs, machines, relaxed):
    assert relaxed - 2 <= tuned(taillard(jobs, machines, 1)) <= relaxed


@pytest.mark.parametrize("row", shared_table("targets/blocking-flow-shop.csv")[: 90 : max(1, 7 // rounds(1))])
def test_it_stays_below_the_best_known_schedule(row, monkeypatch):
    monkeypatch.setattr(succession, "STEPS", 100)
    shop = taillard(row["jobs"], row["machines"], (int(row["instance"][2:]) - 1) % 10 + 1)
    assert 0.75 * int(row["upper"]) < tuned(shop) <= int(row["upper"])


def test_bound_lists_it_above_the_quick_bounds():
    report = bound(flow_shop(1, 30, 6, 2), only="succession", time_limit=600, workers=1)
    *quick, line = report.details
    assert line.name == "succession" and "30 jobs" in line.reason and "2 factories" in line.reason
    assert line.value > 1.03 * max(each.value for each in quick)
