"""The guides' examples run as printed. They share this process, since starting one costs more than most of them."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from exactshop.cli.app import app

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize(
    "page",
    [
        "bounds",
        "concepts",
        "events",
        "flow-shop-heuristics",
        "formats",
        "formulations",
        "generators",
        "heuristics",
        "polishing",
        "simulation",
        "studies",
    ],
)
def test_the_examples_run_in_the_order_of_the_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = (DOCS / f"{page}.md").read_text(encoding="utf-8"), {}
    assert "```sh\n" in text or "```python\n" in text
    for language, title, content in re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', text, re.S | re.M):
        if title:
            Path(title).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(content, names)
        elif language == "sh":
            for line in content.splitlines():
                program, *words = shlex.split(line, comments=True)
                run = CliRunner().invoke(app, words, catch_exceptions=False)
                assert (program, run.exit_code) == ("exactshop", 0), run.output
                assert all(Path(name).exists() for name in re.findall(r"--(?:output|plot) (\S+)", line))
