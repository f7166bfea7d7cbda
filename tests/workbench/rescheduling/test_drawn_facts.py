"""Repairs after drawn reports."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from exactshop import Actual, Breakdown, Schedule, check, reschedule, solve, write
from exactshop.files.history import read_history
from exactshop.instances.checker.objectives import MEASURES
from exactshop.instances.shop.events import in_time_order
from support.random_events import random_instant, unit_of
from support.random_facts import random_report
from support.random_shops import random_shop
from support.sizes import rounds
from support.wider_shops import RULES, wider_shop

SEEDS = range(rounds(8))
pytestmark = pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")


def planned(seed):
    rule = RULES[seed // 2 % len(RULES)]
    shop = wider_shop(seed, having=[rule], most_operations=8) if seed % 2 else random_shop(seed, most_operations=8)
    return shop, solve(replace(shop, pins=()), "cp", workers=1)


def assert_facts_stay(shop, repair):
    reports = [event for event in repair.events if isinstance(event, Actual)]
    facts = {fact.step: (fact, event.time) for event in reports for fact in event.rows}
    rows = {(row.job, row.operation): row for row in repair.schedule}
    broken = {event.machine for event in repair.events if isinstance(event, Breakdown)}
    for step, (fact, time) in facts.items():
        row = rows.pop(step)
        assert (row.machine, row.start) == (fact.machine, fact.start)
        if fact.end is not None:
            assert row.end == fact.end
        elif row.machine not in broken:
            assert row.end - time - sum(closes - opens for opens, closes in row.pauses) == fact.remaining
    for row in rows.values():
        assert min(row.start, row.start if row.setup_start is None else row.setup_start) >= reports[-1].time
    return facts


def assert_altered_facts_are_rejected(random, shop, repair, facts):
    for row in (row for row in repair.schedule if (row.job, row.operation) in facts):
        others, unit = [each for each in repair.schedule if each is not row], unit_of(shop)
        changes = [{"end": row.end + unit}, {"end": row.end - unit}, {"start": row.start - unit}, None]
        changes += [{"machine": each.id} for each in shop.machines if each.id != row.machine][:1]
        change = random.choice(changes)
        report = check(shop, Schedule(others + ([replace(row, **change)] if change else [])), events=repair.events)
        assert "actual" in {violation.rule for violation in report.violations}


def repairs_in_a_row(seed):
    """A report, other events, a second report and more events, each repair being the next one's baseline."""
    random, (shop, baseline) = Random(seed), planned(seed)
    has_lengths = all(mode.duration for job in shop.jobs for each in job.operations for mode in each.modes)
    for turn in range(4 if baseline.schedule else 0):
        known = getattr(baseline, "events", ())
        if turn % 2:
            events = random_instant(random, shop, baseline.schedule, known)
        else:
            events = [random_report(random, shop, baseline.schedule, known)]
            events += [Breakdown(events[0].time, shop.machines[0].id, unit_of(shop))] * (random.random() < 0.3)
        repair = reschedule(
            shop, baseline, events, "cp", workers=1, stability=random.choice(MEASURES if has_lengths else MEASURES[:3])
        )
        yield shop, baseline, repair
        if repair.schedule is None:
            return
        baseline = repair


def test_the_facts_stay_nothing_else_starts_before_the_present_and_the_repair_checks(tmp_path):
    seen = Counter()
    for seed in SEEDS:
        for shop, baseline, repair in repairs_in_a_row(seed):
            seen[repair.status] += 1
            if repair.schedule is None:
                assert repair.status == "infeasible" and (repair.conflict or shop.blocking), seed
                continue
            report = check(shop, repair, baseline=baseline)
            assert report.valid and report.objective == repair.objective >= repair.bound, seed
            assert repair.levels[-1].value == repair.stability, seed
            assert_altered_facts_are_rejected(Random(seed), shop, repair, assert_facts_stay(shop, repair))
            if seed % 5 == 0:
                write(repair, tmp_path / "repair.xlsx")
                assert read_history(tmp_path / "repair.xlsx") == read_history(repair), seed
    assert seen["optimal"] > 2 * len(SEEDS) and seen.keys() <= {"optimal", "infeasible"}


@pytest.mark.parametrize("options", [{"method": "greedy", "time_limit": 1e-9}, {"strategy": "right-shift", "delay": 2}])
def test_reports_among_many_events_are_caught_up_with(options):
    repaired = 0
    for seed in SEEDS:
        random, (shop, plan), events = Random(seed), planned(seed), ()
        for turn in range(6 if plan.schedule else 0):
            if turn in (0, 3):
                events = in_time_order([*events, random_report(random, shop, plan.schedule, events)])
            else:
                events = in_time_order([*events, *random_instant(random, shop, plan.schedule, events)])
        if events and (repair := reschedule(shop, plan, events, workers=1, **options)).schedule:
            assert check(shop, repair, baseline=plan).valid, seed
            repaired += bool(assert_facts_stay(shop, repair))
    assert repaired > len(SEEDS) / 3
