"""Repairs with all rules, shifts and all kinds of events drawn together."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import pytest

from exactshop import (
    Actual,
    Breakdown,
    DueDateChange,
    InputError,
    Job,
    Machine,
    Mode,
    Schedule,
    ScheduledOperation,
    Shift,
    Shop,
    check,
    reschedule,
    solve,
)
from exactshop.files.history import History, read_history
from exactshop.instances.checker import check_repair
from exactshop.instances.checker.objectives import MEASURES
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.events import RUNNING_POLICIES, in_time_order
from exactshop.rescheduling.shop_state import ShopState
from support.brute_force_repair import RepairOracle
from support.calendars import listed
from support.random_events import random_instant
from support.random_facts import random_report
from support.sizes import rounds
from support.wider_shops import RULES, wider_shop

ROUNDS = rounds(1)
MOST_TRIES, WEEKS = 2000, 1
pytestmark = pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")


def day_shop(hours, **rules):
    jobs = [
        Job(job, [[Mode(machine, p, uses={"operator": 1})]]) for job, machine, p in zip("AB", "MN", hours, strict=True)
    ]
    shifts = [Shift("mon-fri", "08:00", "16:00")]
    return Shop(jobs, resources={"operator": 1}, origin="2027-01-04", unit="hours", shifts=shifts, **rules)


def test_running_work_that_pauses_overnight_holds_its_resource_no_longer_than_planned():
    rows = [ScheduledOperation("A", 1, "M", 8, 34, pauses=((16, 32),)), ScheduledOperation("B", 1, "N", 34, 36)]
    repair = reschedule(day_shop((10, 2), resumable=True), Schedule(rows), [DueDateChange(9, "B", 100)], "cp")
    assert (repair.status, repair.objective, repair.stability) == ("optimal", 36, 0)


def test_work_that_began_before_the_shift_is_a_fact():
    plan = Schedule([ScheduledOperation("A", 1, "M", 8, 12), ScheduledOperation("B", 1, "N", 12, 14)])
    early = Actual(9, [{"job": "A", "operation": 1, "machine": "M", "start": 7, "remaining": 2}])
    repair = reschedule(day_shop((4, 2)), plan, [early], "cp")
    assert (repair.status, repair.objective) == ("optimal", 13)


@pytest.mark.parametrize("resumable", [False, True])
@pytest.mark.parametrize("way", [{"method": "cp"}, {"method": "greedy", "time_limit": 1e-9}])
@pytest.mark.parametrize(
    ("hits", "end"),
    [
        ([(1, 5, "restart")], 6),
        ([(1, 5, "restart"), (3, 4, "resume"), (4, 1, "resume")], 7),
        ([(1, 5, "restart"), (6, 1, "resume"), (7, 1, "resume")], 6),
        ([(1, 8, "restart")], 12),  # the repair runs into the planned window
        ([(1, 0, "restart"), (1, 5, "resume")], 1),
    ],
)
def test_reported_work_of_length_0_restarts_when_the_machine_works_again(hits, end, way, resumable):
    shop = Shop([Job("A", [{"M": 0}])], [Machine("M", unavailable=[(9, 12)])], resumable=resumable)
    events = [Actual(1, [{"job": "A", "operation": 1, "machine": "M", "start": 0, "remaining": 2}])]
    events += [Breakdown(time, "M", length, running) for time, length, running in hits]
    repair = reschedule(shop, Schedule([ScheduledOperation("A", 1, "M", 0, 0)]), events, **way)
    assert repair.objective == end and check(shop, repair).valid


@pytest.mark.parametrize(
    "jobs", [[Job("A", [{"M": 5}, {"N": 0}], any_order=True)], [Job("A", [{"M": 5}]), Job("B", [{"M": 0}])]]
)
def test_open_work_of_length_0_cannot_slip_before_work_that_is_reported_at_its_very_start(jobs):
    shop = Shop(jobs)
    report = Actual(0, [{"job": "A", "operation": 1, "machine": "M", "start": 0, "remaining": 5}])
    started, waiting = reschedule(shop, solve(shop, "cp"), [report], "cp", goal="flow-time").schedule
    assert waiting.start == 5
    assert not check(shop, Schedule([replace(waiting, start=0, end=0), started]), events=[report]).valid


def with_shifts(random, shop):
    """Several shifts a day, so that even a tiny plan meets a break. A few are too short for some work."""

    def shifts(lengths):
        hour, found = random.randrange(24), []
        for length in random.choices(lengths, k=3):
            days = random.choice(["daily", "daily", "daily", "mon-fri"])
            found.append(Shift(days, f"{hour % 24}:00", f"{(hour + length) % 24}:00"))
            hour += length + random.randint(1, 3)
        return found

    origin = datetime(2027, 12, 20) + timedelta(days=random.randrange(5), hours=random.randrange(24))
    holidays = [origin.date() + timedelta(days=1)] * (random.random() < 0.1)
    machines = [replace(each, shifts=shifts([3, 4, 7]) if random.random() < 0.2 else ()) for each in shop.machines]
    return replace(shop, machines=machines, origin=origin, unit="hours", shifts=shifts([4, 5, 7]), holidays=holidays)


def planned(seed):
    """One shop in three spellings, and a plan that has not heard of its pins."""
    random = Random(f"shifts {seed}")
    while True:
        having = [RULES[seed % len(RULES)], *random.sample(["resources", "resumable", "precedences", "zero"], 2)]
        drawn = wider_shop(random.randrange(10**9), having=having, without=["decimal"], most_operations=4 + seed % 2)
        shop = with_shifts(random, drawn)
        try:
            ScaledShop(shop)
        except InputError as error:
            assert "fits in no shift" in str(error)
            continue
        windows = listed(shop, WEEKS, 1)
        plan = solve(replace(windows, pins=(), objective="makespan"), "greedy", workers=1).schedule
        if plan and max(row.end for row in plan) < 100:
            machines = [replace(each, shifts=each.shifts or shop.shifts) for each in shop.machines]
            return random, (shop, replace(shop, machines=machines, shifts=()), windows), plan


def drawn_events(random, shop, plan, known):
    if random.random() < 0.6:
        return in_time_order(random_instant(random, shop, plan, known))
    cancelled = {event.job for event in known if event.type == "cancel"}
    report = random_report(random, shop, plan, known)
    report = replace(report, rows=[row for row in report.rows if row.job not in cancelled])
    running = [row.machine for row in report.rows if row.end is None and random.random() < 0.5]
    hits = (Breakdown(report.time, name, random.randint(0, 4), random.choice(RUNNING_POLICIES)) for name in running)
    return report, *hits


def figures(repair):
    return repair.status, [level.value for level in repair.levels]


def is_listed(repair):
    """Whether it ends before the windows that stand for the shifts do."""
    return all(row.end < 168 * WEEKS for row in repair.schedule or ())


def assert_none_is_better(shop, baseline, events, repair, levels):
    """Not the unchanged plan, not the right shift, and no other start times. Whether these were few enough to try."""
    oracle, plan, known = RepairOracle(shop, baseline, events), baseline.schedule, baseline.events
    shifted = reschedule(shop, baseline, events, strategy="right-shift")
    is_kept = check(shop, plan, events=events, baseline=baseline).valid
    for rival in [plan] * is_kept + [shifted.schedule] * bool(shifted.schedule and is_listed(shifted)):
        assert repair.schedule is not None
        assert oracle.values(repair.schedule, levels) <= oracle.values(rival, levels)
    latest = max([oracle.now, *(row.end for row in (*plan, *(repair.schedule or ())))]) + 3
    if oracle.tries(latest) > MOST_TRIES:
        return False
    if repair.schedule is not None:
        assert oracle.better_than(repair, levels) is None
        return True
    state = ShopState.of(shop, check_repair(replace(shop, pins=()), plan, known).placed, known).after(
        oracle.now, events
    )
    past = [row for row in state.schedule if (row.job, row.operation) not in oracle.open]
    assert oracle.completion(past, latest) is None
    return True


def repairs_in_a_row(seed):
    random, (shop, on_machines, windows), plan = planned(seed)
    has_zero = not all(mode.duration for job in shop.jobs for each in job.operations for mode in each.modes)
    baseline = History(plan)
    for _ in range(2):
        events = drawn_events(random, shop, baseline.schedule, baseline.events)
        stability = random.choice(MEASURES[: 3 if has_zero else 4])
        repair, *twins = (
            reschedule(each, baseline, events, "cp", stability=stability, workers=1)
            for each in (shop, windows, *[on_machines] * (seed % 4 == 0))
        )
        assert repair.status in ("optimal", "infeasible")
        assert all(figures(twin) == figures(repair) for twin in twins if is_listed(twin) and is_listed(repair))
        levels = [*(dict(objective.weights) for objective in shop.aims), {stability: 1}]
        has_ties = has_zero and "setup-time" in shop.objective  # which the oracle cannot put in order
        is_judged = is_listed(repair) and not has_ties
        yield repair.status, is_judged and assert_none_is_better(windows, baseline, events, repair, levels)
        if not repair.schedule or not is_listed(repair):
            return
        assert check(windows, repair, baseline=baseline).objective == repair.objective >= repair.bound
        baseline = read_history(repair)


@pytest.mark.parametrize("batch", range(ROUNDS))
def test_three_spellings_of_shifts_give_one_repair_and_none_is_better(batch):
    seen = Counter()
    for seed in range(20 * batch, 20 * batch + 20):
        try:
            seen.update(repairs_in_a_row(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert seen["optimal", True] >= 8


@pytest.mark.parametrize("seed", range(6 * ROUNDS))
def test_many_events_are_shifted_alike_under_every_spelling_and_policy(seed):
    random, shops, plan = planned(10**6 + seed)
    events = []
    for _ in range(4):
        events += drawn_events(random, shops[0], plan, events)
    policy = random.choice([{}, {"delay": 2}, {"reassign": True}])
    way = random.choice([{"strategy": "right-shift"}, {"method": "greedy", "time_limit": 1e-9}])
    repairs = [reschedule(shop, plan, events, workers=1, **policy, **way) for shop in shops]
    if all(map(is_listed, repairs)):
        assert len({(repair.objective, repair.stability) for repair in repairs}) == 1
        assert all(check(shops[-1], each, baseline=plan).valid for each in repairs if each.schedule)
