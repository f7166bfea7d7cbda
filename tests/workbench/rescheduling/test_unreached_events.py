"""Events that time does not reach: answered together, validly, and for little work."""

import sys
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from exactshop import (
    Arrival,
    Breakdown,
    Cancellation,
    DueDateChange,
    Job,
    Machine,
    Mode,
    Rush,
    Shop,
    check,
    reschedule,
    solve,
)
from exactshop.files.history import History
from exactshop.instances.checker import check_repair
from exactshop.instances.shop.events import in_time_order
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.rescheduling.policy import checked_policy
from exactshop.rescheduling.rescheduler import Rescheduler
from support.random_events import KINDS, random_instant, unit_of
from support.random_shops import random_shop
from support.sizes import rounds
from support.wider_shops import RULES, wider_shop

SEEDS = rounds(25)
HAVING = [(), ("blocking",), ("setups", "initial"), ("blocking", "setups"), ("windows", "resumable")]


def planner_of(shop, schedule, events, **choices):
    return Rescheduler(shop, History(schedule), in_time_order(events), checked_policy(shop, "auto", **choices))


def unreached(shop, schedule, events, **choices):
    planner = planner_of(shop, schedule, events, **choices)
    return planner.repair(planner.best_so_far(), 0, {})


def drawn(seed, *, kinds=KINDS, without=("deadline",)):
    """Each instant aims at the corners of the plan that the earlier ones have left."""
    random, having = Random(seed), HAVING[seed % len(HAVING)]
    shop = random_shop(seed, having=having, without=without, most_operations=12)
    schedule = current = solve(shop, "greedy", workers=1).schedule
    events = []
    for _ in range(6 if schedule else 0):
        events += random_instant(
            random, shop, Random(seed).sample(list(current), min(4, len(current))), events, kinds=kinds
        )
        current = unreached(shop, schedule, events).schedule or current
    return shop, schedule, in_time_order(events)


def test_unreached_events_of_every_type_give_a_checked_repair():
    seen = Counter()
    for seed in range(SEEDS):
        shop, schedule, events = drawn(seed)
        choices = [{}, {"delay": 2 * unit_of(shop)}, {"review": True}, {"review": True, "hold": 0}][seed % 4]
        repair = unreached(shop, schedule, events, **choices)
        if repair.schedule is None:  # a cancellation can leave jobs that block each other for good
            assert shop.blocking and any(machine.setups for machine in shop.machines), seed
            continue
        assert check(shop, repair, baseline=schedule).valid, seed
        seen.update(event.running if event.type == "breakdown" else event.type for event in repair.events)
        seen.update(["repairs", *("accepted" if order.accepted else "rejected" for order in repair.orders)])
    assert len(seen) == 10 and seen["repairs"] >= 0.98 * SEEDS, seen


@pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")
def test_unreached_events_keep_every_rule():
    """`Rescheduler.repair` raises unless the checker accepts the schedule."""
    repaired = 0
    for seed in range(2 * SEEDS):
        random, shop = Random(seed), wider_shop(seed, having=[RULES[seed % len(RULES)]])
        schedule, events = solve(replace(shop, pins=()), "greedy", workers=1).schedule, []
        for _ in range(5 if schedule else 0):
            events += random_instant(
                random, shop, sorted(schedule, key=lambda row: row.start)[: len(events) + 2], events
            )
        choices = [{}, {"delay": 2 * unit_of(shop)}, {"review": True, "hold": 0}][seed % 3]
        repaired += bool(schedule and unreached(shop, schedule, events, **choices).schedule)
    assert repaired > SEEDS


def test_where_work_resumes_one_shift_equals_one_per_instant():
    """There foresight changes nothing."""
    compared = 0
    for seed in range(SEEDS // 2):
        shop, schedule, events = drawn(
            seed, kinds=("breakdown", "breakdown", "due-date", "rush"), without=("deadline", "setups")
        )
        if shop.resumable or not any(machine.unavailable for machine in shop.machines):
            events = [replace(each, running="resume") if each.type == "breakdown" else each for each in events]
            stepwise = reschedule(shop, schedule, events, strategy="right-shift")
            assert set(unreached(shop, schedule, events).schedule) == set(stepwise.schedule), seed
            compared += 1
    assert compared >= SEEDS // 5


@pytest.mark.parametrize("resumable", [False, True])
@pytest.mark.parametrize(
    ("running", "duration", "expected"), [("resume", 3, (5, 18)), ("restart", 3, (11, 21)), ("restart", 0, (8, 18))]
)
def test_work_pauses_for_a_foreseen_breakdown_or_else_waits_for_it(resumable, running, duration, expected):
    shop = Shop([Job("A", [{"M": 10}], release=5)], resumable=resumable)
    events = [Rush(1, "A"), Breakdown(8, "M", duration, running), Rush(50, "A")]
    (row,) = unreached(shop, solve(shop, "greedy").schedule, events).schedule
    assert (row.start, row.end) == expected


def test_a_deadline_that_the_shift_misses_is_not_proved_infeasible():
    shop = Shop([Job("A", [{"M": 5}]), Job("B", [{"M": 5}], release=1, deadline=15)])
    schedule = solve(shop, "cp", workers=1).schedule
    events = [Breakdown(0, "M", 6), Rush(30, "A"), Rush(31, "A")]
    assert reschedule(shop, schedule, events, "cp", workers=1).schedule is not None
    assert unreached(shop, schedule, events).status == "unknown"


def test_a_cancellation_that_deadlocks_the_orders_gets_an_answer_of_its_own():
    """A and B swap machines. Without C between them on M, a setup falls into the swap."""
    jobs = [Job("A", [Mode("M", 2, "a"), Mode("N", 2)]), Job("B", [Mode("N", 2), Mode("M", 2, "b")])]
    machines = [Machine("M", setups={"a": {"b": 5}}), Machine("N")]
    shop = Shop([*jobs, Job("C", [Mode("M", 0, "c")])], machines, blocking=True)
    rows = [("A", 1, "M", 5, 7), ("B", 1, "N", 5, 7), ("C", 1, "M", 7, 7), ("A", 2, "N", 7, 9), ("B", 2, "M", 7, 9)]
    schedule = Schedule(ScheduledOperation(*row) for row in rows)
    events = [Breakdown(1, "M", 1), Cancellation(2, "C"), Breakdown(3, "N", 9), Rush(30, "A"), Rush(31, "B")]
    assert check(shop, unreached(shop, schedule, events), baseline=schedule).valid


def test_an_unreached_order_is_tried_at_the_end_of_the_shifted_plan():
    shop = Shop([Job("A", [{"M": 10}])])
    orders = [Arrival(2, Job("B", [{"M": 5}], due=17)), Arrival(3, Job("C", [{"M": 5}], due=30))]
    events = [Breakdown(1, "M", 3), *orders, Rush(4, "A")]
    repair = unreached(shop, solve(shop, "greedy").schedule, events, review=True, hold=2)
    decisions = [(order.job, order.accepted, order.promise, order.release) for order in repair.orders]
    assert decisions == [("B", False, 18, None), ("C", True, 30, 23)]
    assert [row.start for row in repair.schedule] == [0, 23]


def calls_made(function, *arguments):
    """A measure of work that the machine's load does not change."""
    count = Counter()
    sys.setprofile(lambda _frame, kind, _argument: count.update([kind]))
    try:
        function(*arguments)
    finally:
        sys.setprofile(None)
    return count["call"] + count["c_call"]


def busy_shop(jobs, count, *, blocking=False):
    random, machines = Random(0), [f"M{number}" for number in range(5)]
    routes = [[{name: random.randint(1, 9)} for name in machines] for _ in range(jobs)]
    shop = Shop([Job(f"J{number}", route) for number, route in enumerate(routes)], blocking=blocking)
    schedule, events = solve(shop, "greedy", workers=1).schedule, []
    for number, time in enumerate(sorted(random.sample(range(1, 5 * jobs), count))):
        job, running = random.choice(shop.jobs), random.choice(["resume", "restart", "finish"])
        others = [Arrival(time, replace(job, id=f"N{number}")), Cancellation(time, job.id)]
        others += [Rush(time, job.id), DueDateChange(time, job.id, time)]
        events.append(
            others[number // 3 % 4] if number % 3 == 2 else Breakdown(time, random.choice(machines), 9, running)
        )
    return shop, schedule, events


@pytest.mark.parametrize("blocking", [False, True])
def test_many_unreached_events_cost_about_as_much_as_one(blocking):
    shop, schedule, events = busy_shop(40, 30, blocking=blocking)
    unreached(shop, schedule, events[:1])  # imports
    one, many = (calls_made(planner_of(shop, schedule, each).best_so_far) for each in (events[:1], events))
    assert many < 2 * one


def test_the_checker_is_linear_in_events_and_operations():
    def work(jobs):
        shop, schedule, events = busy_shop(jobs, 2 * jobs)
        return calls_made(check_repair, shop, unreached(shop, schedule, events).schedule, events, schedule)

    assert work(80) < 4.5 * work(20)


def test_the_checker_is_linear_in_the_breakdowns_of_one_operation():
    shop = Shop([Job("A", [{"M": 1000}])])
    schedule = solve(shop, "greedy").schedule

    def work(count):
        events = [Breakdown(2 * number + 1, "M", 1) for number in range(count)]
        return calls_made(check_repair, shop, unreached(shop, schedule, events).schedule, events, schedule)

    assert work(200) < 4.5 * work(50)
