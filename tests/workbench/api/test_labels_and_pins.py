"""Schedules that name operations by label, `pin` and `no_wait`, in the verbs and commands."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import exactshop
from exactshop import Breakdown, InputError, Job, Mode, Operation, Pin, Shop, check, polish, read, solve, write
from exactshop.cli.app import app
from exactshop.files.reading import pinned
from exactshop.studies.study import read_study
from support.typed_files import typed

SHOP = Shop(
    [
        Job("A", [Operation({"M": 2, "N": 5}, id="0010"), Operation({"N": 3}, id="0020")]),
        Job("B", [Operation({"N": 4}, id="1.5")]),
    ]
)
ROWS = "A,{},M,0,2\nA,{},N,4,7\nB,{},N,0,4\n"
PINS = (Pin(("A", 1), machine="N"), Pin(("A", 2), start=20))


@pytest.mark.parametrize(
    "text",
    [
        "job,operation,machine,start,end\n" + ROWS.format(1, 2, 1),
        "job,operation,machine,start,end\n" + ROWS.format(10, 20, 1.5),
        "job,operation_id,machine,start,end\n" + ROWS.format("0010", "0020", 1.5),
        json.dumps(
            {
                "schedule": [
                    {"job": job, "operation_id": label, "machine": machine, "start": start, "end": end}
                    for job, label, machine, start, end in [
                        ("A", 10, "M", 0, 2),
                        ("A", 20, "N", 4, 7),
                        ("B", "1.5", "N", 0, 4),
                    ]
                ]
            }
        ),
    ],
)
def test_every_verb_reads_a_schedule_by_its_labels(tmp_path, text):
    path = typed(tmp_path, "plan", text)
    assert check(SHOP, path).objective == 7
    assert polish(SHOP, path, workers=1).before == solve(SHOP, "greedy", start=path).objective == 7
    assert exactshop.reschedule(SHOP, path, [Breakdown(4, "N", 2)], strategy="right-shift").objective == 9
    assert {"A.0010", "A.0020", "B.1.5"} <= {
        each.get_text() for each in exactshop.plot_schedule(SHOP, path).axes[0].texts
    }


def test_one_wrong_label_is_the_only_row_blamed(tmp_path):
    report = check(SHOP, typed(tmp_path, "a.csv", "job,operation,machine,start,end\n" + ROWS.format(10, 25, 1.5)))
    assert [each.rule for each in report.violations] == ["unknown", "missing"] and "A operation 25" in str(report)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.json"])
def test_a_schedule_keeps_labels_and_modes(tmp_path, name):
    twins = [Mode("M", 2, cost=3), Mode("M", 2, cost=1)]
    result = solve(Shop([Job("A", [Operation(twins, id="cut")])], objective="mode-cost"), "cp", workers=1)
    write(result, tmp_path / name)
    assert [(row.operation, row.operation_id, row.mode) for row in exactshop.read_schedule(tmp_path / name)] == [
        (1, "cut", 2)
    ]


def test_pins_in_every_form(tmp_path):
    rows = [{"job": "A", "operation": 10, "machine": "N"}, {"job": "A", "operation": 20, "start": 20}]
    forms = [
        PINS,
        rows,
        pd.DataFrame(rows),
        typed(tmp_path, "a.csv", "Job;Operation id;Machine;Start;End\nA;0010;N;;\nA;0020;;20;23"),
        typed(tmp_path, "a.json", json.dumps({"schedule": rows})),
    ]
    assert [pinned(replace(SHOP, pins=[Pin(("A", 2), start=9)]), each).pins for each in forms] == [PINS] * len(forms)
    result = solve(SHOP, "cp", pin=PINS, workers=1)
    assert result.objective == 23 and solve(SHOP, "cp", pin=result, workers=1).schedule == result.schedule


def test_a_schedule_that_breaks_the_pins(tmp_path):
    free = solve(SHOP, "greedy")
    assert {each.rule for each in check(SHOP, free, pin=PINS).violations} == {"pin"}
    with pytest.raises(InputError, match=r"(?s)schedule to polish .*is pinned to 20"):
        polish(SHOP, free, pin=PINS)
    with pytest.raises(InputError, match=r"a\.csv: .*cannot run on 'M'"):
        solve(SHOP, pin=typed(tmp_path, "a.csv", "job,operation,machine\nB,1,M"))


def test_the_flags_and_the_study_keys(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    typed(tmp_path, "pins.csv", "job,operation,start\nA,2,20")
    flags = ["--no-wait", "--pin", str(tmp_path / "pins.csv"), "--method", "cp", "--workers", "1", "--json"]
    rows = json.loads(CliRunner().invoke(app, ["solve", str(tmp_path / "shop.json"), *flags]).stdout)["schedule"]
    first, second = (row for row in rows if row["job"] == "A")
    assert first["end"] == second["start"] == 20
    study = {"instances": [{"files": "shop.json", "no_wait": True, "pin": "pins.csv"}], "methods": [{"method": "cp"}]}
    (instance,) = read_study(study, tmp_path).instances
    assert instance.load() == replace(read(tmp_path / "shop.json", no_wait=True), pins=PINS[1:])
