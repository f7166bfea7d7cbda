"""Proofs hold on the grid of the data's times, and say so where a finer time could do better."""

import warnings
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from exactshop import (
    ExactshopWarning,
    Job,
    Machine,
    Operation,
    Schedule,
    ScheduledOperation,
    Shop,
    bound,
    build_model,
    check,
    polish,
    solve,
)
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.shop import Precedence
from exactshop.models.structure.finer_times import finer_times_may_beat
from support.brute_force_jumps import jumping_optimum
from support.brute_force_starts import best_levels
from support.formulations import ROUNDS


def paused_shop(due=10, objective="earliness-tardiness", resumable=True):
    job = Job("A", [{"M": 2}], due=due, tardiness_weight=5)
    return Shop([job], [Machine("M", unavailable=[(3, 10)])], objective=objective, resumable=resumable)


@pytest.mark.parametrize(
    "verb",
    [
        lambda shop: solve(shop, workers=1),
        lambda shop: bound(shop, only="destructive", workers=1),
        lambda shop: polish(shop, Schedule([ScheduledOperation("A", 1, "M", 0, 2)]), workers=1),
        lambda shop: build_model(shop, "cp").solve(workers=1),
    ],
    ids=["solve", "bound", "polish", "model"],
)
def test_a_proof_that_a_finer_start_beats_names_its_grid(verb):
    with pytest.warns(ExactshopWarning, match="the bound 5 holds for times that are multiples of 1;"):
        assert verb(paused_shop()).bound == 5


def test_a_finer_start_is_kept_and_refines_the_grid():
    finer = Schedule([ScheduledOperation("A", 1, "M", Decimal("1.1"), Decimal("10.1"))])
    assert check(paused_shop(), finer).objective == Decimal("0.5")
    with pytest.warns(ExactshopWarning, match=r"multiples of 0\.1;"):
        assert solve(paused_shop(), start=finer, workers=1).objective == Decimal("0.5")


@pytest.mark.parametrize(
    "change", [{"due": 11}, {"due": 4}, {"due": 8}, {"objective": "makespan"}, {"resumable": False}]
)
def test_no_warning_where_the_grid_loses_nothing(change):
    with warnings.catch_warnings(action="error"):
        assert solve(paused_shop(**change), workers=1).status == "optimal"


@pytest.mark.parametrize("rule", ["end-end", "max_wait", "latest_start"])
def test_a_rule_that_presses_an_operation_against_a_pause_is_foreseen(rule):
    def shop(unit):
        machines, work = [Machine("M", unavailable=[(3 * unit, 10 * unit)]), "N"], {"M": 2 * unit}
        jobs = {
            "end-end": [Job("A", [work]), Job("B", [{"N": 5 * unit}])],
            "max_wait": [Job("A", [work, Operation({"N": unit}, max_wait=0, earliest_start=5 * unit)])],
            "latest_start": [Job("A", [Operation(work, latest_start=5 * unit)], due=20 * unit)],
        }
        links = [Precedence("B", "A", type=rule)] if rule == "end-end" else []
        objective = "earliness" if rule == "latest_start" else "makespan"
        return Shop(jobs[rule], machines, objective=objective, resumable=True, precedences=links)

    (optimum,) = best_levels(shop(1))
    assert best_levels(shop(4))[0] / 4 < optimum
    with pytest.warns(ExactshopWarning, match="multiples of 1;"):
        assert solve(shop(1), "cp", workers=1).objective == optimum


def tight_shop(seed, unit):
    """Jobs that are due about when windows close. A large `unit` gives the same shop on a finer grid."""
    random = Random(seed)
    opens = {name: random.randint(2, 6) for name in "MN"}
    machines = [
        Machine(name, unavailable=[(at * unit, (at + random.randint(1, 5)) * unit)]) for name, at in opens.items()
    ]
    jobs = [
        Job(
            name,
            [{machine: random.randint(1, 3) * unit} for machine in random.sample("MN", random.randint(1, 2))],
            due=random.randint(4, 12) * unit,
            earliness_weight=random.randint(0, 5),
            tardiness_weight=random.randint(0, 5),
        )
        for name in "AB"
    ]
    return Shop(jobs, machines, objective="earliness-tardiness", resumable=True, blocking=seed % 2 == 1)


def test_every_gain_that_brute_force_finds_on_a_finer_grid_is_foreseen():
    gains = quiet = 0
    for seed in range(150 * ROUNDS):
        shop = tight_shop(seed, 1)
        optimum = jumping_optimum(shop)
        is_foreseen = finer_times_may_beat(ScaledShop(shop).problem, int(optimum))
        if Fraction(jumping_optimum(tight_shop(seed, 64)), 64) < optimum:
            assert is_foreseen, seed
            gains += 1
        quiet += not is_foreseen
    print(gains, quiet)
    assert gains >= 5 and quiet >= 75 * ROUNDS
