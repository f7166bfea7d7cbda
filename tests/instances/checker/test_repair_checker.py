"""The checker on repairs that each break one rule."""

from dataclasses import replace

import pytest

from exactshop import Job, Machine, Mode, Schedule, ScheduledOperation, Shop, check
from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation, DueDateChange

Row = ScheduledOperation
SHOP = Shop(
    [Job("A", [{("M", "a"): 4, "N": 4}, {"N": 2}]), Job("B", [Mode("M", 3, "b")]), Job("C", [Mode("M", 1, "a")])],
    [Machine("M", setups={"a": {"b": 2}}), Machine("N")],
)
A1, A2 = Row("A", 1, "M", 0, 4), Row("A", 2, "N", 5, 7)
B, C = Row("B", 1, "M", 6, 9, setup_start=4), Row("C", 1, "M", 9, 10)
PLAN = Schedule([A1, A2, B, C])
NEW = Job("D", [Mode("M", 1, "b")])


def moved(row, by, **changes):
    setup = None if row.setup_start is None else row.setup_start + by
    return replace(replace(row, start=row.start + by, end=row.end + by, setup_start=setup), **changes)


def note(time):
    return DueDateChange(time, "C", 99)


LATER = [moved(A2, 9), moved(B, 9), moved(C, 9)]
CASES = {
    "resumed": ([Breakdown(1, "M", 2)], [replace(A1, end=6, pauses=((1, 3),)), *LATER], []),
    "resumed, pauses left out": ([Breakdown(1, "M", 2)], [replace(A1, end=6), *LATER], []),
    "breakdown ignored": ([Breakdown(1, "M", 2)], [A1, *LATER], ["breakdown"]),
    "progress kept at a restart": ([Breakdown(1, "M", 2, "restart")], [replace(A1, end=6), *LATER], ["breakdown"]),
    "invented pause": ([Breakdown(1, "M", 2)], [replace(A1, end=6, pauses=((2, 4),)), *LATER], ["pause"]),
    "repair after finishing ignored": ([Breakdown(1, "M", 2, "finish")], PLAN, ["unavailable"]),
    "started on another machine": ([note(1)], [replace(A1, machine="N"), A2, B, C], ["past"]),
    "started later": ([note(1)], [moved(A1, 1), *LATER], ["past"]),
    "started before the event": ([note(5)], [A1, moved(A2, -1), B, C], ["past"]),
    "begun setup overtaken": ([note(5)], [A1, A2, moved(C, -4), moved(B, 2)], ["past"]),
    "begun setup moved": ([note(5)], [A1, A2, moved(B, 1), moved(C, 1)], ["past"]),
    "waits after its setup": ([note(5)], [A1, A2, moved(B, 1, setup_start=4), moved(C, 1)], []),
    "setup not started over": ([Breakdown(5, "M", 1)], [A1, A2, B, C], ["unavailable", "past"]),
    "setup started over": ([Breakdown(5, "M", 1)], [A1, A2, moved(B, 2), moved(C, 2)], []),
    "cancelled work still runs": ([Cancellation(1, "A")], PLAN, ["cancelled"]),
    "running work of a cancelled job lost": ([Cancellation(1, "A")], [B, C], ["past"]),
    "cancelled": ([Cancellation(1, "A")], [A1, B, C], []),
    "arrival lost": ([Arrival(1, NEW)], PLAN, ["missing"]),
    "setup before the arrival": ([note(1), Arrival(11, NEW)], [*PLAN, Row("D", 1, "M", 12, 13)], ["past"]),
}


@pytest.mark.parametrize("name", CASES)
def test_rules(name):
    events, rows, rules = CASES[name]
    report = check(SHOP, Schedule(rows), events=events, baseline=PLAN)
    assert [violation.rule for violation in report.violations] == rules, report


def test_a_cancelled_job_blocks_its_machine_until_then():
    shop = Shop([Job("A", [{"M": 1}, {"N": 1}]), Job("B", [{"M": 1}])], blocking=True)
    for start, valid in ((4, False), (5, True)):
        schedule = Schedule([Row("A", 1, "M", 0, 1), Row("B", 1, "M", start, start + 1)])
        assert check(shop, schedule, events=[Cancellation(5, "A")]).valid == valid


def test_stability_measures():
    rows = [A1, moved(A2, 2), moved(C, -5), moved(B, 1)]
    report = check(SHOP, Schedule(rows), events=[note(1)], baseline=PLAN)
    assert report.stability_measures == {"start-shift": 8, "end-shift": 8, "completion-shift": 8, "position-changes": 2}
