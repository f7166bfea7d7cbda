"""The programme over sets of jobs against enumeration and CP-SAT."""

from dataclasses import replace

import pytest

from exactshop import Job, Machine, Mode, Shop, bound, read, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.exact import flow_shop_dp as job_sets
from exactshop.models.formulation import BuildOptions
from exactshop.models.lower_bounds import BOUNDS
from support.flow_shops import flow_shop, optimum_of_orders, small_flow_shop
from support.formulations import solved
from support.shared_data import shared_file, shared_table
from support.sizes import rounds

SMALL_DISTRIBUTED = shared_table("benchmarks/best-known-distributed-flowshop.csv")[:18]


def searched(problem, **settings):
    """With no schedule to start from, so that the programme has to find the optimum as well as prove it."""
    search = Search(problem, **settings)
    job_sets.SetSearch(search, sum(problem.shortest) + 1).run()
    return search


def test_it_proves_the_optimum_of_enumeration():
    for seed in range(rounds(150)):
        problem = ScaledShop(small_flow_shop(seed, 6)).problem
        assert BOUNDS["job-sets"].supports(problem), seed
        search, optimum = searched(problem), optimum_of_orders(problem)
        assert (search.bound, search.cost) == (optimum, optimum), seed


def test_it_proves_the_optimum_of_cp_sat():
    for seed in range(1000, 1000 + rounds(25)):
        problem = ScaledShop(small_flow_shop(seed, 5)).problem
        search, optimum = searched(problem), solved(IntervalModel, problem, BuildOptions()).cost
        assert (search.bound, search.cost) == (optimum, optimum), seed


@pytest.mark.parametrize("factories", [1, 2])
@pytest.mark.parametrize("blocking", [False, True])
def test_merged_labels_of_several_words_lose_no_schedule(factories, blocking, monkeypatch):
    monkeypatch.setattr(job_sets, "EFFORT_PER_BATCH", 50)
    for seed in range(rounds(1)):
        problem = ScaledShop(flow_shop(seed, 7, 14, factories, blocking=blocking)).problem
        search, optimum = searched(problem), optimum_of_orders(problem)
        assert (search.bound, search.cost) == (optimum, optimum), seed


@pytest.mark.parametrize("row", SMALL_DISTRIBUTED)
def test_it_proves_the_published_distributed_makespans(row):
    search = Search(ScaledShop(read(shared_file(f"benchmarks/{row['file']}"))).problem)
    job_sets.job_sets_bound(search)
    assert int(row["lower"]) <= search.bound == search.cost <= int(row["upper"])


def test_it_proves_the_first_blocking_shop_of_taillard():
    search = Search(
        ScaledShop(read(shared_file("benchmarks/taillard-flowshop/tai20_5.txt"), index=1, blocking=True)).problem
    )
    job_sets.job_sets_bound(search)
    assert (search.bound, search.cost) == (1374, 1374)


@pytest.mark.parametrize(("limit", "value"), [("MOST_WORDS", 500), ("MOST_LABELS_PER_SET", 1)])
def test_running_out_of_room_leaves_a_valid_gap(limit, value, monkeypatch):
    problem = ScaledShop(flow_shop(1, 12, 10)).problem
    optimum = searched(problem).cost
    monkeypatch.setattr(job_sets, limit, value)
    assert searched(problem).bound < optimum


def test_a_stopped_search_proves_nothing_more():
    search = searched(ScaledShop(flow_shop(1, 12, 10)).problem, listener=lambda search: search.stop())
    assert 0 < search.bound == search.history[0].bound


def test_bound_lists_it_and_auto_uses_it(monkeypatch):
    shop = flow_shop(2, 13, 8, 2)
    report = bound(shop, only="job-sets", time_limit=600, workers=1)
    assert (report.status, report.details[-1].name) == ("optimal", "job-sets")
    assert "sets of 13 jobs" in report.details[-1].reason
    for module in ("auto", "prover"):  # or CP-SAT might be the first with the proof
        monkeypatch.setattr(f"exactshop.warmstart.portfolio.{module}.close", lambda *_: None)
    result = solve(shop, time_limit=600, workers=2)
    assert (result.status, result.objective) == ("optimal", report.bound)
    assert next(point.source for point in result.history if point.bound == report.bound) == "job-sets"


def taken_by(shop):
    return {name for name in ("job-sets", "succession") if BOUNDS[name].supports(ScaledShop(shop).problem)}


def line(*routes, **rules):
    return Shop([Job(f"J{j}", [{m: t} for m, t in route.items()]) for j, route in enumerate(routes)], **rules)


@pytest.mark.parametrize(
    ("least", "rules", "names"),
    [
        (1, {}, set()),
        (1, {"permutation": True}, {"job-sets"}),
        (1, {"blocking": True}, {"job-sets", "succession"}),
        (0, {"blocking": True}, set()),
        (0, {"blocking": True, "permutation": True}, {"job-sets", "succession"}),
        (1, {"blocking": True, "objective": "flow-time"}, set()),
    ],
)
def test_they_need_one_job_order_and_the_makespan(least, rules, names):
    assert taken_by(line({"A": 2, "B": least}, {"A": 3, "B": 4}, **rules)) == names


@pytest.mark.parametrize("other", [{"B": 1, "A": 1}, {"A": 1}, {"A": 2**40, "B": 1}])
def test_another_route_or_huge_times_keep_them_out(other):
    assert not taken_by(line({"A": 2, "B": 3}, other, blocking=True))


def test_releases_and_unequal_factories_keep_them_out():
    shop = flow_shop(1, 3, 2)
    assert not taken_by(replace(shop, jobs=[replace(job, release=5) for job in shop.jobs]))
    machines = [Machine("A", factory="F"), Machine("B", factory="G")]
    assert not taken_by(Shop([Job("J", [[Mode("A", 1), Mode("B", 2)]])], machines, blocking=True))


def test_many_jobs_leave_only_the_bound():
    assert taken_by(flow_shop(1, 23, 2)) == taken_by(flow_shop(1, 22, 20)) == {"succession"}
