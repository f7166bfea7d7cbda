import json
from collections import Counter
from dataclasses import replace
from itertools import product
from random import Random

import pytest

from exactshop import (
    Breakdown,
    InputError,
    Job,
    Machine,
    Mode,
    Operation,
    Precedence,
    Schedule,
    ScheduledOperation,
    Shop,
    check,
    explain,
    reschedule,
    solve,
    write,
)
from support.brute_force_starts import best_schedule
from support.command_line import exactshop
from support.random_events import random_instant, unit_of
from support.random_shops import random_shop
from support.sizes import rounds
from support.wider_shops import as_schedule, some_schedule, wider_shop

pytestmark = pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")
SEEDS = range(rounds(50))


@pytest.fixture(scope="module")
def cases():
    shops = [wider_shop(seed, most_operations=4) for seed in SEEDS]
    return [(shop, rows, explain(shop, rows)) for shop in shops if (rows := some_schedule(shop))]


def route_shop(cut=None):
    """One chain with every reason, and `cut` shortens one thing on it by 1."""
    names = "release", "a1", "a2", "b1", "setup", "c1", "wait", "c2", "lag", "d1", "e1"
    n = {name: 3 - (name == cut) for name in names}
    jobs = [
        Job("A", [{"M": n["a1"]}, {"N": n["a2"]}], release=n["release"]),
        Job("B", [{("N", "x"): n["b1"]}]),
        Job("C", [{("N", "y"): n["c1"]}, Operation({"O": n["c2"]}, min_wait=n["wait"])]),
        Job("D", [Mode("P", n["d1"], uses={"crane": 1})]),
        Job("E", [Mode("Q", n["e1"], uses={"crane": 1})]),
    ]
    machines = ["M", Machine("N", setups={"x": {"y": n["setup"]}}), "O", "P", "Q"]
    return Shop(jobs, machines, resources={"crane": 1}, precedences=[Precedence("C", "D", min_wait=n["lag"])])


def in_listed_order(shop):
    """Each operation at the first whole time, from the start of the one before it, that the checker allows."""
    rows = []
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, 1):
            mode, start = operation.modes[0], rows[-1].start if rows else 0
            while True:
                row = ScheduledOperation(job.id, number, mode.machine, start, start + mode.duration)
                if all(each.rule == "missing" for each in check(shop, Schedule([*rows, row])).violations):
                    break
                start += 1
            rows.append(row)
    return Schedule(rows)


def test_shortening_any_link_moves_the_job():
    found = explain(route_shop(), in_listed_order(route_shop()))
    reasons = ["release", "route", "machine", "setup", "wait", "precedence", "resource"]
    assert (found.job, [link.reason for link in found.chain]) == ("E", reasons)
    for cut in ("release", "a1", "a2", "b1", "setup", "c1", "wait", "c2", "lag", "d1"):
        assert in_listed_order(route_shop(cut))[-1].end == found.jobs["E"].delivery - 1


def sooner(shop, rows, step):
    """Whether the checker lets that row alone start one tick sooner, with any end."""
    tick, row = unit_of(shop), next(each for each in rows if (each.job, each.operation) == step)
    rest = [each for each in rows if each is not row]
    ends = [row.end - tick * back for back in range(1, int((row.end - row.start) / tick) + 2)]
    return any(check(shop, Schedule([*rest, replace(row, start=row.start - tick, end=end)])) for end in ends)


def test_a_row_with_a_reason_cannot_start_sooner(cases):
    seen = Counter()
    for shop, rows, _ in cases:
        if any(row.start == row.end for row in rows):  # such a row can pass another on its machine
            continue
        for job in shop.jobs:
            chain = explain(shop, rows, job.id).chain
            assert job.id in {link.job for link in chain}
            assert [link.start for link in chain] == sorted(link.start for link in chain)
            for link in chain:
                seen[link.reason] += 1
                assert link.reason == "none" or not sooner(shop, rows, (link.job, link.operation)), (shop.name, link)
    assert len(seen) >= 7, seen


def test_in_a_tight_schedule_every_row_has_a_reason():
    results = [solve(random_shop(seed, without=["deadline"], objective="makespan"), "greedy") for seed in SEEDS]
    for result in (each for each in results if each.schedule):
        chain = explain(result.shop, result).chain
        assert max(link.end for link in chain) == result.objective
        assert "none" not in {link.reason for link in chain}, result.shop.name


def assert_adds_up(found, makespan):
    for job in (each for each in found.jobs.values() if each.delivery is not None):
        parts = [job.processing, job.closed, job.transport, *job.waiting.values()]
        assert min(parts) >= 0 and sum(parts) == job.delivery - job.release
    for each in found.machines.values():
        parts = [each.processing, each.setup, each.blocked, each.closed, each.idle]
        assert min(parts) >= 0 and sum(parts) == makespan and 0 <= each.utilisation <= 1


def test_the_parts_add_up(cases):
    for shop, rows, found in cases:
        report = check(replace(shop, objective="setup-time"), rows)
        makespan = report.objectives["makespan"]
        assert_adds_up(found, makespan)
        assert sum(each.setup for each in found.machines.values()) == report.objective
        for name, job in found.jobs.items():
            assert job.processing == sum(mode.duration for row, mode in report.placed if row.job == name)
        for machine in shop.machines:
            closed = sum(min(b, makespan) - min(a, makespan) for a, b in machine.unavailable)
            busy = sum(mode.duration for _, mode in report.placed if mode.machine == machine.id)
            use = found.machines[machine.id]
            assert use.utilisation == pytest.approx(float((busy + use.setup) / (makespan - closed or 1)))


def test_alone_is_the_best_delivery_by_brute_force(cases):
    assert len(cases) > len(SEEDS) / 2
    for shop, _, found in cases:
        for job in shop.jobs:
            pins = [pin for pin in shop.pins if pin.place.job == job.id]
            jobs = [replace(job, due=0, deadline=None, tardiness_weight=1)]
            own = replace(shop, jobs=jobs, precedences=(), pins=pins, objective="tardiness")
            best = best_schedule(own)
            assert found.jobs[job.id].alone == (best and check(own, as_schedule(own, best)).objective), shop.name


@pytest.mark.parametrize(("resumable", "broken"), list(product([False, True], repeat=2)))
def test_closed_time(resumable, broken):
    machine = Machine("N", unavailable=[] if broken else [(4, 10)])
    shop = Shop([Job("J", [{"M": 4}, {"N": 3}], due=8)], ["M", machine], resumable=resumable)
    plan = solve(shop, "greedy")
    plan = reschedule(shop, plan, [Breakdown(4, "N", 6)], "greedy") if broken else plan
    found = explain(shop, plan)
    assert [(link.reason, link.start) for link in found.chain] == [("release", 0), ("closed", 10)]
    assert found.chain[1].why == f"N is {'broken' if broken else 'closed'} until 10"
    job = found.jobs["J"]
    assert (job.processing, job.closed, job.waiting, job.alone, job.lateness) == (7, 6, {}, 13, 5)
    assert found.machines["N"].utilisation == 3 / 7


def test_idle_time_ends_the_chain():
    shop = Shop([Job("J", [{"M": 1}, {"N": 1}])])
    rows = Schedule([ScheduledOperation("J", 1, "M", 0, 1), ScheduledOperation("J", 2, "N", 5, 6)])
    (link,) = explain(shop, rows).chain
    assert (link.operation, link.reason, link.why) == (2, "none", "nothing: it could start at 1")


def test_repairs_add_up():
    count = 0
    for seed in SEEDS[::2]:
        shop = random_shop(seed, without=["deadline"], objective="makespan")
        if not (plan := solve(shop, "greedy")).schedule:
            continue
        repair = reschedule(shop, plan, random_instant(Random(seed), shop, plan.schedule), "greedy", workers=1)
        if repair.schedule:
            count += 1
            found = explain(shop, repair)
            assert_adds_up(found, max(row.end for row in repair.schedule))
            assert str(found)
    assert count > len(SEEDS) / 4


def test_bad_input():
    shop = route_shop()
    rows = in_listed_order(shop)
    with pytest.raises(InputError, match="unknown job 'Z'"):
        explain(shop, rows, "Z")
    with pytest.raises(InputError, match="A operation 1 is not scheduled"):
        explain(shop, Schedule(rows[1:]))


def test_the_command(tmp_path):
    shop = replace(route_shop(), origin="2027-01-04T06:00")
    write(shop, tmp_path / "shop.json")
    write(in_listed_order(shop), tmp_path / "plan.csv")
    found = json.loads(exactshop("explain", "shop.json", "plan.csv", "--job", "B", "--json", cwd=tmp_path).stdout)
    assert [(each["job"], each["operation"]) for each in found["chain"]] == [("A", 1), ("A", 2), ("B", 1)]
    assert found["chain"][-1]["start_at"] == "2027-01-04T06:09"
    assert (found["jobs"]["B"]["waiting"], found["jobs"]["B"]["alone"]) == ({"N": 9}, 3)
    assert found["machines"]["N"]["utilisation"] == 12 / 33
