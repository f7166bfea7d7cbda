"""Files that a release wrote still open, and mean the same."""

import csv
import re
from pathlib import Path

import pytest

from exactshop import Job, Machine, Mode, Shop, bench, check, read, read_schedule, reschedule
from support.released_shops import SHOPS

pytestmark = pytest.mark.usefixtures("released_files")

TABLES = ["linked.xlsx", "linked-folder", "dated.xlsx", "dated-folder"]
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


@pytest.mark.parametrize("name", [*(f"{name}.json" for name in SHOPS), *TABLES])
def test_an_instance_with_wider_rules_opens(name):
    assert read(f"wider/{name}") == SHOPS[re.match("[a-z]+", name)[0]]


@pytest.mark.parametrize("ending", ["json", "xlsx", "csv"])
@pytest.mark.parametrize(
    ("name", "levels"),
    [("linked", (2.5, 23.75)), ("open", (2,)), ("blocking", (18,)), ("dated", (0, 3420))],
)
def test_a_plan_under_wider_rules_opens(name, levels, ending):
    report = check(SHOPS[name], f"wider/{name}-plan.{ending}")
    assert (report.valid, report.levels) == (True, levels)


@pytest.mark.parametrize(
    ("name", "levels"),
    [("linked-repair", (2.5, 24.25)), ("dated-repair", (2460, 9810)), ("dated-facts", (2360, 5860))],
)
def test_a_repair_under_wider_rules_opens(name, levels):
    """A CSV file of that release has the rows, but not the events."""
    for ending in ("json", "xlsx"):
        report = check(SHOPS[name.partition("-")[0]], f"wider/{name}.{ending}")
        assert (report.valid, report.levels) == (True, levels)
    assert read_schedule(f"wider/{name}.csv") == read_schedule(f"wider/{name}.json")


@pytest.mark.parametrize(
    ("name", "news", "figures"),
    [
        ("linked", {"events": "wider/arrivals.json"}, (2.5, 0)),
        ("dated", {"events": "wider/events.csv"}, (2460, 165)),
        ("dated", {"actual": "wider/actual.csv", "now": "2027-01-04 11:00"}, (2360, 155)),
    ],
)
def test_stored_events_and_facts_mean_what_they_did(name, news, figures):
    repair = reschedule(SHOPS[name], f"wider/{name}-plan.xlsx", method="cp", workers=1, **news)
    assert (repair.status, repair.objective, repair.stability) == ("optimal", *figures)


@pytest.mark.parametrize(
    ("folder", "runs", "changed"), [(Path(), 4, set()), (Path("wider"), 13, {"deviation", "primal_integral"})]
)
def test_a_study_resumes_without_a_run_and_gives_its_report(folder, runs, changed):
    """The `changed` measures set a run against the others, and now only against those of its own problem."""

    def summary():
        return list(csv.DictReader((folder / "store/summary.csv").read_text(encoding="utf-8").splitlines()))

    def nothing_to_run(step):
        assert (step.done, step.planned) == (runs, runs)

    old = summary()
    (folder / "store/summary.csv").unlink()
    bench(folder / "study.toml", store=folder / "store", progress=nothing_to_run)
    kept = old[0].keys() - changed
    assert [{key: row[key] for key in kept} for row in summary()] == [{key: row[key] for key in kept} for row in old]
