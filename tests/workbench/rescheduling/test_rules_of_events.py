"""Each rule of the events, on a case small enough to work out on paper."""

from dataclasses import replace
from decimal import Decimal

import pytest

from exactshop import (
    ExactshopWarning,
    InputError,
    Job,
    Machine,
    Mode,
    Schedule,
    ScheduledOperation,
    Shop,
    UnsupportedError,
    check,
    reschedule,
    simulate,
    solve,
    trade_off,
)
from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation, DueDateChange, Rush

Row = ScheduledOperation
LINE = Shop([Job("A", [{"M": 10}]), Job("B", [{"M": 5}])])
LINE_PLAN = Schedule([Row("A", 1, "M", 0, 10), Row("B", 1, "M", 10, 15)])
TOOLS = Shop(
    [Job("A", [Mode("M", 2, "a")]), Job("B", [Mode("M", 3, "b")]), Job("C", [Mode("M", 1, "a")])],
    [Machine("M", initial_configuration="a", setups={"a": {"b": 4}, "b": {"a": 4}})],
)
TOOLS_PLAN = Schedule([Row("A", 1, "M", 0, 2), Row("B", 1, "M", 6, 9, None, 2), Row("C", 1, "M", 13, 14, None, 9)])


def repaired(shop, plan, *events, method="cp", **options):
    return reschedule(shop, plan, events, method, workers=1, **options)


def times(repair):
    return {row.job if row.operation == 1 else row.label: (row.start, row.end) for row in repair.schedule}


@pytest.mark.parametrize(
    ("running", "a", "pauses", "b"),
    [
        ("resume", (0, 13), ((4, 7),), (13, 18)),
        ("restart", (0, 17), ((4, 7),), (17, 22)),
        ("finish", (0, 10), (), (13, 18)),
    ],
)
def test_running_policies(running, a, pauses, b):
    repair = repaired(LINE, LINE_PLAN, Breakdown(4, "M", 3, running))
    assert times(repair) == {"A": a, "B": b} and repair.schedule[0].pauses == pauses
    assert (repair.status, repair.objective, repair.bound, repair.stability) == ("optimal", b[1], b[1], b[0] - 10)


def test_overlapping_breakdowns_and_decimal_times():
    repair = repaired(LINE, LINE_PLAN, Breakdown(4, "M", 3), Breakdown(5.5, "M", 2.25), Breakdown(9, "M", 1, "finish"))
    assert times(repair) == {"A": (0, Decimal("13.75")), "B": (Decimal("14.75"), Decimal("19.75"))}


@pytest.mark.parametrize(("resumable", "end", "pauses"), [(False, 20, ((4, 14),)), (True, 15, ((4, 7), (12, 14)))])
def test_resumed_work_meets_a_planned_window(resumable, end, pauses):
    shop = Shop(LINE.jobs[:1], [Machine("M", unavailable=[(12, 14)])], resumable=resumable)
    (row,) = repaired(shop, Schedule(LINE_PLAN[:1]), Breakdown(4, "M", 3)).schedule
    assert (row.end, row.pauses) == (end, pauses)


def test_an_operation_that_starts_at_the_event_is_free():
    assert times(repaired(LINE, LINE_PLAN, Rush(0, "B"))) == {"B": (0, 5), "A": (5, 15)}


def test_a_begun_setup_keeps_its_operation_next():
    assert times(repaired(TOOLS, TOOLS_PLAN, Rush(2, "C")))["C"] == (2, 3)
    assert times(repaired(TOOLS, TOOLS_PLAN, Rush(3, "C"))) == {"A": (0, 2), "B": (6, 9), "C": (13, 14)}


@pytest.mark.parametrize(("time", "setup_start", "start"), [(3, 5, 9), (6, 2, 8)])
def test_only_a_setup_under_way_starts_over(time, setup_start, start):
    row = repaired(TOOLS, TOOLS_PLAN, Breakdown(time, "M", 2)).schedule[1]
    assert (row.job, row.setup_start, row.start) == ("B", setup_start, start)


def test_a_cancellation_drops_the_begun_setup_and_the_costs():
    repair = repaired(replace(TOOLS, objective="flow-time"), TOOLS_PLAN, Cancellation(1, "A"), Cancellation(4, "B"))
    assert times(repair) == {"A": (0, 2), "C": (2, 3)} and repair.objective == 3
    assert times(repaired(TOOLS, TOOLS_PLAN, Cancellation(4, "B"))) == {"A": (0, 2), "C": (4, 5)}


def test_all_jobs_cancelled():
    repair = repaired(LINE, LINE_PLAN, Cancellation(0, "A"), Cancellation(0, "B"))
    assert (repair.status, repair.objective, len(repair.schedule)) == ("optimal", 0, 0)


def test_a_blocked_job_holds_its_machine_until_it_moves_or_is_cancelled():
    shop = Shop([Job("A", [{"N": 9}]), Job("B", [{"M": 2}, {"N": 1}]), Job("C", [{"M": 1}])], blocking=True)
    rows = [Row("A", 1, "N", 0, 9), Row("B", 1, "M", 0, 2), Row("B", 2, "N", 9, 10), Row("C", 1, "M", 9, 10)]
    assert times(repaired(shop, Schedule(rows), Rush(4, "C")))["C"] == (9, 10)
    assert times(repaired(shop, Schedule(rows), Breakdown(4, "M", 20)))["B operation 2"] == (9, 10)
    assert times(repaired(shop, Schedule(rows), Rush(4, "C"), Cancellation(4, "B")))["C"] == (4, 5)


def test_an_arrival_counts_its_flow_time_from_the_event():
    repair = repaired(replace(LINE, objective="flow-time"), LINE_PLAN, Arrival(8, Job("N", [{"M": 1}])))
    assert times(repair)["N"] == (10, 11) and repair.objective == 10 + 16 + 3


def test_each_event_is_answered_without_knowing_the_next():
    shop = Shop([Job("A", [{"M": 10}], release=2, due=12)], objective="tardiness")
    late = Arrival(3, Job("N", [{"M": 1}], due=4, tardiness_weight=100))
    assert times(repaired(shop, Schedule([Row("A", 1, "M", 2, 12)]), late, DueDateChange(1, "A", 13)))["N"] == (12, 13)


def test_planned_jobs_keep_their_factory_unless_reassigned():
    machines = [Machine("M", factory="North"), Machine("N", factory="South")]
    shop = Shop([Job(name, [{"M": 5, "N": 5}]) for name in "AB"], machines)
    plan, breakdown = Schedule([Row("A", 1, "M", 0, 5), Row("B", 1, "M", 5, 10)]), Breakdown(1, "M", 10)
    assert repaired(shop, plan, breakdown).objective == 20
    freed = repaired(shop, plan, breakdown, reassign=True)
    assert freed.objective == 15 and check(shop, freed, baseline=plan).valid
    assert [each.rule for each in check(shop, freed.schedule, events=[breakdown], baseline=plan).violations] == [
        "factory"
    ]


def test_the_bound_under_a_rush_holds_without_the_rush():
    shop = Shop([Job("A", [{"M": 1}]), Job("B", [{"M": 9}])], objective="flow-time")
    repair = repaired(shop, solve(shop, "cp", workers=1), Rush(0, "B"))
    assert (repair.status, repair.objective, repair.bound) == ("optimal", 19, 11)
    assert [(level.name, level.value) for level in repair.levels[:2]] == [("rush", 9), ("flow-time", 19)]


@pytest.mark.parametrize(("late", "conflict"), [("A", ("A",)), ("B", ("B",))])
def test_a_deadline_that_can_no_longer_hold(late, conflict):
    jobs = [replace(job, deadline=15) if job.id == late else job for job in LINE.jobs]
    repair = repaired(Shop(jobs), LINE_PLAN, Breakdown(4, "M", 6))
    assert (repair.status, repair.schedule, repair.bound, repair.conflict) == ("infeasible", None, None, conflict)


def test_without_time_every_event_still_gets_a_right_shift():
    repair = repaired(LINE, LINE_PLAN, Breakdown(4, "M", 3), Arrival(5, Job("N", [{"M": 1}])), time_limit=0)
    assert times(repair) == {"A": (0, 13), "B": (13, 18), "N": (18, 19)}


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([Breakdown(1, "m", 1)], {}, "breakdown event at 1: unknown machine 'm'; did you mean 'M'"),
        ([Rush(1, "X")], {}, "unknown job 'X'"),
        ([Rush(1, "N"), Arrival(2, Job("N", [{"M": 1}]))], {}, "'N' arrives only at 2"),
        ([Arrival(2, Job("A", [{"M": 1}]))], {}, "duplicate job id 'A'"),
        ([Arrival(2, Job("N", [{"Q": 1}]))], {}, "job 'N': operation 1: unknown machine 'Q'"),
        ([], {"goal": "makespan + start-shfit"}, "did you mean 'start-shift'"),
        ([], {"goal": "makespan,"}, "expected a term"),
        ([], {"stability": "calm"}, "unknown stability measure"),
        ([], {"strategy": "shift"}, "unknown strategy"),
        ([], {"delay": {"North": 1}}, "unknown factory 'North'"),
        ([], {"hold": 1}, "only reviewed orders"),
    ],
)
def test_bad_input(events, options, message):
    with pytest.raises(InputError, match=message):
        repaired(LINE, LINE_PLAN, *events, **options)


@pytest.mark.parametrize(
    "verb",
    [
        lambda plan, path: reschedule(LINE, plan, path),
        lambda plan, path: trade_off(LINE, plan, path),
        lambda plan, path: check(LINE, plan, events=path),
        lambda _, path: simulate(LINE, path),
    ],
)
def test_an_event_that_does_not_fit_is_named_with_its_file(verb, tmp_path):
    path = tmp_path / "monday.json"
    path.write_text('{"format": "exactshop-events/1", "events": [{"type": "rush", "time": 1, "job": "X"}]}')
    with pytest.raises(InputError, match=r"monday\.json: the rush event at 1: unknown job 'X'"):
        verb(solve(LINE, "greedy"), path)


def test_an_invalid_baseline_and_an_event_in_the_past():
    with pytest.raises(InputError, match=r"(?s)the baseline is invalid.*B operation 1 is not scheduled"):
        repaired(LINE, Schedule(LINE_PLAN[:1]), Rush(1, "A"))
    with pytest.raises(InputError, match="earlier than the last event"):
        repaired(LINE, repaired(LINE, LINE_PLAN, Rush(5, "A")), Rush(4, "B"))


def test_fifo_ranks_a_started_job_by_its_arrival():
    shop = Shop([Job("A", [{"M": 10}, {"N": 1}]), Job("C", [{"N": 12}])])
    events = [Arrival(5, Job("B", [{"N": 1}]))]
    repair = reschedule(shop, solve(shop, "fifo"), events, "fifo", strategy="regenerate", goal="objective")
    assert [row.job for row in repair.schedule if row.machine == "N"] == ["C", "A", "B"]


def test_only_the_trade_off_refuses_a_measure_that_it_cannot_count():
    shop = Shop(
        [Job(name, [{"M": time}]) for name, time in zip("ABCD", (9, 8, 1, 0), strict=True)], objective="flow-time"
    )
    question = shop, solve(shop, "lpt"), [Breakdown(1, "M", 2)], "cp"
    with pytest.warns(ExactshopWarning, match="a lower level is left"):
        assert reschedule(*question, stability="position-changes").schedule
    with pytest.raises(UnsupportedError, match="zero-length"):
        trade_off(*question, stability="position-changes")
