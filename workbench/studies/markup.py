"""Tables as Markdown, LaTeX and CSV, in which a user's names stay plain text."""

import re
from dataclasses import dataclass

import pandas as pd

MOST_ROWS_ON_A_PAGE = 40
LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The first `names` columns are set to the left, and the others to the right."""

    title: str
    note: str
    headings: list[str]
    rows: list[list[str]]
    names: int

    def markdown(self) -> str:
        rule = ["---"] * self.names + ["---:"] * (len(self.headings) - self.names)
        headings, *rows = ([markdown_text(cell) for cell in row] for row in (self.headings, *self.rows))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
        return "\n\n".join(filter(None, [f"## {markdown_text(self.title)}", markdown_text(self.note), lines]))

    def latex(self) -> str:
        """For the package booktabs, and longtable if it may not fit on a page."""
        headings, *rows = (" & ".join(map(_latex_text, row)) + r" \\" for row in (self.headings, *self.rows))
        alignment = "l" * self.names + "r" * (len(self.headings) - self.names)
        caption = rf"\caption{{{_latex_text(f'{self.title}. {self.note}'.strip())}}}"
        head = [r"\toprule", headings, r"\midrule"]
        if len(rows) > MOST_ROWS_ON_A_PAGE:
            opening = [rf"\begin{{longtable}}{{{alignment}}}", caption + r" \\", *head, r"\endfirsthead", *head]
            return "\n".join([*opening, r"\endhead", *rows, r"\bottomrule", r"\end{longtable}"])
        opening = [r"\begin{table}", caption, rf"\begin{{tabular}}{{{alignment}}}", *head]
        return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}"])


def markdown_text(text: str) -> str:
    """An underscore inside a word means nothing to Markdown, so it stays as it is."""
    text = re.sub(r"[\\`*\[\]|$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;")


def _latex_text(text: str) -> str:
    return re.sub(r"[\\~^<>|\[*&%$#_{}]", lambda sign: LATEX_WORDS.get(sign[0], "\\" + sign[0]), " ".join(text.split()))


def csv_text(table: pd.DataFrame) -> str:
    """A name that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    return table.map(cell).to_csv(index=False, lineterminator="\n")
