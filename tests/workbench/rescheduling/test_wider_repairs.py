"""Repairs of shops with all rules and terms."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from exactshop import check, reschedule, solve
from exactshop.instances.checker import check_repair
from exactshop.instances.checker.objectives import MEASURES
from exactshop.instances.shop.events import in_time_order
from exactshop.rescheduling.shop_state import ShopState
from support.brute_force_repair import RepairOracle
from support.random_events import random_instant
from support.sizes import rounds
from support.wider_shops import RULES, TERMS, wider_shop

SEEDS = range(rounds(18))
MOST_TRIES = 20_000


def planned(seed, **options):
    """A shop, and a plan that has not heard of its pins."""
    shop = wider_shop(seed, having=[RULES[seed % len(RULES)]], **options)
    return shop, solve(replace(shop, pins=()), "cp", workers=1)


def some_goal(random, shop):
    """The arguments of `reschedule`, and the same levels for the oracle."""
    stability = random.choice(MEASURES)
    if random.random() < 0.6:
        return {"stability": stability}, [*(dict(objective.weights) for objective in shop.aims), {stability: 1}]
    first, second = random.sample(TERMS, 2)
    return {"goal": f"2*{first} + {stability}, {second}"}, [{first: 2, stability: 1}, {second: 1}]


def past_of(shop, baseline, events):
    known = getattr(baseline, "events", ())
    placed = check_repair(replace(shop, pins=()), baseline.schedule, known).placed
    now = events[0].time
    return [row for row in ShopState.of(shop, placed, known).after(now, events).schedule if row.start < now]


def compared_with_brute_force(seed, method, draw_goal=some_goal, objective=None):
    """Two repairs in a row. For each, its status, and whether it was small enough to try all start times."""
    random, (shop, baseline) = Random(seed), planned(seed, without=("decimal", "zero"), objective=objective)
    for _ in range(2):
        if not baseline.schedule:
            return
        events = in_time_order(random_instant(random, shop, baseline.schedule, getattr(baseline, "events", ())))
        goal, levels = draw_goal(random, shop)
        repair = reschedule(shop, baseline, events, method, workers=1, **goal)
        oracle = RepairOracle(shop, baseline, events)
        latest = max([events[0].time, *(row.end for row in repair.schedule or baseline.schedule)]) + 3
        is_small = oracle.tries(latest) <= MOST_TRIES
        if repair.status == "infeasible":
            assert not is_small or oracle.completion(past_of(shop, baseline, events), latest + 8) is None, seed
        else:
            assert repair.status == "optimal" and oracle.allows(repair.schedule), seed
            assert [level.value for level in repair.levels] == oracle.values(repair.schedule, levels), seed
            assert repair.objective == oracle.values(repair.schedule, [dict(shop.aims[0].weights)])[-1], seed
            assert repair.bound <= repair.objective, seed
            assert not is_small or oracle.better_than(repair, levels) is None, seed
        yield repair.status, is_small
        baseline = repair


@pytest.mark.parametrize(("method", "step"), [("cp", 1), ("milp-sequence", 5)])
def test_no_start_times_beat_a_repair_and_none_exist_where_it_is_infeasible(method, step):
    seen = Counter(each for seed in SEEDS[::step] for each in compared_with_brute_force(seed, method))
    assert seen["optimal", True] > len(SEEDS[::step]) / 2 and (step > 1 or seen["infeasible", True])


@pytest.mark.parametrize("term", ["earliness", "max-lateness", "tardy-jobs", "setup-time", "mode-cost"])
def test_a_sum_with_position_changes_stays_capped_on_the_next_level(term):
    def goal(random, shop):
        return {"goal": f"{term} + position-changes, flow-time"}, [{term: 1, "position-changes": 1}, {"flow-time": 1}]

    assert [each for seed in SEEDS[6::9] for each in compared_with_brute_force(seed, "cp", goal, term)]


def repairs_of_a_sequence(seed):
    """By an exact method, by right shifts, and by one sweep, under one of the policies."""
    random, (shop, baseline) = Random(seed), planned(seed, most_operations=8)
    if baseline.schedule is None:
        return
    events = []
    for _ in range(3):
        events += random_instant(random, shop, baseline.schedule, events)
    policy = random.choice([{}, {"delay": 2}, {"review": True, "hold": 1}, {"reassign": True}])
    if len(shop.factories) > 1 and random.random() < 0.5:
        policy = {"delay": {shop.factories[0]: 4}}
    for way in ({"method": "cp"}, {"strategy": "right-shift"}, {"method": "greedy", "time_limit": 1e-6}):
        repair = reschedule(shop, baseline, events, workers=1, **policy, **way)
        if repair.schedule is not None:
            assert check(shop, repair, baseline=baseline).objective == repair.objective, seed
            assert repair.bound is None or repair.bound <= repair.objective, seed
            yield repair.status


def test_sequences_of_events_get_checked_repairs_under_every_policy():
    assert sum(1 for seed in SEEDS[::2] for _ in repairs_of_a_sequence(seed)) > len(SEEDS[::2])
