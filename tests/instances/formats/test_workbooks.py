import datetime
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import load_workbook

from exactshop import ExactshopWarning, InputError, Job, Operation, Shop, read, write
from exactshop.instances.formats import workbooks
from support.typed_files import typed, workbook

HEADER = ["job", "operation", "machine", "duration", "due"]


def patched(path, old, new):
    """The workbook with a change to the XML of its first sheet."""
    with ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new) if name.endswith("sheet1.xml") else data)
    return path


def test_a_workbook_as_a_planner_lays_it_out(tmp_path):
    rows = [["Week 12"], [], [None, "Job ", "OPERATION", "Machine", "Duration"]]
    rows += [[None, 7, 10, 1.0, 0.1 + 0.2], [None, None, 20, "NA", "2,5"], [], [None, " B", "1", 1, 4]]

    def lay_out(sheet):
        sheet.merge_cells("A1:E1")
        sheet.merge_cells("B4:B5")
        sheet["B4"].number_format = "000"

    with pytest.warns(ExactshopWarning, match="ignored sheet 'Prices'"):
        shop = read(workbook(tmp_path, lay_out, Sheet1=rows, Prices=[[1]], Empty=[]).rename(tmp_path / "a"))
    route = [Operation({"1": 0.3}, id=10), Operation({"NA": 2.5}, id=20)]
    assert shop == Shop([Job("007", route), Job("B", [Operation({"1": 4}, id=1)])], name="a")


def test_formulas_give_their_saved_values(tmp_path):
    path = workbook(tmp_path, operations=[HEADER, ["J", 1, "M", 5, "=D2*2"]])
    with pytest.raises(InputError, match="cell E2: due is a formula without a saved value"):
        read(path)
    with ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert read(patched(path, empty, b"<v>10</v>")).jobs[0].due == 10


@pytest.mark.parametrize(
    ("due", "message"),
    [
        (datetime.date(2030, 1, 2), "is a date"),
        (datetime.time(1, 30), "is a time of day without a date"),
        ("#REF!", "is the error #REF!"),
        (True, "must be a number"),
        (-1, "must not be negative"),
    ],
)
def test_faults_name_sheet_and_cell(tmp_path, due, message):
    with pytest.raises(InputError, match=rf"book\.xlsx: sheet 'Operations', cell E3: due {message}"):
        read(workbook(tmp_path, Operations=[HEADER, ["J", 1, "M", 5], ["K", 1, "M", 5, due]]))


def test_two_sheets_of_operations_are_ambiguous(tmp_path):
    rows = [HEADER, ["J", 1, "M", 5]]
    with pytest.raises(InputError, match="sheet 'May' and sheet 'June' each hold operations"):
        read(workbook(tmp_path, May=rows, June=rows))


def test_files_that_are_no_sound_workbook(tmp_path):
    data = workbook(tmp_path, operations=[]).read_bytes()
    for content, message in [(data, "empty"), (data[:900], "not a readable"), (b"\xd0\xcf\x11\xe0", r"old \.xls")]:
        with pytest.raises(InputError, match=message):
            read(typed(tmp_path, "a.xlsx", content))


def test_a_wrong_stated_size_loses_no_row(tmp_path):
    path = workbook(tmp_path, operations=[HEADER, ["J", 1, "M", 5], ["K", 1, "M", 5]])
    assert len(read(patched(path, b'ref="A1:E3"', b'ref="A1:E2"')).jobs) == 2


def test_limits(tmp_path, monkeypatch):
    path = workbook(tmp_path, operations=[HEADER, ["J", 1, "M", 5]])
    monkeypatch.setattr(workbooks, "MAX_SHEET_ROWS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        read(patched(path, b'<row r="2"', b'<row r="1000000000000"'))
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacked"):
        read(patched(path, b"<sheetData>", b"<sheetData>" + b" " * 10**6))


def test_names_are_written_as_text_and_times_as_numbers(tmp_path):
    write(Shop([Job("=1+1", [{"#N/A": 2.5}])]), tmp_path / "a.xlsx")
    sheet = load_workbook(tmp_path / "a.xlsx", read_only=True)["operations"]
    assert sheet.calculate_dimension() == "A1:D2"
    cells = sheet[2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), (1, "n"), ("#N/A", "s"), (2.5, "n")]
