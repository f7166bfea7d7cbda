"""What is done after the limit, by counts of calls. The seconds are in benchmarks/stopping.py."""

import signal
import threading

import pytest

from exactshop import Breakdown, Job, Operation, Shift, Shop, check, polish, reschedule, solve
from exactshop.core.search import SMALL
from exactshop.instances.checker import verdict
from exactshop.instances.problem import timing
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.calendar import Calendar
from exactshop.models.bounds import combinatorial as quick
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.rescheduling import rescheduling_point


def line(jobs):
    route = [Operation({"A": 3}), Operation({"B": 4}, max_wait=2)]
    shifts = [Shift("mon-fri", "06:00", "22:00")]
    return Shop([Job(f"J{index}", route) for index in range(jobs)], origin="2027-01-04", shifts=shifts)


@pytest.fixture(scope="module")
def large():
    shop = line(SMALL // 2 + 10)
    return shop, solve(shop, "greedy", time_limit=600).schedule


@pytest.fixture
def calls(monkeypatch):
    made = []

    def count(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: made.append(name) or function(*given))

    count(timing, "_settled")
    count(verdict, "place_rows")
    count(quick, "Bottlenecks")
    return made


def test_a_large_shop_gets_no_work_after_the_limit(large, calls):
    assert solve(large[0], "greedy", time_limit=0).status == "unknown"
    assert calls == []


def test_polishing_without_time_checks_what_comes_in_and_what_goes_out(large, calls):
    assert polish(*large, time_limit=0).schedule == large[1]
    assert calls == ["place_rows", "place_rows"]


def test_a_repair_without_time_shifts_once(large, calls):
    repair = reschedule(*large, [Breakdown(300, "B", 100)], time_limit=0)
    assert calls == ["place_rows", "_settled", "place_rows"]
    assert check(large[0], repair, baseline=large[1]).valid


def test_the_model_has_only_the_shifts_before_its_cutoff():
    """Greatest waits make the horizon a week for each operation."""
    model = IntervalModel(ScaledShop(line(50)).problem, BuildOptions(cutoff=600, order_pairs=False))
    assert model.size().constraints < 1000


@pytest.mark.parametrize("until", [0, 699, 700, 701, 1234])
def test_a_long_calendar_repeats_its_ordinary_week(until):
    calendar = Calendar(100, ((10, 30), (30, 45), (90, 105)), frozenset({(110, 130)}), ((220, 292),))

    def works(time):
        begun = [(start, end) for start, end in calendar.spells(range(-1, 16)) if (start, end) not in calendar.dropped]
        return any(start <= time < end for start, end in begun) and not 220 <= time < 292

    closed = [time for opens, closes in calendar.closed(until) for time in range(opens, closes)]
    assert closed == [time for time in range(max(until, closed[-1]) + 2) if not works(time)]


def test_a_signal_does_not_wait_for_the_first_shift_of_a_large_shop(large, monkeypatch):
    has_returned = threading.Event()

    def interrupted_shift(residual):
        signal.raise_signal(signal.SIGINT)
        has_returned.wait(60)
        raise InterruptedError

    monkeypatch.setattr(rescheduling_point, "right_shift", interrupted_shift)
    try:
        repair = reschedule(*large, [Breakdown(300, "B", 100)])
    finally:
        has_returned.set()
    assert (repair.status, repair.interrupted) == ("unknown", True)
