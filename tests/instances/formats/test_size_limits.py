"""A shop past a limit is refused before any of it is built, and one at the limit is read."""

import json

import pandas as pd
import pytest

from exactshop import InputError, Job, Machine, Mode, Shop, read, write
from exactshop.instances import limits
from exactshop.instances.formats import workbooks

SHOP = Shop(
    [Job(f"J{job}", [{"M1": 1, "M2": 2}, {"M1": 3, "M2": 4}]) for job in range(3)],
    [Machine("M1", factory="North"), Machine("M2", factory="South")],
)
SIZES = {"operations": 6, "modes": 12, "machines": 2, "factories": 2}
ROWS = [
    {"job": job, "operation": step, "machine": machine, "duration": 1}
    for job in range(3)
    for step in range(2)
    for machine in range(2)
]


def refused_unbuilt(source, what, count, monkeypatch, **options):
    monkeypatch.setitem(limits.SHOP_SIZES, what, count)
    read(source, **options)
    monkeypatch.setitem(limits.SHOP_SIZES, what, count - 1)
    monkeypatch.setattr(Mode, "__init__", lambda *_, **__: pytest.fail("a mode is built"))
    with pytest.raises(InputError, match=f"{count} or more {what} are past the limit of {count - 1}"):
        read(source, **options)


@pytest.mark.parametrize("what", SIZES)
@pytest.mark.parametrize("name", ["shop.json", "shop.csv", "shop.xlsx"])
def test_our_formats(name, what, tmp_path, monkeypatch):
    write(SHOP, tmp_path / name)
    refused_unbuilt(tmp_path / name, what, SIZES[what], monkeypatch)


def test_a_folder_names_its_table(tmp_path, monkeypatch):
    pd.DataFrame(ROWS).to_csv(tmp_path / "operations.csv", index=False)
    (tmp_path / "machines.csv").write_text("machine\n0\n1\n2\n")
    refused_unbuilt(tmp_path, "machines", 3, monkeypatch)
    with pytest.raises(InputError, match=r"machines\.csv: 3 or more"):
        read(tmp_path)


def test_a_dataframe(monkeypatch):
    refused_unbuilt(pd.DataFrame(ROWS), "operations", 6, monkeypatch)


@pytest.mark.parametrize(
    ("text", "what", "count"),
    [
        (json.dumps({"data": ROWS}), "operations", 6),
        (json.dumps({"data": ROWS}), "machines", 2),
        (json.dumps({"duration_matrix": [[1, 2]], "machines_matrix": [[[0, 1], 1]]}), "modes", 3),
        (json.dumps({"jobs": [[[{"machine": 0, "processing": 1}]] * 2]}), "operations", 2),
        ("1 2\n2 2 1 5 2 6 1 1 7\n", "modes", 3),
    ],
)
def test_benchmark_formats(text, what, count, tmp_path, monkeypatch):
    (tmp_path / "shop.txt").write_text(text)
    refused_unbuilt(tmp_path / "shop.txt", what, count, monkeypatch)


@pytest.mark.parametrize(("what", "count"), [("operations", 2), ("modes", 4), ("machines", 3)])
def test_titles_spellings_and_repeated_headers_add_nothing_and_no_row_is_kept(what, count, tmp_path, monkeypatch):
    header = "Order;operation;machine;duration\n"
    (tmp_path / "shop.csv").write_text(f"Export\n\n{header}A;1;M;1\nA ;01;N;1\n;;;\n{header}A;1,0;O;1\nB;1;M ;1\n")
    refused_unbuilt(tmp_path / "shop.csv", what, count, monkeypatch, columns={"job": "Order"})
    monkeypatch.setattr("exactshop.instances.formats.csv_sheets.kept_rows", lambda _: pytest.fail("rows are kept"))
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "shop.csv", columns={"job": "Order"})


def test_a_sheet_with_too_many_cells_is_not_parsed(tmp_path, monkeypatch):
    write(SHOP, tmp_path / "shop.xlsx")
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10)
    monkeypatch.setattr(workbooks, "_rows", lambda _: pytest.fail("the sheet is parsed"))
    with pytest.raises(InputError, match="or 10 cells"):
        read(tmp_path / "shop.xlsx")
