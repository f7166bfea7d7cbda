"""The `actual` event by worked examples, and events as tables."""

from dataclasses import replace
from datetime import datetime

import pytest

from exactshop import (
    Actual,
    Arrival,
    Breakdown,
    DueDateChange,
    ExactshopWarning,
    InputError,
    Job,
    Machine,
    Mode,
    Operation,
    Schedule,
    ScheduledOperation,
    Shop,
    build_model,
    check,
    reschedule,
    trade_off,
    write,
)
from exactshop.files.history import read_events, read_history

SHOP = Shop([Job("A", [{"M": 10}, {"N": 4}]), Job("B", [{"M": 5}])])
PLAN = Schedule(
    ScheduledOperation(*row) for row in [("A", 1, "M", 0, 10), ("A", 2, "N", 10, 14), ("B", 1, "M", 10, 15)]
)
HEADER = "job,operation,machine,start,end,remaining\n"


def fact(job, operation, machine, start, **rest):
    return {"job": job, "operation": operation, "machine": machine, "start": start, **rest}


def repaired(shop, plan, *events, **options):
    repair = reschedule(shop, plan, events or None, "cp", workers=1, **options)
    assert check(shop, repair, baseline=plan).valid
    return repair


def times(repair):
    return {f"{row.job}{row.operation}": (row.start, row.end) for row in repair.schedule}


OVERRUN = Actual(12, [fact("A", 1, "M", 1, remaining=3)])


def test_an_overrun_is_finished_by_a_later_report_in_a_saved_workbook(tmp_path):
    first = repaired(SHOP, PLAN, OVERRUN, output=tmp_path / "repair.xlsx")
    assert times(first) == {"A1": (1, 15), "A2": (15, 19), "B1": (15, 20)}
    second = repaired(SHOP, tmp_path / "repair.xlsx", actual=[fact("A", 1, "M", 1, end=13)], now=16)
    assert times(second) == {"A1": (1, 13), "A2": (16, 20), "B1": (16, 21)}


def test_unlisted_work_has_not_started_whatever_the_plan_says():
    assert repaired(SHOP, PLAN, Actual(20, [])).objective == 35
    assert {each.rule for each in check(SHOP, PLAN, events=[Actual(1, [])]).violations} == {"actual"}


@pytest.mark.parametrize(
    ("running", "end", "next_start"), [("resume", 17, 17), ("restart", 25, 25), ("finish", 15, 17)]
)
def test_a_breakdown_hits_reported_work(running, end, next_start):
    found = times(repaired(SHOP, PLAN, OVERRUN, Breakdown(13, "M", 2, running)))
    assert (found["A1"], found["B1"][0]) == ((1, end), next_start)


@pytest.mark.parametrize(("resumable", "end"), [(False, 22), (True, 27)])
def test_remaining_work_pauses_for_a_window_only_if_it_can(resumable, end):
    shop = replace(SHOP, machines=[Machine("M", unavailable=[(20, 25)]), Machine("N")], resumable=resumable)
    assert times(repaired(shop, PLAN, Actual(12, [fact("A", 1, "M", 1, remaining=10)])))["A1"] == (1, end)


def test_facts_may_overdraw_a_resource_but_the_rest_waits_for_room():
    jobs = [Job(name, [Mode(name, 2, uses={"crew": 1})]) for name in "XYZ"]
    plan = Schedule(ScheduledOperation(name, 1, name, 2 * n, 2 * n + 2) for n, name in enumerate("XYZ"))
    report = Actual(1, [fact("X", 1, "X", 0, remaining=2), fact("Y", 1, "Y", 0, remaining=6)])
    assert times(repaired(Shop(jobs, resources={"crew": 1}), plan, report))["Z1"] == (7, 9)


def test_a_machine_that_is_not_listed_is_a_fact_with_a_warning():
    with pytest.warns(ExactshopWarning, match="B operation 1 ran on N"):
        assert repaired(SHOP, PLAN, Actual(3, [fact("B", 1, "N", 0, end=3)])).objective == 17


def test_the_curve_and_the_open_model_start_from_the_facts():
    assert [point.objective for point in trade_off(SHOP, PLAN, actual=OVERRUN.rows, now=12, workers=1).points] == [20]
    model = build_model(SHOP, "cp", baseline=PLAN, events=[OVERRUN])
    model.add(model.start("B") >= model.end("A", 1) + 2)
    assert model.solve(workers=1).objective == 22


def test_dates_and_labels():
    shop = replace(SHOP, jobs=[Job("A", [Operation({"M": 10}, id=10), Operation({"N": 4}, id=20)]), SHOP.jobs[1]])
    shop = replace(shop, origin="2027-01-04T06:00")
    report = Actual(datetime(2027, 1, 4, 6, 12), [fact("A", 10, "M", "2027-01-04 06:01", remaining=3)])
    repair = repaired(shop, PLAN, DueDateChange("2027-01-04T06:13", "B", "2027-01-04"), report)
    assert repair.events == (OVERRUN, DueDateChange(13, "B", 18 * 60))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1,M,0,6,\nB,1,M,5,8,", r"line 3: A operation 1 \(line 2.* are on M at once"),
        ("A,1,M,0,,1\nB,1,M,5,8,", "line 3: .* are on M at once"),
        ("A,2,N,0,4,", "line 2: A operation 2 has started, but operation 1 is skipped"),
        ("A,1,M,0,6,\nA,2,N,5,7,", "line 3: .* run at once"),
        ("A,1,M,0,10,", "line 2: A operation 1 ends at 10, after the present, 9"),
        ("A,1,M,10,,2", "line 2: A operation 1 starts at 10, after the present"),
        ("A,1,M,5,4,", "line 2: .* before it starts"),
        ("A,1,M,0,,", "line 2: A operation 1 needs an end"),
        ("A,1,M,0,4,2", "line 2: .* both an end and remaining"),
        ("A,1,M,0,4,\nA,1,M,4,5,", "line 3: A operation 1 is also in line 2"),
        ("A,3,M,0,4,", "line 2: job 'A' has no operation"),
        ("a,1,M,0,4,", "line 2: unknown job 'a'"),
    ],
)
def test_impossible_facts_name_file_row_and_cause(tmp_path, rows, message):
    (tmp_path / "state.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=f"state.csv: {message}"):
        reschedule(SHOP, PLAN, actual=tmp_path / "state.csv", now=9)


def test_events_as_rows_of_a_table(tmp_path):
    (path := tmp_path / "events.csv").write_text(
        "type,time,job,operation,machine,duration,due,start,remaining\n"
        "Breakdown,13,,,M,2,,,\narrival,2,C,1,M,3,30,,\narrival,2,C,1,N,4,,,\narrival,2,C,2,N,1,,,\n"
        "actual,12,A,1,M,,,1,3\ndue date,14,B,,,,40,,\n"
    )
    arrival = Arrival(2, Job("C", [{"M": 3, "N": 4}, {"N": 1}], due=30))
    assert read_events(path) == (arrival, OVERRUN, Breakdown(13, "M", 2), DueDateChange(14, "B", 40))
    path.write_text("type,time,job,duration\nrush,1,A,4\n")
    with pytest.raises(InputError, match="line 2: an event of type rush has no duration"):
        read_events(path)
    path.write_text("type,time,machine,duration\nbreakdown,1,M,n/a\n")
    with pytest.raises(InputError, match="line 2: duration is empty"):
        read_events(path)


def test_a_workbook_keeps_reviews_and_an_arrival_too_long_for_one_cell(tmp_path):
    long = Job("=Long", [{"N": 1}], data={f"note {n}": "a b " * 20 for n in range(500)})
    repair = repaired(SHOP, PLAN, Arrival(1, long), Arrival(2, Job("Late", [{"M": 9}], due=3)), review=True)
    write(repair, tmp_path / "repair.xlsx")
    assert [order.accepted for order in repair.orders] == [True, False]
    assert read_history(tmp_path / "repair.xlsx") == read_history(repair)
