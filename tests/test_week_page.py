"""The manual's week runs as it is printed."""

import re
import shlex
from datetime import datetime
from pathlib import Path

from openpyxl import load_workbook

from exactshop import explain, read
from support.command_line import exactshop

PAGE = (Path(__file__).parents[1] / "docs" / "week.md").read_text(encoding="utf-8")


def test_the_week(tmp_path):
    (tmp_path / "shop").mkdir()
    for name, text in re.findall(r'^```csv title="(.+?)"\n(.*?)^```', PAGE, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(text, encoding="utf-8")
    printed = ""
    for line in re.findall(r"^exactshop (.*)", PAGE, re.MULTILINE):
        run = exactshop(*shlex.split(line), cwd=tmp_path)
        assert run.returncode == 0 and "warning" not in run.stderr, run.stderr
        printed += run.stdout
    story = re.search(r"^```text\n(.*?)\n\n", PAGE, re.DOTALL | re.MULTILINE)[1].splitlines()
    assert story[0] in printed and story[2] in printed  # equally good plans differ in when the saw works
    assert {"plan.png", "plan.html", "monday.png", "tuesday.html", "wednesday.png"} <= {
        path.name for path in tmp_path.iterdir()
    }
    header, *rows = load_workbook(tmp_path / "tuesday.xlsx")["2. Lathe"].iter_rows(values_only=True)
    lathe = {row[header.index("job")]: (row[header.index("end")], row[header.index("progress")]) for row in rows}
    assert lathe["Axle"] == (datetime(2027, 1, 5, 9, 45), "done")
    assert lathe["Flange"] == (datetime(2027, 1, 5, 15, 45), "begun")
    found = explain(read(tmp_path / "shop"), tmp_path / "tuesday.xlsx", "Flange")
    assert found.jobs["Axle"].processing == 60 + 300 + 45 + 90
    assert [link.job for link in found.chain] == ["Bush", "Axle", "Flange", "Flange"]
