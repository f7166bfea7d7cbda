"""Shops on which large or fine times once gave a wrong proof, or none."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

from exactshop import Job, Shop, bound, build_model, polish, read, solve
from support.brute_force_jumps import jumping_optimum

FOLDER = Path(__file__).parent / "wrong_proofs"
OPTIMA = {
    "nine-decimals.csv": Decimal("36.100639434"),
    "large-times.json": 9000000016,
    "large-bound.json": 900000000002,
    "creeping.json": 200000,
}
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_every_use_of_cp_sat_proves_the_right_optimum(name, optimum):
    shop = read(FOLDER / name)
    assert jumping_optimum(shop) == Fraction(optimum)
    results = [
        solve(shop, workers=1),
        solve(shop, "cp", workers=1),
        solve(shop, "cp", start="none", workers=1),
        solve(shop, "cp", plain=True, workers=2),
        polish(shop, solve(shop, "greedy"), workers=1),
        build_model(shop, "cp").solve(workers=1),
    ]
    assert {(each.status, each.objective) for each in results} == {("optimal", optimum)}
    report = bound(shop, workers=1, only=["assignment-load", "workload", "configuration-path", "destructive"])
    assert report.bound == max(report.bounds.values()) == optimum


@pytest.mark.parametrize("method", ["auto", "cp"])
def test_a_schedule_that_gains_by_waiting_improves_in_leaps(method):
    result = solve(read(FOLDER / "creeping.json"), method, workers=1, solver_options={"max_deterministic_time": 0.1})
    assert (result.status, result.objective) == ("optimal", 200000)
    assert len(result.history) < 50


def test_an_edit_that_rewards_waiting_is_solved_in_leaps():
    model = build_model(Shop([Job("A", [{"M": 10**9}]), Job("B", [{"M": 10**9}])]), "cp")
    gap = model.native.new_int_var(0, 10**10, "gap")
    model.native.add_abs_equality(gap, model.end("A") - 15 * 10**8)
    model.minimize(gap)
    result = model.solve(workers=1, solver_options={"max_deterministic_time": 0.1})
    assert (result.model_status, result.model_objective) == ("optimal", 0)
