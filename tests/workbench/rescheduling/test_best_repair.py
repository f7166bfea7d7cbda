"""The exact models against enumeration, on tiny shops."""

from itertools import count
from random import Random

import pytest

from exactshop import solve
from exactshop.api.reschedule import reschedule
from exactshop.api.trade_off import trade_off
from exactshop.instances.checker.objectives import MEASURES
from support.brute_force_repair import RepairOracle
from support.random_events import random_instant
from support.random_shops import random_shop
from support.sizes import rounds

MODELS = ("cp", "milp-sequence", "milp-position")


def tiny_case(seed, without=()):
    """A shop, a baseline and events that leave two or three operations open."""
    attempts = count(1000 * seed)
    while True:
        attempt = next(attempts)
        shop = random_shop(attempt, without=("decimal", "resumable", "deadline", *without))
        baseline = solve(shop, "greedy", workers=1).schedule
        oracle = RepairOracle(shop, baseline, random_instant(Random(attempt), shop, baseline))
        if 2 <= len(oracle.open) <= 3:
            return oracle


def assert_best(oracle, levels, **options):
    found = []
    for method in MODELS:
        repair = reschedule(oracle.shop, oracle.baseline, oracle.events, method, workers=1, **options)
        assert repair.status == "optimal"
        found.append(oracle.values(repair.schedule, levels))
        assert [level.value for level in repair.levels] == found[-1]
        assert repair.bound <= repair.objective
    assert found == found[:1] * len(MODELS)
    assert oracle.better_than(repair, levels) is None


@pytest.mark.parametrize("seed", range(rounds(4)))
@pytest.mark.parametrize("measure", MEASURES)
def test_objective_then_stability(measure, seed):
    oracle = tiny_case(seed + 100 * MEASURES.index(measure), ["zero"] * (measure == "position-changes"))
    assert_best(oracle, [{oracle.shop.objective: 1}, {measure: 1}], stability=measure)


@pytest.mark.parametrize("seed", range(rounds(1)))
@pytest.mark.parametrize(
    ("goal", "levels"),
    [
        ("saeo-vns", [{"earliness-tardiness": 1, "completion-shift": 1}]),
        ("grasp", [{"tardiness": 1}, {"end-shift": 1}, {"makespan": 1}, {"time-in-shop": 1}]),
        ("2*flow-time + 0.5*start-shift", [{"flow-time": 2, "start-shift": 0.5}]),
        ("position-changes, flow-time", [{"position-changes": 1}, {"flow-time": 1}]),
        ("tardiness + makespan + 2 position-changes, end-shift",
         [{"tardiness": 1, "makespan": 1, "position-changes": 2}, {"end-shift": 1}]),
    ],
)  # fmt: skip
def test_other_goals(goal, levels, seed):
    assert_best(tiny_case(500 + seed + len(goal), ["zero"]), levels, goal=goal)


@pytest.mark.parametrize("seed", range(rounds(4)))
def test_trade_off_curve_has_every_point(seed):
    oracle, measure = tiny_case(700 + seed, ["zero"]), MEASURES[seed % 4]
    levels = [{oracle.shop.objective: 1}, {measure: 1}]
    curve = trade_off(oracle.shop, oracle.baseline, oracle.events, stability=measure, workers=1)
    points = [(point.objective, point.stability) for point in curve.points]
    assert curve.complete and points == sorted(points)
    assert [stability for _, stability in points] == sorted({stability for _, stability in points}, reverse=True)
    assert oracle.better_than(curve.points[0], levels) is None
    assert oracle.better_than(curve.points[-1], levels[::-1]) is None
    for weight in (0.5, 2):  # the best weighted sum lies on the curve
        best = min(curve.points, key=lambda point: point.objective + weight * point.stability)
        assert oracle.better_than(best, [{oracle.shop.objective: 1, measure: weight}]) is None
