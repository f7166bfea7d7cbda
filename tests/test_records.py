"""The schedules in `records/` keep every rule, and beat the public tables."""

import csv
from pathlib import Path

import pytest

from exactshop import check, read
from support.shared_data import shared_file

RECORDS = sorted((Path(__file__).parents[1] / "records").glob("*/*.json"))
SOURCES = {"flexible": ("open-flexible", "open-flexible.csv"), "blocking": ("lawrence", "blocking-job-shop.csv")}


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_a_record_is_valid_and_better_than_the_table(record):
    folder, table = SOURCES[record.parent.name]
    shop = read(shared_file(f"targets/{folder}/{record.stem}.txt"), blocking=record.parent.name == "blocking")
    rows = list(csv.reader(shared_file(f"targets/{table}").read_text().splitlines()))
    ((lower, upper),) = [map(int, values) for name, *values in rows if Path(name).stem == record.stem]
    report = check(shop, record)
    assert report.valid
    assert lower <= report.objective < upper
