"""Waits, links, resources, labels and the user's data in tables."""

import warnings
from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pytest

from exactshop import ExactshopWarning, InputError, Job, Machine, Mode, Operation, Pin, Precedence, Shop, read, write
from support.sizes import rounds
from support.typed_files import typed
from support.wider_shops import wider_shop

pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")
HEADER = "job,operation,machine,duration"
TABLES = {
    "operations": f"{HEADER},Min wait,uses.Crew\nA,10,M,3,,1\nA,10,N,4,,\nA,20,N,2,5,\nB,10,M,1,,\n",
    "resources": "id,capacity\nCrew,2\nTool,1\n",
    "uses": "job,operation,machine,resource,amount\nA,10,N,Tool,1\nA,20,,Crew,2\n",
    "precedences": "from,from_operation,to,type,max_wait\nA,20,B,Start Start,9\n",
    "travel": "from;to;duration\nM;N;1,5\n",
    "pins": "job,operation_id,start\nB,10,40\n",
    "options": 'option,value\nobjective,"Max lateness, makespan + 2 * flow_time"\ndata.Plant,7\n',
}


def folder(tmp_path, **changes):
    for name, text in {**TABLES, **changes}.items():
        typed(tmp_path, f"{name}.csv", text)
    return tmp_path


def read_and_warnings(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read(path, **options), " | ".join(str(each.message) for each in caught)


def test_a_folder_as_people_type_it(tmp_path):
    first = Operation([Mode("M", 3, uses={"Crew": 1}), Mode("N", 4, uses={"Tool": 1})], id=10)
    second = Operation(Mode("N", 2, uses={"Crew": 2}), id=20, min_wait=5)
    assert read_and_warnings(folder(tmp_path))[0] == Shop(
        [Job("A", [first, second]), Job("B", [Operation({"M": 1}, id=10)])],
        name=tmp_path.name,
        objective="max-lateness, makespan + 2 * flow-time",
        resources={"Crew": 2, "Tool": 1},
        precedences=[Precedence(("A", 2), "B", type="start-start", max_wait=9)],
        travel={"M": {"N": 1.5}},
        pins=[Pin("B", start=40)],
        data={"Plant": 7},
    )


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("operations", "A,20,M,1,6,", "line 6: conflicting min_wait for the operation 'A', '20'"),
        ("resources", "Saw,many", "line 4: capacity must be a finite number"),
        ("uses", "A,10,,Crow,1", "line 4: unknown resource 'Crow'; did you mean 'Crew'"),
        ("uses", "A,10,M,Crew,2", "line 4: conflicting amount of 'Crew'"),
        ("uses", "B,10,N,Crew,1", "line 4: .*no such mode"),
        ("precedences", "A,30,B,,", "line 3: .*not 30"),
        ("precedences", "A,,C,,", "line 3: .*unknown job 'C'"),
        ("travel", "M;O;1", "line 3: unknown machine 'O'"),
        ("pins", "A,20,", "line 3: .*needs a machine, a start or both"),
    ],
)
def test_faults_name_their_line(tmp_path, table, row, message):
    with pytest.raises(InputError, match=rf"{table}\.csv, {message}"):
        read(folder(tmp_path, **{table: TABLES[table] + row}))


def test_levels_that_a_comma_has_split_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*needs quotes"):
        read(folder(tmp_path, options="option,value\nobjective,tardiness, makespan\n"))


@pytest.mark.parametrize(("name", "count"), [("a.xlsx", 6), ("folder", 50)])
def test_random_shops_come_back(tmp_path, name, count):
    for shop in map(wider_shop, range(rounds(count))):
        write(shop, tmp_path / name)
        assert read_and_warnings(tmp_path / name)[0] == shop, shop.name
        if name == "a.xlsx":
            assert read_and_warnings(pd.read_excel(tmp_path / name, sheet_name=None))[0] == shop, shop.name


@pytest.mark.parametrize("name", ["a.xlsx", "a.csv", "a"])
@pytest.mark.parametrize("labels", [("10", "20"), ("0010", "0020"), ("1", "2"), ("20", "10"), ("cut", None)])
def test_labels_and_data_come_back(tmp_path, name, labels):
    values = ["007", "7", 7, 2.5, 1e-9, "", " a ", "=A1", "true", True, None, '"q"', "[1", [1, {"a": None}], "2,5"]
    data = {f"Key {number}": value for number, value in enumerate(values)}
    route = [Operation({"M": 1}, id=labels[0], data={**data, "step": 1}), Operation({"M": 2}, id=labels[1], data=data)]
    shop = Shop([Job("J", route, data={"Key 2": 7, "Key 1": "other"})], name="a")
    if name != "a.csv":
        shop = replace(shop, data=data, machines=[Machine("M", data=data)])
    write(shop, tmp_path / name)
    assert read(tmp_path / name) == shop


def test_a_data_column_with_one_value_per_job_is_the_jobs_too(tmp_path):
    (job,) = read(
        typed(tmp_path, "a.csv", "job;operation;machine;duration;data.part;data.kW\nJ;1;M;1;P7;1,5\nJ;2;M;1;;2")
    ).jobs
    assert job.data == {"part": "P7"}
    assert [each.data for each in job.operations] == [{"part": "P7", "kW": 1.5}, {"kW": 2}]


@pytest.mark.parametrize(
    ("column", "cells", "objective", "message"),
    [
        ("cost", ("high", "2"), "mode-cost", "line 2: cost must be a finite number"),
        ("weight", ("1.5", "2"), "weighted-completion", "line 3: conflicting weight"),
    ],
)
def test_a_column_that_holds_something_else(tmp_path, column, cells, objective, message):
    path = typed(tmp_path, "a.csv", f"{HEADER},{column}\nJ,1,M,1,{cells[0]}\nJ,2,M,1,{cells[1]}")
    with pytest.warns(ExactshopWarning, match=f"ignored column '{column}'"):
        assert read(path) == Shop([Job("J", [{"M": 1}] * 2)], name="a")
    with pytest.raises(InputError, match=message):
        read(path, objective=objective)


def test_an_objective_from_outside_uses_the_costs(tmp_path):
    path = typed(tmp_path, "a.csv", f"{HEADER},cost\nJ,1,M,1,2.5")
    assert read(path, objective="mode-cost").jobs[0].operations[0].modes[0].cost == Decimal("2.5")
    with pytest.warns(ExactshopWarning, match="'cost', which counts only in mode-cost"):
        read(path)


def test_an_unused_column_does_not_decide_the_decimal_mark(tmp_path):
    shop, _ = read_and_warnings(typed(tmp_path, "a.csv", f'{HEADER},cost\nJ,1,M,1.234,"2,5"'))
    assert shop.jobs[0].operations[0].modes[0].duration == Decimal("1.234")


@pytest.mark.parametrize("name", ["a.json", "a.xlsx"])
def test_a_weight_under_tardiness_points_to_the_other_weight(tmp_path, name):
    write(Shop([Job("J", [{"M": 1}], due=3, weight=2)]), tmp_path / name)
    assert "tardiness_weight" in read_and_warnings(tmp_path / name, objective="tardiness")[1]
    assert read_and_warnings(tmp_path / name, objective="tardy-jobs")[1] == ""


def test_numbers_that_could_be_labels_get_a_warning(tmp_path):
    typed(tmp_path, "operations.csv", f"{HEADER}\nJ,0,M,1\nJ,1,M,1")
    typed(tmp_path, "pins.csv", "job,operation,start\nJ,1,5")
    with pytest.warns(ExactshopWarning, match="counted from 1"):
        assert read(tmp_path).pins == (Pin(("J", 1), start=5),)


def test_a_shop_with_labels_still_converts_to_benchmark_text(tmp_path):
    with pytest.warns(ExactshopWarning, match="has no names"):
        write(read(typed(tmp_path, "a.csv", f"{HEADER}\nJ1,10,M1,4")), tmp_path / "a.fjs")
    assert read(tmp_path / "a.fjs") == Shop([Job("J1", [{"M1": 4}])], name="a")
