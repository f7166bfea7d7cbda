"""The programme over sets of jobs against enumeration and CP-SAT. EXACTSHOP_ROUNDS=N runs N times as many cases."""

import pytest

from exactshop import bound, read, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.exact import flow_shop_dp as job_sets
from exactshop.models.exact.flow_shop_scope import suits_job_sets
from exactshop.models.formulation import BuildOptions
from support.flow_shops import flow_shop, optimum_of_orders, small_flow_shop
from support.formulations import ROUNDS, solved
from support.shared_data import shared_file, shared_table

pytestmark = pytest.mark.filterwarnings("error::exactshop.instances.search.BoundRefuted")
SMALL_DISTRIBUTED = shared_table("benchmarks/best-known-distributed-flowshop.csv")[:18]


def searched(problem, **settings):
    """With no schedule to start from, so that the programme has to find the optimum as well as prove it."""
    search = Search(problem, **settings)
    job_sets.SetSearch(search, sum(problem.shortest) + 1).run()
    return search


def test_it_proves_the_optimum_of_enumeration():
    for seed in range(150 * ROUNDS):
        problem = ScaledShop(small_flow_shop(seed, 6)).problem
        assert suits_job_sets(problem), seed
        search, optimum = searched(problem), optimum_of_orders(problem)
        assert (search.bound, search.cost) == (optimum, optimum), seed


def test_it_proves_the_optimum_of_cp_sat():
    for seed in range(1000, 1000 + 25 * ROUNDS):
        problem = ScaledShop(small_flow_shop(seed, 5)).problem
        search, optimum = searched(problem), solved(IntervalModel, problem, BuildOptions()).cost
        assert (search.bound, search.cost) == (optimum, optimum), seed


@pytest.mark.parametrize("factories", [1, 2])
@pytest.mark.parametrize("blocking", [False, True])
def test_merged_labels_of_several_words_lose_no_schedule(factories, blocking, monkeypatch):
    monkeypatch.setattr(job_sets, "EFFORT_PER_BATCH", 50)
    for seed in range(ROUNDS):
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
    for module in ("method", "prover"):  # or CP-SAT might be the first with the proof
        monkeypatch.setattr(f"exactshop.warmstart.auto.{module}.close", lambda *_: None)
    result = solve(shop, time_limit=600, workers=2)
    assert (result.status, result.objective) == ("optimal", report.bound)
    assert next(point.source for point in result.history if point.bound == report.bound) == "job-sets"
