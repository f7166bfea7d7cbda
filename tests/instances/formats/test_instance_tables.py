"""Shops in CSV files, folders and DataFrames."""

from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pytest

from exactshop import ExactshopWarning, InputError, Job, Machine, Operation, Shop, read
from support.typed_files import typed

pytestmark = pytest.mark.filterwarnings("error:(?!.* read as Windows-1252):exactshop.ExactshopWarning")
HEADER = "job,operation,machine,duration"
CSV = f"{HEADER},due\n007,20,NA,3,\n007,10,Fräse,2.5,30\n007,10,NA,4,30\n7,1,NA,1,\n"
ROUTE = [Operation({"Fräse": 2.5, "NA": 4}, id=10), Operation({"NA": 3}, id=20)]
SHOP = Shop([Job("007", ROUTE, due=30), Job("7", [Operation({"NA": 1}, id=1)])], ["NA", "Fräse"], name="a")
FOLDER = {
    "operations": f"{HEADER},configuration\nJ,1,M1,5,b\n",
    "machines": "machine,factory,initial_configuration\nM1,North,a\nM2,South,\n",
    "setups": "machine;from;to;duration\nM1;a;b;1,5\n",
    "unavailable": "machine,start,end\nM1,4,6\n",
    "transport": "job,factory,duration\nJ,North,2\n",
    "options": "option,value\nobjective,flow-time\nblocking,true\n",
}


def folder(tmp_path, **changes):
    for name, text in {**FOLDER, **changes}.items():
        typed(tmp_path, f"{name}.csv", text)
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.encode("cp1252"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", ";").replace(".", ","),
        "sep=;\n" + CSV.replace(",", ";"),
        CSV.replace(",", "|"),
        CSV.replace("2.5", "\uff12\uff0e\uff15"),
        CSV.replace("2.5", '"2,5"'),
        CSV.replace(",", " ,  "),
        CSV.replace(",\n", "\n"),
        CSV.replace(",\n", ",NA\n"),
        CSV.replace("\n", ",,\n"),
        CSV.replace(HEADER, "JOB,Operation, Machine ,DURATION"),
        "[Draft] Week 12, by job\n\n,,,\n" + CSV.replace("\n007", "\n\n , ,,\n007"),
        "".join(",".join(reversed(line.split(","))) + "\n" for line in CSV.splitlines()),
    ],
)
@pytest.mark.parametrize("name", ["a.csv", "a.txt"])
def test_ordinary_forms(tmp_path, name, text):
    assert read(typed(tmp_path, name, text)) == SHOP


@pytest.mark.parametrize(
    ("separator", "cell", "other", "format", "expected"),
    [
        (",", "1.234", "1", None, "1.234"),
        (";", "1,234", "1", None, "1.234"),
        (";", "1.234", "2,5", None, "1234"),
        (";", "1.234", "2.5", None, "1.234"),
        (";", "1.234,5", "1", None, "1234.5"),
        (";", "1 234,5", "1", None, "1234.5"),
        (";", "0.125", "1", None, "0.125"),
        (",", '"1,234"', "2.5", None, "1234"),
        (";", "1.234", "1", "decimal-comma", "1234"),
        (";", "1.234", "1", "decimal-point", "1.234"),
        (";", "1.234", "1", None, None),
        (",", '"1,234"', "1", None, None),
        ("\t", "1,234", "1", None, None),
    ],
)
def test_decimal_marks_and_thousands(tmp_path, separator, cell, other, format, expected):
    rows = [HEADER.split(","), ["J", "1", "M", cell], ["J", "2", "M", other]]
    path = typed(tmp_path, "a.csv", "\n".join(map(separator.join, rows)))
    if expected is None:
        with pytest.raises(InputError, match=r"line 2: .*ambiguous.*--format decimal-comma"):
            read(path)
    else:
        assert read(path, format=format).jobs[0].operations[0].modes[0].duration == Decimal(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\nJ,1,M,2\nJ,2,M", "line 3: duration is empty"),
        (f"{HEADER}\nJ,1,M,2,5", "line 2: 5 values, but the header has 4"),
        (f"title\n\n{HEADER}\nJ,1,M,-2", "line 4: duration must not be negative, but is -2"),
        (f"{HEADER}\nJ,1,M,inf", "line 2: duration must be a finite number, not 'inf'"),
        (f"{HEADER},due\nJ,1,M,1,nan", "line 2: due must be a finite number"),
        (f"{HEADER}\nJ,1,M,1:75", "line 2: .*'1:75'"),
        (f"{HEADER}\nJ,1,M,1e20", "line 2: .*past the limit"),
        (f"{HEADER}\nJ,1,,", "line 2: .*job 'J' operation 1 has no mode"),
        (f"{HEADER}\nJ,1,M,1\nJ,2,M,1\n,3,M,1", "line 4: job is empty"),
        (f"{HEADER},due\nJ,1,M,1,5\nJ,2,M,1,6", "line 3: conflicting due for job 'J': 6 here, but 5 on line 2"),
        (f"{HEADER},factory\nJ,1,M,1,N\nK,1,M,1,S", "line 3: conflicting factory for machine 'M'"),
        (f"{HEADER},factory\nJ,1,M1,1,N\nJ,2,M2,1,S", "job 'J': fits no single factory"),
        (f'{HEADER},note\nJ,1,M,1,"5 inch\nJ,2,M,1,', "line 2: a quote is opened and never closed"),
        (f"{HEADER},Job\nJ,1,M,1,K", "line 1: duplicate column 'job'"),
        ("job,operation,machine,time\nJ,1,M,1", "line 1: .*lacks the column 'duration'"),
        ("J,1,M,1", "no header row"),
        (HEADER, "empty"),
        (",,,\n", "empty"),
        ("", "empty"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        read(typed(tmp_path, "a.csv", text))


def test_other_columns_get_one_warning(tmp_path):
    with pytest.warns(ExactshopWarning, match="'Customer', 'due date'") as caught:
        read(typed(tmp_path, "a.csv", f"{HEADER},Customer,due date\nJ,1,M,1,X,4\nK,1,M,1,Y,5"))
    assert len(caught) == 1


def test_a_folder(tmp_path):
    first = Machine("M1", factory="North", initial_configuration="a", setups={"a": {"b": 1.5}}, unavailable=[(4, 6)])
    jobs, machines = [Job("J", [{("M1", "b"): 5}], transport={"North": 2})], [first, Machine("M2", factory="South")]
    assert read(folder(tmp_path)) == Shop(jobs, machines, name=tmp_path.name, objective="flow-time", blocking=True)


@pytest.mark.parametrize(
    "text",
    [
        "Settings\nKey;Value\nObjective;Flow time\nblocking;YES\nresumable;\n",
        "objective,flow-time\nblocking,1\n",
        "value,option\nflow-time,objective\n1,blocking\n",
        "format,objective,blocking\nexactshop-instance/1,flow-time,TRUE\n",
    ],
)
def test_options_down_or_across(tmp_path, text):
    shop = read(folder(tmp_path, options=text))
    assert (shop.objective, shop.blocking, shop.resumable) == ("flow-time", True, False)


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("operations", "J,2,M11,1", "line 3: unknown machine 'M11'; did you mean 'M1'"),
        ("machines", "M1,North", "line 4: duplicate machine id 'M1'"),
        ("setups", "M3;a;b;1", "line 3: unknown machine 'M3'"),
        ("setups", "M1;a;b;2", "line 3: conflicting duration for the setup"),
        ("unavailable", "M1,9,8", "line 3: .*ends before it starts"),
        ("transport", "K,North,1", "line 3: unknown job 'K'"),
        ("transport", "J,West,1", "line 3: unknown factory 'West'"),
        ("options", "resumeable,true", "line 4: .*did you mean 'resumable'"),
        ("options", "resumable,maybe", "line 4: resumable must be true or false"),
        ("options", "blocking,false", "line 4: duplicate option"),
    ],
)
def test_faults_in_a_folder_name_their_file(tmp_path, table, rows, message):
    with pytest.raises(InputError, match=rf"{table}\.csv, {message}"):
        read(folder(tmp_path, **{table: FOLDER[table] + rows}))


def test_what_would_silently_change_the_problem_gets_a_warning(tmp_path):
    with pytest.warns(ExactshopWarning, match="name the folder"):
        read(folder(tmp_path) / "operations.csv")
    with pytest.warns(match="did you mean 'bb'"), pytest.warns(match="no operation has: 'bb'"):
        read(folder(tmp_path, setups="machine,from,to,duration\nM1,a,bb,1\n"))
    with pytest.warns(ExactshopWarning, match=r"ignored setup\.csv"):
        read(folder(tmp_path, setup=FOLDER["setups"]))


@pytest.mark.parametrize("slip", ["TÜR 1", "Tür1", "Tür 1.", "Tu\u0308r 1", "Tür \uff11"])
def test_names_that_look_alike_get_a_warning(tmp_path, slip):
    with pytest.warns(ExactshopWarning, match="taken as different: the jobs 'Tür 1' and"):
        assert len(read(typed(tmp_path, "a.csv", f"{HEADER}\nTür 1,1,M,1\n{slip},2,M,1")).jobs) == 2


def test_a_dataframe_with_the_types_that_pandas_gives():
    frame = pd.DataFrame(
        {
            "Job": [7.0, 7.0, 8.0],
            "operation": pd.array([1, 2, 1], dtype="Int64"),
            "machine": pd.Categorical(["M", "N", "M"]),
            "duration": [0.1 + 0.2, 2, 3],
            "due": pd.array([0.1, None, None], dtype="float32"),
        }
    )
    shop = Shop([Job("7", [{"M": 0.3}, {"N": 2}], due=0.1), Job("8", [{"M": 3}])])
    assert read(frame) == read(frame.set_index(["Job", "operation"])) == shop
    options = pd.DataFrame({"blocking": [True]})
    assert read({"Operations": frame, "options": options, "setups": pd.DataFrame()}) == replace(shop, blocking=True)
    with pytest.raises(InputError, match=r"^row 2: duration must be finite"):
        read(frame.assign(duration=[1, float("inf"), 1]))


@pytest.mark.parametrize(("source", "message"), [(3, "a path or a DataFrame"), ({"jobs": []}, "must be a DataFrame")])
def test_other_objects_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        read(source)
