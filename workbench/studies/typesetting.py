"""Tables as Markdown, CSV and LaTeX, which needs booktabs, and longtable for a table longer than a page."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby
from textwrap import wrap

import pandas as pd

from exactshop.files.markup import latex_text, markdown_text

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


def csv_text(table: pd.DataFrame) -> str:
    """A name that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    return table.map(cell).to_csv(index=False, lineterminator="\n")


MOST_ROWS_ON_A_PAGE = 40
LONGEST_LINE = 40  # characters; a longer cell makes its column a paragraph
PAGE_WIDTH, PADDING = 450, 4  # points: A4 with margins of an inch, and each side of a column
CHARACTER_WIDTHS = {r"\small": 4.4, r"\footnotesize": 4.05, r"\scriptsize": 3.7, r"\tiny": 3.2}


def latex_table(table: Table) -> str:
    widths = [min(LONGEST_LINE, max(len(row[at]) for row in table.rows)) for at in range(len(table.headings))]
    headings = [_lines(heading, width) for heading, width in zip(table.headings, widths, strict=True)]
    widths = [max(width, *map(len, lines)) for width, lines in zip(widths, headings, strict=True)]
    sides = ["l" if at < table.names else "r" for at in range(len(widths))]
    kinds = (r"p{0.4\linewidth}" if width == LONGEST_LINE else side for side, width in zip(sides, widths, strict=True))
    columns = "{" + "".join(kinds) + "}"
    head = [r"\toprule", *_group_lines(table, widths), _row(list(map(_stacked, headings, sides))), r"\midrule"]
    body = [*_body(table), r"\bottomrule"]
    caption = rf"\caption{{{latex_text(f'{table.title}. {table.note}'.strip())}}}"
    style = rf"{_font_size(widths)}\setlength{{\tabcolsep}}{{{PADDING}pt}}"
    if len(table.rows) > MOST_ROWS_ON_A_PAGE:
        opening = [rf"\begingroup{style}", rf"\begin{{longtable}}{columns}", caption + r" \\", *head, r"\endfirsthead"]
        return "\n".join([*opening, *head, r"\endhead", *body, r"\end{longtable}", r"\endgroup"])
    opening = [r"\begin{table}", r"\centering", caption, r"\smallskip", style, rf"\begin{{tabular}}{columns}"]
    return "\n".join([*opening, *head, *body, r"\end{tabular}", r"\end{table}"])


def _group_lines(table: Table, widths: list[int]) -> list[str]:
    """Each group's name, centred over a rule that spans its columns."""
    cells, rules, first = [], [], 0
    for group, members in groupby(table.groups):
        count = len(list(members))
        if group:
            name = _stacked(_lines(group, sum(widths[first : first + count]) + 2 * (count - 1)), "c")
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{name}}}")
            rules.append(rf"\cmidrule(lr){{{first + 1}-{first + count}}}")
        else:
            cells += [""] * count
        first += count
    return [_row(cells), " ".join(rules)] if rules else []


def _body(table: Table) -> list[str]:
    lines = []
    for number, row in enumerate(table.rows):
        if number == len(table.rows) - table.means:
            lines.append(r"\midrule")
        elif number in table.blocks:
            lines.append(r"\addlinespace")
        figures = (_figure(row[at], (number, at) in table.bold) for at in range(table.names, len(row)))
        lines.append(_row([*map(latex_text, row[: table.names]), *figures]))
    return lines


def _figure(cell: str, is_bold: bool) -> str:
    """The mark of a proof takes no room, so that digits stay in line."""
    text = re.sub(r"^-(?=\d)", "$-$", latex_text(cell.removesuffix(PROVED)))
    return (rf"\textbf{{{text}}}" if is_bold else text) + r"\rlap{\textsuperscript{\dag}}" * cell.endswith(PROVED)


def _lines(heading: str, width: int) -> list[str]:
    return wrap(heading, max(width, 8), break_long_words=False, break_on_hyphens=False) or [""]


def _stacked(lines: list[str], side: str) -> str:
    text = r"\\".join(map(latex_text, lines))
    return text if len(lines) == 1 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _font_size(widths: list[int]) -> str:
    room = PAGE_WIDTH - 2 * PADDING * len(widths)
    return next((size for size, each in CHARACTER_WIDTHS.items() if each * sum(widths) <= room), r"\tiny")
