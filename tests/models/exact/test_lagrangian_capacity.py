"""The Lagrangian relaxation of machine capacity holds on any grid, and reaches the linear relaxation."""

import math
from dataclasses import replace

from exactshop import Job, Machine, Mode, Shop, bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.proof import Names
from exactshop.models.exact.lagrangian import capacity
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import all_cases
from support.shared_data import shared_file
from support.sizes import rounds

SEEDS = rounds(40)


def proved(problem):
    search = Search(problem)
    if not (proof := BOUNDS["time-prices"].prove(search)):
        return -math.inf
    assert proof.value == (math.inf if search.status == "infeasible" else search.bound)
    assert proof.reason(Names([], [f"M{k}" for k in range(len(problem.machines))]))
    return proof.value


def of_shop(shop):
    return proved(ScaledShop(shop).problem)


def test_it_holds_on_a_grid_of_a_few_moments(monkeypatch):
    monkeypatch.setattr(capacity, "ROUNDS", 60)
    cases = [case for case in all_cases() if BOUNDS["time-prices"].supports(case.problem)][: 3 * SEEDS]
    for number, case in enumerate(cases):
        monkeypatch.setattr(capacity, "MOST_MOMENTS", 2 + number % 13)
        assert proved(case.problem) <= case.optimum, case.label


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


def test_multipliers_that_rise_without_end_prove_that_there_is_no_schedule():
    assert of_shop(Shop([Job(name, [{"M": 3}], deadline=5) for name in "AB"], objective="flow-time")) == math.inf


def test_bound_names_the_largest_multiplier():
    report = bound(Shop(three([{"saw": 1}, {"oven": 9}]), objective="flow-time"), only="time-prices", time_limit=600)
    assert report.bounds["time-prices"] == 10 + 19 + 28
    assert "the largest is on machine oven" in report.details[-1].reason


def test_a_job_shop_with_weighted_tardiness_comes_within_a_tenth():
    shop = read(shared_file("targets/lawrence/la01.txt"))
    works = [sum(operation.modes[0].duration for operation in job.operations) for job in shop.jobs]
    dated = zip(shop.jobs, works, [4, 4, *[2] * 6, 1, 1], strict=True)
    jobs = [replace(job, due=13 * work // 10, tardiness_weight=weight) for job, work, weight in dated]
    assert 2150 <= of_shop(replace(shop, jobs=jobs, objective="tardiness")) <= 2299


def test_a_week_of_shifts_gets_a_quarter_of_its_schedule(monkeypatch):
    monkeypatch.setattr(capacity, "MOST_CELLS", 800_000)
    assert 1650 <= of_shop(read(shared_file("targets/week.json"))) <= 6404
