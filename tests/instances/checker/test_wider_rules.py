"""Waits, travel, start limits, precedences, open shops, resources and pins: each kept, and each broken on purpose."""

from dataclasses import replace
from decimal import Decimal
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Operation, Shop, check
from exactshop.instances.shop import Pin, Precedence
from support.brute_force_starts import Grid, best_levels, best_schedule, valid_levels
from support.formulations import ROUNDS
from support.wider_shops import as_schedule, wider_shop


def judged(shop, *starts):
    """The rules that these starts break, with each operation in its first mode."""
    modes = {(j, k): op.modes[0] for j, job in enumerate(shop.jobs) for k, op in enumerate(job.operations)}
    placed = {step: (mode, t, t + mode.duration) for (step, mode), t in zip(modes.items(), starts, strict=True)}
    return [violation.rule for violation in check(shop, as_schedule(shop, placed)).violations]


def two_steps(machines=None, travel=None, need_job=False, **limits):
    job = Job("J", [{"A": 2}, Operation(Mode("B", 3, "red"), **limits)])
    return Shop([job], machines, travel=travel, setups_need_job=need_job)


def linked(kind):
    link = Precedence("J", "K", type=kind, min_wait=1, max_wait=2)
    return Shop([Job("J", [{"A": 2}]), Job("K", [{"B": 5}])], precedences=[link])


def crew(*durations):
    jobs = [Job(f"J{n}", [Mode(f"M{n}", duration, uses={"crew": 1})]) for n, duration in enumerate(durations)]
    return Shop(jobs, resources={"crew": 2})


PAINTER = ["A", Machine("B", initial_configuration="blue", setups={"blue": {"red": 2}})]
OPEN = Shop([Job("J", [{"A": 2}, {("B", "red"): 3}], any_order=True, deadline=9)], PAINTER)
PINNED = Shop([Job("J", [{"A": 2, "B": 2}])], pins=[Pin("J", start=4)])


@pytest.mark.parametrize(
    ("rule", "shop", "valid", "broken"),
    [
        ("wait", two_steps(min_wait=3), (0, 5), (0, 4)),
        ("wait", two_steps(max_wait=0), (0, 2), (0, 3)),
        ("wait", two_steps(min_wait=3, travel={"A": {"B": 1}}), (0, 5), (0, 4)),
        ("travel", two_steps(min_wait=1, travel={"A": {"B": 3}, "B": {"A": 9}}), (0, 5), (0, 4)),
        ("start", two_steps(earliest_start=6), (0, 6), (0, 5)),
        ("start", two_steps(latest_start=6), (0, 6), (0, 7)),
        ("setup", two_steps(PAINTER, need_job=True, min_wait=3), (0, 7), (0, 6)),
        ("setup", two_steps(PAINTER, need_job=True, travel={"A": {"B": 3}}), (0, 7), (0, 6)),
        ("start", two_steps(PAINTER, need_job=True, earliest_start=6), (0, 6), (0, 5)),
        *(
            ("precedence", linked(kind), (10, first + valid), (10, first + broken))
            for kind, first in {"end-start": 13, "start-start": 11, "end-end": 8, "start-end": 6}.items()
            for valid, broken in ((0, -1), (1, 2))
        ),
        ("route", OPEN, (5, 2), (4, 2)),
        ("deadline", OPEN, (7, 2), (8, 2)),
        ("setup", replace(OPEN, setups_need_job=True), (0, 4), (0, 3)),
        ("resource", crew(4, 4, 4), (0, 1, 4), (0, 1, 3)),
        ("resource", crew(4, 4, 0, 1), (0, 0, 2, 4), (0, 0, 2, 2)),
        ("pin", PINNED, (4,), (5,)),
    ],
)
def test_a_rule_holds_at_its_edge_and_breaks_past_it(rule, shop, valid, broken):
    assert (judged(shop, *valid), judged(shop, *broken)) == ([], [rule])


def test_a_pin_holds_its_machine():
    assert [judged(replace(PINNED, pins=[Pin("J", machine=machine)]), 0) for machine in "AB"] == [[], ["pin"]]


def perturbed(shop, placed, random):
    """One or two operations move, or change their mode."""
    grid, placed = Grid(shop), dict(placed)
    unit = Decimal(1) / grid.unit
    for j, k in random.choices(list(placed), k=random.randint(1, 2)):
        mode, start, _ = placed[j, k]
        mode = random.choice([mode, mode, *shop.jobs[j].operations[k].modes])
        start = random.choice([start, start, *(time for _, *times in placed.values() for time in times)])
        ticks = max(0, grid.ticks(start) + random.choice([-2, -1, 0, 0, 1, 1, 2, 5]))
        end = grid.end(mode.machine, grid.ticks(mode.duration), ticks)
        placed[j, k] = mode, ticks * unit, ticks * unit + mode.duration if end is None else end * unit
    return placed


@pytest.mark.parametrize("batch", range(ROUNDS))
def test_the_checker_agrees_with_brute_force_on_schedules_near_the_best(batch):
    verdicts = set()
    for seed in range(800_000 + 25 * batch, 800_025 + 25 * batch):
        shop, random = wider_shop(seed, most_operations=4), Random(seed)
        if (placed := best_schedule(shop)) is None:
            continue
        assert best_levels(shop) in valid_levels(shop, placed)
        for tried in range(16):
            other = perturbed(shop, placed, random) if tried else placed
            report, levels = check(shop, as_schedule(shop, other)), valid_levels(shop, other)
            assert report.levels in levels if levels else not report.valid, (seed, other, str(report))
            placed = other if levels else placed
            verdicts.add(report.valid)
    assert verdicts == {True, False}
