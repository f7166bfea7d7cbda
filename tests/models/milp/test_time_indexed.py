"""The time-indexed model on all the rules that it takes, and its limit."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

from exactshop import Job, Shop, UnsupportedError, bound, build_model, compare, export, solve
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.time_indexed import TimeIndexedModel
from support.formulations import solved
from support.sizes import rounds
from support.wider_shops import wider_shop

METHOD = "milp-time-indexed"
NOT_TAKEN = ("setups", "blocking", "permutation", "decimal")


def test_it_agrees_with_cp_under_every_rule_and_term():
    seen = set()
    for seed in range(rounds(28)):
        plain = seed % 2 == 1
        problem = ScaledShop(wider_shop(seed, without=NOT_TAKEN)).problem
        best = solved(IntervalModel, problem, BuildOptions())
        cutoff = None if plain or best.cost is None or seed % 4 else best.cost + 2
        search = solved(TimeIndexedModel, problem, BuildOptions(plain, cutoff))
        assert (search.status, search.cost) == (best.status, best.cost), seed
        seen |= problem.features
        if best.plan:
            model = TimeIndexedModel(problem, BuildOptions(plain, cutoff))
            model.encode(best.plan)
            assert all(row.slack() >= 0 for row in model.native.component_data_objects(pyo.Constraint)), seed
            assert pyo.value(model.cost()) == best.cost, seed
    assert {str(feature) for feature in TimeIndexedModel.supported - seen} == {
        "limits on other objectives",
        "changing capacities",
    }


def test_levels_are_those_of_cp():
    for seed in range(rounds(4)):
        shop = wider_shop(seed, having=["levels"], without=NOT_TAKEN)
        ours, theirs = (solve(shop, method, workers=1, time_limit=300) for method in (METHOD, "cp"))
        assert (ours.status, ours.levels) == (theirs.status, theirs.levels), seed


def parallel_shop(jobs, length):
    """Each job has machines of its own but for the first two, so any schedule is far shorter than all work."""
    crossing = [Job("A", [{"M": 1}, {"N": length}]), Job("B", [{"N": length}, {"M": length}, {"N": 1}])]
    return Shop([*crossing, *(Job(f"J{j}", [{f"M{j}": 2 * length}]) for j in range(jobs))])


def test_the_horizon_is_cut_to_the_start_before_it_is_judged(tmp_path):
    shop = parallel_shop(40, 100)
    with pytest.raises(UnsupportedError, match=r"horizon of 8,302 steps is too long.*give build_model a cutoff"):
        build_model(shop, METHOD)
    assert build_model(shop, METHOD, cutoff=210).solve(workers=1).objective == 201
    tight, plain = compare(shop, METHOD, workers=1, time_limit=300).rows
    assert (tight.status, tight.objective, plain.status) == ("optimal", 201, "refused") and "too long" in plain.refusal
    assert bound(shop, only="lp-time-indexed", workers=1).bounds["lp-time-indexed"] == 201
    export(shop, tmp_path / "model.lp", METHOD)
    assert "starts_at(" in (tmp_path / "model.lp").read_text()


def test_a_horizon_that_no_start_can_cut_enough_is_refused_at_once():
    shop = Shop([Job("long", [{"M": 10**9}]), Job("short", [{"N": 1}])])
    with pytest.raises(UnsupportedError, match="horizon of at least 1,000,000,000 steps is too long"):
        solve(shop, METHOD)
    assert "lp-time-indexed" not in bound(shop, only="lp-time-indexed", workers=1).bounds


def test_its_lp_bounds_one_machines_weighted_completion_exactly():
    jobs = [Job(f"J{p}", [{"M": p}], weight=w) for p, w in ((4, 1), (2, 3), (5, 4), (3, 2))]
    shop = replace(Shop(jobs), objective="weighted-completion")
    smiths_rule = 3 * 2 + 4 * 7 + 2 * 10 + 1 * 14
    assert compare(shop, METHOD, plain=False, workers=1, time_limit=300).rows[0].lp_bound == smiths_rule
