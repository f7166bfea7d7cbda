"""Tables keep what later verbs need of a result, and no cell is cut."""

import csv
import json
from dataclasses import replace

import pandas as pd
import pytest
from openpyxl import load_workbook

from exactshop import (
    Arrival,
    Breakdown,
    ExactshopWarning,
    InputError,
    Job,
    Operation,
    Rush,
    Schedule,
    ScheduledOperation,
    Shop,
    UnsupportedError,
    check,
    polish,
    read,
    read_schedule,
    reschedule,
    solve,
    write,
)
from exactshop.api.check import result_of_check
from exactshop.files.history import read_history
from exactshop.instances.formats.workbooks import workbook_sheets

pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")
in_every_format = pytest.mark.parametrize("name", ["a.json", "a.xlsx", "a.csv"])
SHOP = Shop([Job(name, [{"M": 10}]) for name in "ABC"])
PLAN = Schedule([ScheduledOperation(name, 1, "M", 10 * k, 10 * k + 10) for k, name in enumerate("ABC")])
LONG = {
    "plain": "x" * 32_768,
    "escaped": "a" + "\n_x0041_ " * 3000,  # it is too long only once it is escaped
    "wide": "\U0001f600" * 20_000,  # a sheet counts each twice
    "formula": "=1 " * 50_000,
    "digits": "0" * 40_000,
    "like a reference": "see the sheet 'long text', key #0123456789abcdef",
}


def drying(model, hours=50, note=""):
    model.add(model.start("A", 2) >= model.end("A", 1) + hours)


@pytest.fixture(scope="module")
def repair():
    return reschedule(SHOP, PLAN, [Breakdown(10, "M", 100)], "cp")


@in_every_format
def test_a_second_repair_knows_of_the_first_breakdown(repair, tmp_path, name):
    write(repair, tmp_path / name)
    again = reschedule(SHOP, tmp_path / name, [Rush(15, "C")], "cp")
    assert [(row.job, row.start) for row in again.schedule] == [("A", 0), ("C", 110), ("B", 120)]
    with pytest.raises(InputError, match="use reschedule"):
        polish(SHOP, tmp_path / name)
    assert solve(SHOP, "cp", pin=tmp_path / name).objective == 130


@in_every_format
def test_reviews_flags_and_long_events_come_back(tmp_path, name):
    orders = [Arrival(5, Job(job, [{"M": 1}], due=due, data=LONG)) for job, due in (("=N", 99), ("late", 5))]
    repair = reschedule(replace(SHOP, blocking=True), PLAN, orders, "cp", review=True, hold=3, reassign=True)
    assert [order.accepted for order in repair.orders] == [True, False]
    write(repair, tmp_path / name)
    assert read_history(tmp_path / name) == read_history(repair)


@in_every_format
@pytest.mark.parametrize("note", ["", "_x0041_ " * 5000], ids=["short", "long"])
def test_an_edit_that_is_left_out_is_named(tmp_path, name, note):
    shop, edit = Shop([Job("A", [{"M": 10}, {"N": 10}])]), {"edit": drying, "edit_parameters": {"note": note}}
    solve(shop, "cp", output=tmp_path / name, **edit)
    history = read_history(tmp_path / name)
    write(result_of_check(shop, check(shop, history, **edit), history), tmp_path / f"saved-{name}")
    for path in (tmp_path / name, tmp_path / f"saved-{name}"):
        with pytest.warns(ExactshopWarning, match="made with the edit .*drying"):
            assert polish(shop, path, workers=1).objective == 20
        assert check(shop, path, **edit).objective == 70


@in_every_format
def test_blocking_that_is_left_out_is_named(tmp_path, name):
    solve(replace(SHOP, blocking=True), "cp", output=tmp_path / name)
    with pytest.warns(ExactshopWarning, match="made with blocking"):
        reschedule(SHOP, tmp_path / name, [Rush(1, "C")], "cp")


def test_a_plain_result_in_csv_is_its_rows_alone(tmp_path):
    solve(SHOP, "cp", output=tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[
        0
    ] == "job,operation,machine,configuration,setup_start,start,end"


def test_csv_rows_may_be_sorted_but_the_record_must_be_whole(repair, tmp_path):
    repair = replace(repair, events=repair.events * 500)
    write(repair, path := tmp_path / "a.csv")
    assert max(len(cell) for row in csv.reader(path.read_text().splitlines()) for cell in row) <= 32_767
    frame = pd.read_csv(path)[::-1]
    assert read_history(frame).events == repair.events
    for damaged in (frame[1:-1], frame[:1], frame.assign(exactshop=frame.exactshop.str[:99])):
        damaged.to_csv(path, index=False)
        with pytest.raises(InputError, match=r"a\.csv: the column 'exactshop'.* is damaged or incomplete"):
            read_history(path)


def test_a_workbook_without_its_events_opens_but_is_no_baseline(repair, tmp_path):
    write(repair, path := tmp_path / "a.xlsx")
    book = load_workbook(path)
    del book["events"]
    book.save(path)
    assert read_schedule(path) == repair.schedule
    with pytest.raises(InputError, match=r"a\.xlsx: is a repair without its sheet 'events'"):
        reschedule(SHOP, path, [Rush(15, "C")])


@pytest.mark.parametrize("name", ["a.xlsx", "folder"])
@pytest.mark.parametrize("kind", LONG)
def test_long_text_comes_back_from_any_cell(tmp_path, name, kind):
    text = LONG[kind]
    shop = Shop([Job(text, [Operation({"M": 1}, data={text: [text]})], data={"a": text})], name=text, data={"b": text})
    write(shop, tmp_path / name)
    assert read(tmp_path / name) == shop
    if name == "a.xlsx":
        assert read(pd.read_excel(tmp_path / name, sheet_name=None, dtype=object)) == shop
        cells = (cell for sheet in load_workbook(tmp_path / name) for row in sheet.values for cell in row)
        assert max(len(str(cell).encode("utf-16-le")) for cell in cells) <= 2 * 32_767


def test_a_cell_that_just_fits_stays_in_its_place(tmp_path):
    write(Shop([Job("x" * 32_767, [{"M": 1}])]), tmp_path / "a.xlsx")
    assert load_workbook(tmp_path / "a.xlsx")["operations"]["A2"].value == "x" * 32_767


def test_long_text_that_has_lost_a_part_is_refused(tmp_path):
    write(Shop([Job(LONG["plain"], [{"M": 1}])]), path := tmp_path / "a.xlsx")
    book = load_workbook(path)
    book["long text"].delete_rows(3)
    book.save(path)
    with pytest.raises(InputError, match="cell A2: job is missing from the sheet 'long text'"):
        read(path)


def test_all_that_polish_has_moved_is_in_the_workbook(tmp_path):
    names = [f"{'order ' * 400}{k}" for k in range(30)]
    plan = Schedule([ScheduledOperation(name, 1, "M", 2 * k + 1, 2 * k + 2) for k, name in enumerate(names)])
    result = polish(Shop([Job(name, [{"M": 1}]) for name in names]), plan, workers=1, output=tmp_path / "a.xlsx")
    sheets = workbook_sheets((tmp_path / "a.xlsx").read_bytes())
    moved = json.loads(next(cells[1] for _, cells in sheets["summary"].rows if cells[0] == "moved"))
    assert moved == result.settings["moved"] and len(json.dumps(moved)) > 32_767


def test_too_many_columns_are_refused(tmp_path):
    with pytest.raises(UnsupportedError, match="16,384 columns"):
        write(Shop([Job("J", [{"M": 1}], data={f"k{k}": k for k in range(16_384)})]), tmp_path / "a.xlsx")
