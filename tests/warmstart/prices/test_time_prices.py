"""Prices on machine time never overstate, and reach the linear relaxation. BOUND_SEEDS=3000 gives a long run."""

import math
import os
from dataclasses import replace
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.proof import Names
from exactshop.models.exact.lagrangian import capacity as time_prices
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import after_an_event, cp_optimum
from support.brute_force_jumps import jumping_optimum
from support.brute_force_starts import best_levels
from support.magnitudes import magnified_shop
from support.random_shops import random_shop
from support.shared_data import shared_file
from support.wider_shops import wider_shop

SEEDS = int(os.environ.get("BOUND_SEEDS", "40"))
SUMS = ["tardiness", "earliness-tardiness", "flow-time", "tardy-jobs", "mode-cost + tardiness + setup-time", None]


def priced(problem):
    search = Search(problem)
    if not (proof := BOUNDS["time-prices"].prove(search)):
        return -math.inf
    assert proof.value == (math.inf if search.status == "infeasible" else search.bound)
    assert proof.reason(Names([], [f"M{k}" for k in range(len(problem.machines))]))
    return proof.value


def of_shop(shop):
    return priced(ScaledShop(shop).problem)


@pytest.fixture
def any_grid(monkeypatch):
    """Few rounds, and for odd seeds only a few moments."""
    monkeypatch.setattr(time_prices, "ROUNDS", 60)
    return lambda seed: monkeypatch.setattr(time_prices, "MOST_MOMENTS", 2 + seed % 13 if seed % 2 else 500)


@pytest.mark.parametrize("objective", SUMS)
def test_it_never_exceeds_the_brute_force_optimum(objective, any_grid):
    for seed in range(SEEDS // 2):
        any_grid(seed)
        shop = wider_shop(f"{objective} {seed}", objective=objective, without=["levels"], most_operations=4)
        problem, best = ScaledShop(shop).problem, best_levels(shop)
        assert best is None or priced(problem) <= best[0] * problem.cost.scale, seed


def test_it_never_exceeds_the_optimum_of_a_repair(any_grid):
    for seed in range(SEEDS):
        any_grid(seed)
        problem = after_an_event(ScaledShop(random_shop(seed, most_operations=7)).problem, Random(seed))
        assert priced(problem) <= cp_optimum(problem), seed


def test_it_never_exceeds_the_optimum_with_large_numbers(any_grid):
    for seed in range(SEEDS):
        any_grid(seed)
        shop = magnified_shop(seed, objective=SUMS[seed % 3], most_operations=4)
        problem, optimum = ScaledShop(shop).problem, jumping_optimum(shop)
        assert optimum is None or priced(problem) <= optimum * problem.cost.scale, seed


def three(route, **settings):
    return [Job(name, route, **settings) for name in "ABC"]


def test_it_sees_jobs_that_crowd_one_due_date():
    assert of_shop(Shop(three([{"M": 4}], due=20), objective="earliness-tardiness")) == 4 + 0 + 4


def test_it_sees_late_jobs():
    assert of_shop(Shop(three([{"M": 4}], due=4), objective="tardy-jobs")) == 2


def test_it_sees_that_the_cheap_machine_has_room_for_one_job():
    route = [[Mode("M", 4, cost=1), Mode("N", 2, cost=5)]]
    assert of_shop(Shop(three(route, deadline=4), objective="mode-cost")) == 1 + 5 + 5


def test_it_sees_pauses_travel_and_setups_that_no_order_avoids():
    machines = [Machine("M", setups={"a": {"a": 2}}, initial_configuration="a"), Machine("N", unavailable=[(7, 17)])]
    jobs = three([[Mode("M", 3, "a")], {"N": 2}])
    shop = Shop(jobs, machines, objective="flow-time", resumable=True, travel={"M": {"N": 1}})
    assert of_shop(shop) == 18 + 20 + 22


def test_a_coarse_grid_loses_little():
    shop = Shop(three([{"M": 4 * 10**9}], due=0), objective="tardiness")
    assert 0.99 * 24 * 10**9 < of_shop(shop) <= 24 * 10**9


def test_prices_that_rise_without_end_prove_that_there_is_no_schedule():
    assert of_shop(Shop([Job(name, [{"M": 3}], deadline=5) for name in "AB"], objective="flow-time")) == math.inf


def test_bound_names_the_dearest_machine():
    report = bound(Shop(three([{"saw": 1}, {"oven": 9}]), objective="flow-time"), only="time-prices", time_limit=600)
    assert report.bounds["time-prices"] == 10 + 19 + 28
    assert "machine oven is dearest" in report.details[-1].reason


def test_a_job_shop_with_weighted_tardiness_comes_within_a_tenth():
    shop = read(shared_file("targets/lawrence/la01.txt"))
    works = [sum(operation.modes[0].duration for operation in job.operations) for job in shop.jobs]
    dated = zip(shop.jobs, works, [4, 4, *[2] * 6, 1, 1], strict=True)
    jobs = [replace(job, due=13 * work // 10, tardiness_weight=weight) for job, work, weight in dated]
    assert 2150 <= of_shop(replace(shop, jobs=jobs, objective="tardiness")) <= 2299


def test_a_week_of_shifts_gets_a_quarter_of_its_schedule(monkeypatch):
    monkeypatch.setattr(time_prices, "MOST_CELLS", 800_000)
    assert 1650 <= of_shop(read(shared_file("targets/week.json"))) <= 6404
