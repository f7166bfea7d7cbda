"""A rule that a search does not know does not switch it off."""

import pytest

from exactshop import Job, Shift, Shop, check, solve, with_factories
from exactshop.core.search import Search
from exactshop.editing.edited_model import Variant, blueprint_for
from exactshop.editing.relaxation import relaxation
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.problem import Arc
from exactshop.warmstart.portfolio import machines_first, relaxing
from support.brute_force import brute_force_optimum
from support.larger_shops import larger_shop
from support.wider_shops import wider_shop


@pytest.mark.parametrize("seed", range(6))
def test_a_relaxed_plan_is_repaired_under_every_rule(seed, monkeypatch):
    monkeypatch.setattr(relaxing, "improve", lambda search: None)
    shop = wider_shop(seed, having=["blocking", "resources", "min_wait"], without=["deadline", "latest_start", "pins"])
    scaled = ScaledShop(shop)
    assert relaxing.chain_relaxation(scaled.problem).features <= CHAIN_SHOP
    relaxing.relax_and_repair(search := Search(scaled.problem))
    if brute_force_optimum(shop) is not None:
        assert check(shop, scaled.schedule(search.plan)).valid


@pytest.mark.parametrize("factories", [1, 2])
def test_machines_first_gives_a_valid_schedule_and_no_bound(factories, monkeypatch):
    monkeypatch.setattr(machines_first, "improve_without_queueing", lambda search: None)
    shop = with_factories(larger_shop("workers", 0), factories)
    scaled = ScaledShop(shop)
    assert machines_first.has_choice_of_resources(scaled.problem)
    search = Search(scaled.problem)
    machines_first.machines_first(search.until(lambda: search.plan is not None))
    assert check(shop, scaled.schedule(search.plan)).valid
    assert search.bound == 0


def test_only_time_lags_that_always_hold_enter_the_relaxation():
    def edit(model):
        model.add(model.start("B", 1) >= model.end("A", 1) + 5)
        model.add(model.start("A", 1) >= 2)
        model.add(model.start("A", 2) <= model.end("A", 1) + 3)
        model.add(model.start("A", 2) >= 50, if_=model.binary())
        model.add(model.start("A", 1) >= model.end("B", 1))  # it would close a circle

    shop = Shop([Job("A", [{"M": 1}, {"N": 4}]), Job("B", [{"M": 3}])])
    blueprint = blueprint_for(shop, Variant.of(edit, None, None), "auto")
    model = blueprint.build(blueprint.scaled.problem, 100)
    problem, has_every_row = relaxation(blueprint.scaled.problem, model.reader, model.effect.edit)
    assert problem.precedences == (Arc(0, 2, 5),)
    assert [(each.earliest_start, each.max_wait) for each in problem.operations] == [(2, None), (0, 3), (0, None)]
    assert not has_every_row


def test_a_horizon_on_trial_proves_nothing_about_later_schedules(monkeypatch):
    def late(model):
        model.add(model.start("A") + model.start("B") >= 400)

    monkeypatch.setattr("exactshop.editing.edited_model.MOST_PAUSES", 0)
    jobs = [Job("A", [{"M": 10}]), Job("B", [{"M": 3}])]
    shop = Shop(jobs, origin="2027-01-04", unit="hours", shifts=[Shift("daily", "00:00", "08:00")], resumable=True)
    on_trial, whole = solve(shop, edit=late, workers=1), solve(shop, "cp", edit=late, workers=1)
    assert on_trial.objective == whole.objective > 200
    assert on_trial.bound <= whole.objective
