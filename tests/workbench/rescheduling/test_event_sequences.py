"""Random sequences of events on random shops: the past never changes, and no job is lost or doubled."""

from collections import Counter
from itertools import pairwise
from random import Random

from exactshop import check, solve, write
from exactshop.api.reschedule import reschedule
from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation
from support.random_events import random_instant, unit_of
from support.random_shops import random_shop
from support.sizes import rounds


def policies(shop):
    return [
        {"strategy": "right-shift"},
        {"method": "cp"},
        {"method": "cp", "reassign": True},
        {"method": "cp", "delay": 2 * unit_of(shop)},
        {"method": "cp", "goal": "grasp"},
        {"method": "greedy", "strategy": "regenerate"},
    ]


def corners(shop, schedule, events):
    now = events[0].time
    broken = {event.machine for event in events if isinstance(event, Breakdown)}
    routes = pairwise(sorted(schedule, key=lambda row: (row.job, row.operation)))
    waits = [a for a, b in routes if shop.blocking and a.job == b.job and a.end < now <= b.start]
    setups = [row for row in schedule if row.setup_start is not None and row.setup_start < now < row.start]
    found = {
        "setup": setups,
        "broken setup": any(row.machine in broken for row in setups),
        "blocked wait": waits,
        "broken while blocked": any(row.machine in broken for row in waits),
        "paused": any(opens < now < closes for row in schedule for opens, closes in row.pauses),
        "same instant": len(events) > 1,
        "after the end": all(row.end < now for row in schedule),
    }
    return [name for name, present in found.items() if present]


def assert_keeps_past_and_jobs(shop, before, repair, now):
    rows = {(row.job, row.operation): row for row in repair.schedule}
    assert len(rows) == len(repair.schedule)
    started = {(row.job, row.operation): (row.machine, row.start) for row in before if row.start < now}
    assert {step: (row.machine, row.start) for step, row in rows.items() if row.start < now} == started
    jobs = [*shop.jobs, *(event.job for event in repair.events if isinstance(event, Arrival))]
    cancelled = {event.job for event in repair.events if isinstance(event, Cancellation)}
    wanted = {(job.id, n) for job in jobs if job.id not in cancelled for n in range(1, len(job.operations) + 1)}
    assert rows.keys() == wanted | started.keys()


def test_random_event_sequences(tmp_path):
    seen = Counter()
    for seed in range(rounds(50)):
        random, having = Random(seed), [(), ("blocking",), ("setups", "initial")][seed % 3]
        shop = random_shop(seed, having=having, without=("deadline",), most_operations=7)
        first = current = solve(shop, "greedy", workers=1)
        policy, history = random.choice(policies(shop)), ()
        for _ in range(4):
            events = random_instant(random, shop, current.schedule, history)
            seen.update(corners(shop, current.schedule, events))
            repair = reschedule(shop, current, events, workers=1, **policy)
            assert_keeps_past_and_jobs(shop, current.schedule, repair, events[0].time)
            assert check(shop, repair, events=events, baseline=current).valid, seed
            current, history = repair, repair.events
        write(current, tmp_path / "repair.json")
        assert check(shop, tmp_path / "repair.json", baseline=first).objective == current.objective, seed
    assert len(seen) == 7 and min(seen.values()) >= 2, seen


def test_one_call_equals_one_call_per_instant():
    for seed in range(rounds(20)):
        random, shop = Random(seed), random_shop(seed, without=("deadline",), most_operations=7)
        first = current = solve(shop, "greedy", workers=1)
        history = ()
        for _ in range(3):
            events = random_instant(random, shop, current.schedule, history)
            if not history or events[0].time > history[-1].time:
                current = reschedule(shop, current, events, strategy="right-shift")
                history = current.events
        assert reschedule(shop, first, history, strategy="right-shift").schedule == current.schedule, seed
