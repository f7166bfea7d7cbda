"""The examples of the README and the tutorial run, away from the checkout."""

import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import exactshop
from exactshop.studies.study import shipped_studies
from support.command_line import EXACTSHOP
from support.command_line import exactshop as command

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/classic.md",
        "docs/rules.md",
        "docs/dates.md",
        "docs/editing-models.md",
        "docs/rescheduling.md",
    ],
)
def test_python_examples(page, tmp_path):
    assert blocks(page, "python")
    run = subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_command_examples(page, tmp_path):
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [words[1:] for words in lines if words[:1] == ["exactshop"]]
    assert commands
    for arguments in commands:
        run = command(*arguments, cwd=tmp_path)
        assert run.returncode == 0, run.stderr
    assert {"plan.xlsx", "plan.html"} <= {path.name for path in tmp_path.iterdir()}


def test_the_reference_lists_the_public_names():
    listed = re.findall(r"^::: exactshop\.(\w+)", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(exactshop.__all__)


def test_the_manual_lists_the_shipped_studies():
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8").partition("## Shipped studies")[2]
    assert sorted(re.findall(r"^\| `([\w-]+)`", page, re.MULTILINE)) == sorted(shipped_studies())


def test_the_way_from_a_variant_to_a_table(tmp_path):
    page = (ROOT / "docs/variants.md").read_text(encoding="utf-8")
    for name, text in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', page, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(text, encoding="utf-8")
    for program, *words in (
        shlex.split(line) for each in blocks("docs/variants.md", "sh") for line in each.splitlines()
    ):
        program = sys.executable if program == "python" else EXACTSHOP
        run = subprocess.run([program, *words], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0 and "warning" not in run.stderr, run.stderr
    with open(tmp_path / "runs" / "runs.csv", encoding="utf-8") as file:
        runs = list(csv.DictReader(file))
    assert [run["status"] for run in runs] == ["optimal"] * 4
    assert len({(run["instance"], run["objective"]) for run in runs}) == 2  # both methods agree on each instance
    assert "own + polish" in (tmp_path / "runs" / "report.tex").read_text(encoding="utf-8")
