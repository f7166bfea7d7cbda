"""Tables as Markdown and CSV, in which a user's names stay plain text."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

PROVED = "†"


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The first `names` columns are set to the left, and the others to the right.

    `groups` has the heading above each column's own, or "". `bold` holds rows and columns, counted from 0. A new block
    begins at each row in `blocks`, and the last `means` rows sum up the others.
    """

    title: str
    note: str
    headings: list[str]
    rows: list[list[str]]
    names: int
    groups: Sequence[str] = ()
    bold: Collection[tuple[int, int]] = ()
    blocks: Collection[int] = ()
    means: int = 0

    def markdown(self) -> str:
        rule = ["---"] * self.names + ["---:"] * (len(self.headings) - self.names)
        grouped = zip(self.groups or [""] * len(self.headings), self.headings, strict=True)
        headings = [markdown_text(f"{group}: {heading}" if group else heading) for group, heading in grouped]
        rows = [[markdown_text(cell) for cell in row] for row in self.rows]
        for row, column in self.bold:
            rows[row][column] = f"**{rows[row][column]}**"
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
        return "\n\n".join(filter(None, [f"## {markdown_text(self.title)}", markdown_text(self.note), lines]))


def markdown_text(text: str) -> str:
    """An underscore inside a word means nothing to Markdown, so it stays as it is."""
    text = re.sub(r"[\\`*\[\]|$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;")


def csv_text(table: pd.DataFrame) -> str:
    """A name that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    return table.map(cell).to_csv(index=False, lineterminator="\n")
