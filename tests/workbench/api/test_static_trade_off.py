"""The curve of two levels, against the front of all schedules."""

import json
from itertools import permutations, product
from random import Random

import pytest
from typer.testing import CliRunner

from exactshop import InputError, Job, Mode, Pin, Shop, check, trade_off, write
from exactshop.cli.app import app


def drawn_shop(seed):
    random = Random(seed)
    modes = [
        [Mode("M", random.randint(1, 3), cost=random.randint(3, 6)), Mode("N", random.randint(4, 7), cost=1)]
        for _ in range(4)
    ]
    return Shop(
        [Job(f"J{n}", [own], due=random.randint(2, 12), weight=random.randint(1, 3)) for n, own in enumerate(modes)]
    )


def every_outcome(shop):
    """No term here gains from idle time, so modes and an order fix a schedule."""
    for modes in product(*(job.operations[0].modes for job in shop.jobs)):
        for order in permutations(zip(shop.jobs, modes, strict=True)):
            free, ends = {"M": 0, "N": 0}, []
            for job, mode in order:
                free[mode.machine] += mode.duration
                ends.append((job, free[mode.machine]))
            cost = sum(mode.cost for mode in modes)
            yield {
                "makespan": max(free.values()),
                "mode-cost": cost,
                "max-lateness": max(end - job.due for job, end in ends),
                "weighted-completion": sum(job.weight * end for job, end in ends),
                "tardy-jobs + 0.5*mode-cost": sum(job.weight for job, end in ends if end > job.due) + cost / 2,
            }


@pytest.mark.parametrize(
    ("first", "second", "method"),
    [
        ("makespan", "mode-cost", "cp"),
        ("mode-cost", "max-lateness", "cp"),
        ("weighted-completion", "tardy-jobs + 0.5*mode-cost", "cp"),
        ("max-lateness", "mode-cost", "milp-sequence"),
    ],
)
def test_the_curve_is_the_front_of_all_schedules(first, second, method):
    sizes = []
    for shop in map(drawn_shop, range(2)):
        pairs = {(each[first], each[second]) for each in every_outcome(shop)}
        front = sorted(p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs))
        curve = trade_off(shop, method=method, objective=f"{first}, {second}", workers=1)
        assert (curve.values, curve.names, curve.complete) == (front, (first, second), True)
        assert [check(point.shop, point).levels for point in curve.points] == front
        assert {point.bound for point in curve.points} == {front[0][0]}
        assert [point.status == "optimal" for point in curve.points] == [True] + [False] * (len(front) - 1)
        sizes.append(len(front))
    assert max(sizes) > 2


def test_an_infeasible_shop_has_an_empty_curve():
    curve = trade_off(Shop([Job("A", [{"M": 3}], deadline=2)]), objective="makespan, flow-time", workers=1)
    assert (curve.points, curve.complete) == ((), True)


def test_it_needs_two_levels():
    with pytest.raises(InputError, match="needs two levels"):
        trade_off(drawn_shop(0))


def test_the_command_prints_and_draws_the_curve(tmp_path):
    write(Shop([Job("A", [[Mode("M", 2, cost=5), Mode("N", 4, cost=1)]])]), tmp_path / "a.json")
    command = ["solve", str(tmp_path / "a.json"), "--trade-off", "makespan, mode-cost", "--workers", "1"]
    table = CliRunner().invoke(app, [*command, "--plot", str(tmp_path / "a.svg")])
    assert table.stdout.split()[:6] == ["makespan", "mode-cost", "2", "5", "4", "1"] and "exact" in table.stdout
    assert "mode-cost" in (tmp_path / "a.svg").read_text()
    document = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert [[level["value"] for level in point["levels"]] for point in document["points"]] == [[2, 5], [4, 1]]
    assert "does not go with --gantt" in str(
        CliRunner().invoke(app, [*command, "--gantt", str(tmp_path / "b.svg")]).exception
    )


def test_pins_hold_on_the_whole_curve():
    shop = Shop([Job("A", [[Mode("fast", 1, cost=5), Mode("slow", 4, cost=1)]])], objective="makespan, mode-cost")
    assert list(trade_off(shop, workers=1).values) == [(1, 5), (4, 1)]
    assert list(trade_off(shop, pin=[Pin(("A", 1), machine="slow")], workers=1).values) == [(4, 1)]
