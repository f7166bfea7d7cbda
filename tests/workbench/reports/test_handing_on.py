"""Charts, reports and workbooks of a shop with dates, shifts and more orders than colours."""

from dataclasses import replace
from datetime import datetime

import pytest
from openpyxl import load_workbook

from exactshop import (
    Breakdown,
    InputError,
    Job,
    Machine,
    Repair,
    Result,
    Schedule,
    ScheduledOperation,
    Shop,
    check,
    explain,
    plot,
    plot_schedule,
    read_schedule,
    write,
)
from exactshop.reports.report import write_report
from support.command_line import exactshop

ODD = "=1+1 [a]/b: a name of more than 31 letters"
DAY = 1440


def plan(first_day=0):
    """Twenty orders of two hours, four a day from Monday to Friday. The odd ones are due an hour too soon."""
    starts = [DAY * (n // 4 + first_day) + 120 * (n % 4) for n in range(20)]
    return Schedule(ScheduledOperation(f"WO-{n}", 1, ODD, start, start + 120) for n, start in enumerate(starts))


JOBS = [Job(row.job, [{ODD: 120}], due=row.end - 60 * (n % 2), data={"part": "=A1"}) for n, row in enumerate(plan())]
SHIFTS = [{"days": "mon-fri", "from": "06:00", "to": "16:00"}]
SHOP = Shop(JOBS, [ODD, Machine("schedule")], objective="tardiness", origin="2027-01-04T06:00", shifts=SHIFTS)
FACTS = {"status": "feasible", "bound": None, "method": "check", "seconds": 0, "shop": SHOP}
RESULT = Result(objective=600, schedule=plan(), **FACTS)
BREAKDOWN = Breakdown(4 * DAY + 360, ODD, 90)
DELAYED = Schedule([*plan()[:-1], replace(plan()[-1], start=4 * DAY + 450, end=4 * DAY + 570)])
REPAIR = Repair(
    objective=690, schedule=DELAYED, events=(BREAKDOWN,), baseline=plan(), stability=90, stability_name="s", **FACTS
)


def texts(labels):
    return [each.get_text() for each in labels]


def test_use_is_measured_against_the_shifts():
    found = explain(SHOP, RESULT)
    assert found.machines[ODD].utilisation == 20 * 120 / (4 * 600 + 480)
    assert (found.jobs["WO-4"].closed, found.jobs["WO-4"].waiting, found.jobs["WO-4"].alone) == (840, {ODD: 600}, 120)


def test_every_order_is_found_and_the_late_ones_are_marked():
    machines, orders = plot(RESULT).axes
    assert texts(orders.get_yticklabels()) == [f"WO-{n}" + " (late)" * (n % 2) for n in range(20)]
    assert {text.partition(".")[0] for text in texts(machines.texts)} == set(SHOP.job_by_id)
    ticks = dict(zip(machines.get_xticks(), texts(machines.get_xticklabels()), strict=True))
    assert "Tue 05 Jan" in ticks[DAY - 360].replace("\n", " ")


def test_one_period_or_one_order():
    machines, orders = plot(RESULT, since="2027-01-05", until="2027-01-05").axes
    assert machines.get_xlim() == pytest.approx((DAY - 360, 2 * DAY - 360), abs=30)
    assert texts(machines.texts) == [f"WO-{n}.1" for n in range(4, 8)] and len(orders.get_yticks()) == 4
    machines, orders = plot_schedule(SHOP, plan(), job="WO-2").axes
    assert texts(orders.get_yticklabels()) == ["WO-2"] and machines.get_xlim() == pytest.approx((0, 360), abs=10)
    with pytest.raises(InputError, match="unknown job 'WO-20'"):
        plot(RESULT, job="WO-20")
    with pytest.raises(InputError, match="not after its start"):
        plot(RESULT, since=60, until=60)


def test_a_repair_shows_its_events_the_present_and_the_changes(tmp_path):
    assert check(SHOP, REPAIR, baseline=plan()).objective == 690
    before, after, orders = plot(REPAIR).axes
    assert any(text.startswith("now, Fri 2027-01-08 12:00: =1+1") for text in texts(before.texts))
    assert after.get_title("left").endswith("deliveries changed: 1")
    assert [text for text in texts(orders.get_yticklabels()) if "+" in text] == ["WO-19 (late, +1 h 30 min)"]
    write_report(REPAIR, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<td>WO-19</td><td>Fri 2027-01-08 14:00</td><td>Fri 2027-01-08 15:30</td><td>+1 h 30 min</td>" in page
    assert "The present is Fri 2027-01-08 12:00" in page and "is broken until Fri 2027-01-08 13:30" in page


def records(sheet):
    header, *rows = sheet.iter_rows(values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_workbook_has_work_lists_and_still_reads_back(tmp_path):
    write(REPAIR, tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    last = records(book["deliveries"])[-1]
    assert (last["due"], last["delivery"]) == (datetime(2027, 1, 8, 13), datetime(2027, 1, 8, 15, 30))
    assert (last["job"], last["lateness"], last["status"], last["change"]) == ("WO-19", 150, "late", 90)
    work = records(book["1. =1+1  a  b  a name of more t"])
    assert [each["job"] for each in work] == list(SHOP.job_by_id)
    assert [each["progress"] for each in work] == ["done"] * 19 + ["to do"]
    assert (work[4]["machine"], work[4]["start"], work[4]["data.part"]) == (ODD, datetime(2027, 1, 5, 6), "=A1")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert read_schedule(tmp_path / "plan.xlsx") == DELAYED


def test_check_saves_and_draws(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    write(REPAIR, tmp_path / "repair.json")
    write(plan(first_day=1), tmp_path / "saturday.csv")
    run = exactshop("check", "shop.json", "repair.json", "-o", "again.json", "--report", "r.html", cwd=tmp_path)
    assert run.returncode == 0 and "Fri 2027-01-08 12:00" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert check(SHOP, tmp_path / "again.json", baseline=plan()).objective == 690  # it has kept its events
    run = exactshop("check", "shop.json", "saturday.csv", "-o", "no.xlsx", "--gantt", "bad.svg", cwd=tmp_path)
    assert run.returncode == 1 and "no.xlsx is not written" in run.stderr
    assert (tmp_path / "bad.svg").exists() and not (tmp_path / "no.xlsx").exists()
