"""The labelling algorithm against CP-SAT."""

from dataclasses import replace
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, generate
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.combinatorial import prove_quick_bounds
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.exact import labelling
from exactshop.models.formulation import BuildOptions
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.portfolio.prover import Prover
from support.formulations import solved
from support.sizes import rounds

ENTRY = BOUNDS["labelling"]


def labelled(problem, *, with_start=False):
    search = Search(problem)
    if with_start:
        greedy(search)
        prove_quick_bounds(search)
    ENTRY.prove(search)
    return search


def medium_problem(size="K3C7Ins01"):
    return ScaledShop(generate("reconfigurable-medium", size=size)).problem


def shop_with_changes(seed):
    """Setups that break the triangle inequality, but none within a configuration or before the first operation."""
    random = Random(seed)
    names, kinds = ["M", "N", "O", "P"][: random.randint(1, 4)], "abc"
    machines = [
        Machine(name, setups={a: {b: random.choice([0, 2, 9, 40]) for b in kinds if a != b} for a in kinds})
        for name in names
    ]

    def operation():
        places = {(random.choice(names), random.choice(kinds)) for _ in range(random.randint(1, 3))}
        return [Mode(machine, random.randint(1, 25), kind) for machine, kind in sorted(places)]

    routes = ([operation() for _ in range(random.randint(2, 3))] for _ in range(4))
    return Shop([Job(f"J{j}", route, release=random.choice([0, 0, 20])) for j, route in enumerate(routes)], machines)


def test_it_proves_the_optimum_of_cp_sat():
    for seed in range(rounds(10)):
        problem = ScaledShop(shop_with_changes(seed)).problem
        search, optimum = labelled(problem, with_start=seed % 2), solved(IntervalModel, problem, BuildOptions()).cost
        assert (search.bound, search.cost) == (optimum, optimum), seed


def test_a_machine_that_is_ready_late_does_not_raise_the_bound_if_it_stays_unused():
    machines = [Machine("M", setups={"a": {"b": 1}}), Machine("late")]
    shop = Shop([Job("J", [[Mode("M", 2, "a"), Mode("late", 1)], [Mode("M", 3, "b")]])], machines)
    problem = ScaledShop(shop).problem
    problem = replace(problem, machines=(problem.machines[0], replace(problem.machines[1], ready=50)))
    assert labelled(problem, with_start=True).bound <= 2 + 1 + 3


@pytest.mark.parametrize("limit", ["MOST_LABELS", "MOST_CELLS_IN_A_LAYER", "POOL_ROWS"])
def test_running_out_of_room_proves_nothing_more(limit, monkeypatch):
    problem = medium_problem()
    optimum = labelled(problem).cost
    monkeypatch.setattr(labelling, limit, 12 if limit == "POOL_ROWS" else 300)
    search = labelled(problem)
    assert search.cost is None
    assert 0 < search.bound < optimum


def test_a_stopped_search_proves_nothing_more():
    search = Search(medium_problem(), listener=lambda search: search.stop())
    ENTRY.prove(search)
    assert len(search.history) == 1


@pytest.mark.parametrize(
    "change",
    [{"blocking": True}, {"setups_need_job": True}, {"objective": "flow-time"}, {"permutation": True}],
    ids=str,
)
def test_rules_that_it_does_not_see_keep_it_out(change):
    shop = Shop([Job(kind, [[Mode("M", 2, kind)]]) for kind in "ab"], [Machine("M", setups={"a": {"b": 1}})])
    assert ENTRY.supports(ScaledShop(shop).problem)
    assert not ENTRY.supports(ScaledShop(replace(shop, **change)).problem)


def test_too_many_jobs_keep_it_out():
    assert not ENTRY.supports(medium_problem("K3C7Ins08"))


def test_the_prover_uses_it(monkeypatch):
    monkeypatch.setattr("exactshop.warmstart.portfolio.prover.close", lambda *_: None)
    search = Search(medium_problem(), seconds=600)
    Prover(search, SolverChoice()).run()
    proof = next(point for point in search.history if point.bound == search.bound)  # the schedule may be anyone's
    assert (search.status, proof.source) == ("optimal", "labelling")
