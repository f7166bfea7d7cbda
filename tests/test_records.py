"""The schedules in `records/` keep every rule, and beat the public tables."""

import csv
import json
from pathlib import Path

import pytest

from exactshop import check, read
from support.shared_data import shared_file

FOLDER = Path(__file__).parents[1] / "records"
SOURCES = {"flexible": ("open-flexible", "open-flexible.csv"), "blocking": ("lawrence", "blocking-job-shop.csv")}
RECORDS = sorted(path for name in SOURCES for path in (FOLDER / name).glob("*.json"))
MENG_ET_AL = {"la11": 538, "la12": 469, "la13": 521, "la14": 537, "la15": 549, "ft20": 515}  # 2024, Table 10


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_a_record_is_valid_and_better_than_the_table(record):
    folder, table = SOURCES[record.parent.name]
    shop = read(shared_file(f"targets/{folder}/{record.stem}.txt"), blocking=record.parent.name == "blocking")
    rows = list(csv.reader(shared_file(f"targets/{table}").read_text().splitlines()))
    ((lower, upper),) = [map(int, values) for name, *values in rows if Path(name).stem == record.stem]
    report = check(shop, record)
    assert report.valid
    assert lower <= report.objective < upper


@pytest.mark.parametrize("name", MENG_ET_AL)
def test_a_schedule_in_two_factories_is_valid_and_better_than_the_papers(name):
    record = FOLDER / "distributed" / f"{name}-2-factories.json"
    report = check(read(shared_file(f"benchmarks/hurink-rdata/{name}.txt"), factories=2), record)
    assert report.valid
    assert report.objective == json.loads(record.read_text(encoding="utf-8"))["objective"] < MENG_ET_AL[name]
