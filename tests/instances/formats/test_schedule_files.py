import json
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from exactshop import InputError, Job, Progress, Result, Schedule, ScheduledOperation, Shop, read_schedule, write
from exactshop.files.writing import check_output
from support.typed_files import typed

SCHEDULE = Schedule(
    [
        ScheduledOperation("007", 1, "NA", 2, Decimal("9.5"), "=a", 0, ((4, Decimal("4.5")), (6, 7))),
        ScheduledOperation("-J", 2, "Fräse", Decimal("-0.000000001"), 12, pauses=((1, 2),)),
        ScheduledOperation("K", 1, "M", 0, 0),
    ]
)
FIGURES = {"shop": Shop([Job("K", [{"M": 0}])]), "method": "cp", "seconds": 0.5, "bound": 11}
RESULT = Result(status="feasible", objective=12, schedule=SCHEDULE, history=(Progress(0.1, 12, 11, "cp"),), **FIGURES)
HEADER = "job,operation,machine,start,end"


@pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")
@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.XLSX", "a"])
@pytest.mark.parametrize("content", [SCHEDULE, RESULT])
def test_round_trip(tmp_path, name, content):
    write(content, tmp_path / name)
    assert read_schedule(tmp_path / name) == SCHEDULE


def test_dataframes_and_what_pandas_saves_of_them(tmp_path):
    assert read_schedule(SCHEDULE.to_dataframe()) == SCHEDULE
    SCHEDULE.to_dataframe().to_csv(tmp_path / "a.csv", index=False)
    assert read_schedule(tmp_path / "a.csv") == SCHEDULE


def test_a_result_keeps_its_figures(tmp_path):
    write(RESULT, tmp_path / "a.json")
    write(RESULT, tmp_path / "a.xlsx")
    book = load_workbook(tmp_path / "a.xlsx")
    for facts in (json.loads((tmp_path / "a.json").read_text()), dict(book["summary"].values)):
        assert (facts["status"], facts["objective"], facts["bound"]) == ("feasible", 12, 11)
    assert list(book["history"].values)[1] == (0.1, 12, 11, "cp")


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.xlsx"])
def test_a_result_without_a_schedule(tmp_path, name):
    write(Result(status="unknown", objective=None, schedule=None, **FIGURES), tmp_path / name)
    assert read_schedule(tmp_path / name) == Schedule()


def test_whole_numbers_may_have_a_point(tmp_path):
    text = '{"schedule": [{"job": "K", "operation": 1.0, "machine": "M", "start": 0.0, "end": 0.0}]}'
    assert read_schedule(typed(tmp_path, "a.json", text)) == Schedule(SCHEDULE[2:])


def test_a_schedule_as_people_type_it(tmp_path):
    text = "Plan\r\n\r\nEnd;Start; Job;Operation;Machine;Setup start\r\n2,5;1;007;1;Fräse;0\r\n;;;;;\r\n"
    expected = Schedule([ScheduledOperation("007", 1, "Fräse", 1, Decimal("2.5"), setup_start=0)])
    assert read_schedule(typed(tmp_path, "a.csv", text.encode("cp1252"))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\nJ,,M,0,1", "line 2: operation is empty"),
        ("job,machine,start,end\nJ,M,0,1", "lacks the column 'operation' or 'operation_id'"),
        (f"{HEADER}\nJ,1,M,0", "line 2: end is empty"),
        (f"{HEADER},pauses\nJ,1,M,0,9,4", "line 2: pauses must be windows"),
        ("job,operation,machine,duration\nJ,1,M,3", "lacks the column 'start' and 'end'"),
        (
            '{"schedule": [{"job": "J", "machine": "M", "start": 0, "end": 1}]}',
            "schedule row 1: the key 'operation' is missing",
        ),
        ('{"rows": []}', "'schedule' is missing"),
        ("", "empty"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"plan: .*{message}"):
        read_schedule(typed(tmp_path, "plan", text))


@pytest.mark.parametrize(("name", "message"), [("a.fjs", r"use \.json, \.xlsx or \.csv"), ("no/a.csv", "not exist")])
def test_an_output_is_refused_before_any_work(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name)
