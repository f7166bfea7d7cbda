import warnings
from dataclasses import replace

import pytest

from exactshop import (
    Arrival,
    ExactshopWarning,
    Job,
    Machine,
    Mode,
    Schedule,
    ScheduledOperation,
    Shop,
    check,
    read,
    write,
)
from exactshop.instances.shop.events import validate_events

COLOURS = {"red": {"blue": 5}, "blue": {"red": 5}}
SHIFTS = [(8, 24), (32, 48)]


def shop_of(*configurations, duration=1, **machine):
    jobs = [Job(f"J{number}", [Mode("M", duration, each)]) for number, each in enumerate(configurations)]
    return Shop(jobs, [Machine("M", **machine)])


def on_machines(*names):
    return Shop([Job("J", [{name: 1} for name in names])])


@pytest.mark.parametrize("name", ["a.json", "folder"])
@pytest.mark.parametrize(
    ("shop", "doubt"),
    [
        (shop_of("red", "blue", setups=COLOURS, initial_configuration="rde"), "did you mean 'red'"),
        (shop_of("red", "blue", "bleu", setups=COLOURS), "'bleu' (did you mean 'blue'?)"),
        (shop_of("red", "blue", setups={**COLOURS, "red": {"bleu": 5}}), "no operation has: 'bleu'"),
        (shop_of("red", "blue", setups={**COLOURS, "green": {"red": 5}}), None),
        (shop_of("red", "blue", setups={"*": {"*": 5}}, initial_configuration="idle"), None),
        (shop_of("red", "blue", setups={"*": {"red": 5}}), "no setups for the configuration 'blue'"),
        (replace(shop_of(None), objective="tardiness"), "no job has a due date"),
        (shop_of(None, duration=9, unavailable=SHIFTS), "fits in no gap"),
        (shop_of(None, duration=8, unavailable=SHIFTS), None),
        (replace(shop_of(None, duration=9, unavailable=SHIFTS), resumable=True), None),
        (shop_of("a", "b", setups={"a": {"b": 9}}, unavailable=SHIFTS), "a setup of 9"),
        *((on_machines("Saw", each), "looks like a list") for each in ("M1, M2", "1 2", "Saw or Mill", "M1/M2")),
        (on_machines("n/a"), "needs no machine"),
        (on_machines("Mill 1", "Mill 2", "Cut & Fold", "Lathe (old)"), None),
    ],
)
def test_json_and_tables_raise_the_same_doubt(tmp_path, name, shop, doubt):
    write(shop, tmp_path / name)
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(tmp_path / name)
    assert [doubt in str(each.message) for each in caught] == [True] if doubt else not caught


def test_an_arriving_jobs_unknown_configuration():
    with pytest.warns(ExactshopWarning, match=r"job 'late' .*'bleu' \(did you mean 'blue'"):
        validate_events(shop_of("red", setups=COLOURS), [Arrival(1, Job("late", [Mode("M", 1, "bleu")]))])


@pytest.mark.parametrize(
    ("job", "machine", "hint"),
    [
        ("Big shaft", "LATHE", "did you mean 'Lathe'"),
        ("Big\u00a0shaft", "Lathe", "NO-BREAK SPACE"),
        ("Big shaft", "L\u0430the", "CYRILLIC SMALL LETTER A"),
    ],
)
def test_check_suggests_the_near_name(job, machine, hint):
    report = check(Shop([Job("Big shaft", [{"Lathe": 1}])]), Schedule([ScheduledOperation(job, 1, machine, 0, 1)]))
    assert hint in report.violations[0].message
