import json
import threading
from dataclasses import replace
from decimal import Decimal

import pytest

import exactshop
from exactshop import ExactshopWarning, InputError, Job, Machine, Mode, Operation, Shop, check, solve
from exactshop.solving.run import MethodFailed
from support.command_line import in_this_process


def route(*steps):
    return [Operation([Mode(machine, duration)]) for machine, duration in steps]


SHOP = Shop(
    machines=[Machine("M1"), Machine("M2")],
    jobs=[Job("A", route(("M1", 3), ("M2", 2))), Job("B", route(("M2", 4), ("M1", 1)))],
)
SOURCE = """
def serial(shop, *, seed, stop, pause=0):
    rows, now = [], 0
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, 1):
            mode = operation.modes[0]
            rows.append(dict(job=job.id, operation=number, machine=mode.machine, start=now, end=now + mode.duration))
            now += mode.duration + pause
    return rows


def broken(shop, *, seed, stop):
    return 1 / 0
"""
exec(SOURCE, own := {})
serial = own["serial"]


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "rules.py").write_text(SOURCE)
    return tmp_path / "rules.py"


def test_its_schedule_is_kept_as_it_is_and_gets_our_bound(rules):
    result = solve(SHOP, f"{rules}:serial", parameters={"pause": 1})
    assert (result.method, result.status, result.objective, result.bound) == ("rules.py:serial", "feasible", 13, 6)
    assert solve(SHOP, lambda shop, seed, stop: None).status == "unknown"


def test_it_is_a_start_everywhere(rules):
    result = solve(SHOP, "cp", start=f"{rules}:serial", parameters={"pause": 1}, workers=1)
    assert (result.history[0].objective, result.objective) == (13, 6)
    model = exactshop.build_model(SHOP, "cp")
    assert model.solve(start=serial, workers=1).history[0].objective == 10
    assert model.solve(start="greedy", workers=1).history[0].source == "start"


def test_several_levels_call_it_once():
    calls = []

    def counted(shop, *, seed, stop):
        calls.append(seed)
        yield serial(shop, seed=seed, stop=stop)
        yield serial(shop, seed=seed, stop=stop, pause=1)

    result = solve(replace(SHOP, objective="makespan, weighted-completion"), counted, seed=7)
    assert (calls, [level.value for level in result.levels], result.bound) == ([7], [10, 15], 6)


def test_times_finer_than_the_shops_are_put_on_its_grid():
    assert solve(SHOP, serial, parameters={"pause": Decimal("0.5")}).objective == 10


def test_faults_are_named(rules):
    with pytest.raises(InputError, match=r"rules.py, line 13: ZeroDivisionError"):
        solve(SHOP, f"{rules}:broken")
    with pytest.raises(InputError, match=r"(?s)serial: its schedule is invalid.*--retime"):
        solve(SHOP, serial, parameters={"pause": -1})
    with pytest.raises(InputError, match=r"expected a schedule.*not 7"):
        solve(SHOP, lambda shop, seed, stop: 7)
    assert solve(SHOP, serial, parameters={"pause": -0.25}, retime=True).objective == 10


def test_an_error_loses_no_earlier_schedule(rules):
    def fails_later(shop, *, seed, stop):
        yield serial(shop, seed=seed, stop=stop)
        raise KeyError("later")

    with pytest.warns(MethodFailed, match=r"test_own_heuristic.py, line \d+: KeyError"):
        assert solve(SHOP, fails_later).objective == 10
    with pytest.warns(MethodFailed, match="line 13"):
        assert solve(SHOP, f"{rules}:broken", start=serial).objective == 10


@pytest.mark.parametrize("role", ["method", "start"])
def test_an_endless_one_is_ended(role):
    started, ended = threading.Event(), threading.Event()

    def endless(shop, *, seed, stop):
        try:
            started.set()
            while not ended.wait(0.01):
                pass
        finally:
            ended.set()

    jobs = [Job(name, route(("M1", 1), ("M2", 1))) for name in "AB"]
    with pytest.warns(ExactshopWarning, match="endless gave no schedule in time"):
        result = solve(replace(SHOP, jobs=jobs), **{"method": "greedy", role: endless}, time_limit=0.3)
    assert check(result.shop, result).valid and (not started.is_set() or ended.wait(30))


def test_on_the_command_line(rules, tmp_path):
    exactshop.write(SHOP, tmp_path / "shop.json")
    printed = in_this_process(
        "solve", tmp_path / "shop.json", "-m", f"{rules}:serial", "--parameter", "pause=2", "--json"
    )
    assert json.loads(printed)["objective"] == 16


def test_a_tie_on_the_first_level_is_broken_on_the_second():
    def both_orders(shop, *, seed, stop):
        for jobs in (shop.jobs, shop.jobs[::-1]):
            yield serial(replace(shop, jobs=jobs), seed=seed, stop=stop)

    shop = Shop([Job("long", [{"M": 5}]), Job("short", [{"M": 1}])], objective="makespan, weighted-completion")
    assert [level.value for level in solve(shop, both_orders).levels] == [6, 7]
