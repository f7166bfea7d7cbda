"""Files that the first release wrote still open, and mean the same."""

import csv
from pathlib import Path

import pytest

from exactshop import Job, Machine, Mode, Shop, bench, check, read, read_schedule, reschedule

pytestmark = pytest.mark.usefixtures("released_files")

SHOP = Shop(
    [
        Job("J1", [[Mode("Säge", 3, "b"), Mode("M2", 7)], {"M2": 2.5}], due=9, tardiness_weight=2),
        Job("J2", [{"M2": 4}, [Mode("Säge", 3, "a")]], release=1, due=8),
        Job("J3", [[Mode("Säge", 4, "b")], {"M2": 3}], due=12),
    ],
    [
        Machine("Säge", initial_configuration="a", setups={"a": {"b": 2}, "b": {"a": 1.5}}),
        Machine("M2", unavailable=[(6, 8)]),
    ],
    name="first release",
    objective="tardiness",
)


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop-folder"])
def test_an_instance_opens(name):
    assert read(name) == SHOP


def test_an_instance_in_one_table_opens():
    jobs = Job("J1", [{"Säge": 3, "M2": 7}, {"M2": 2.5}], due=9), Job("J2", [{"M2": 4}], release=1)
    assert read("plain.csv").jobs == jobs


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.xlsx"])
def test_a_result_opens(name):
    report = check(SHOP, name)
    assert (report.valid, report.objective) == (True, 10)
    assert sorted(row.start for row in read_schedule(name)) == [1, 2, 5, 8, 10.5, 10.5]


@pytest.mark.parametrize(("name", "objective"), [("repair.json", 10), ("second-repair.json", 19)])
def test_a_repair_opens_with_its_events(name, objective):
    report = check(SHOP, name)
    assert (report.valid, report.objective) == (True, objective)


@pytest.mark.parametrize(
    ("plan", "events", "figures"),
    [("result.json", "events.json", (10, 7)), ("repair.json", "later-events.json", (19, 6))],
)
def test_a_stored_plan_is_repaired_as_it_was(plan, events, figures):
    repair = reschedule(SHOP, plan, events, method="cp", workers=1)
    assert (repair.status, repair.objective, repair.stability) == ("optimal", *figures)


def test_a_study_resumes_without_a_run_and_gives_its_report():
    def summary():
        return list(csv.DictReader(Path("store/summary.csv").read_text(encoding="utf-8").splitlines()))

    old, steps = summary(), []
    Path("store/summary.csv").unlink()
    bench("study.toml", store="store", progress=steps.append)
    assert [(step.done, step.planned) for step in steps] == [(4, 4)]
    assert [{key: row[key] for key in old[0]} for row in summary()] == old
