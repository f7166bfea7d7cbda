"""Any text as plain text in a table, HTML, Markdown or LaTeX: a user's name is never read as markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape

from exactshop.instances.errors import printable

LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "†": r"\dag{}",
}


def text_table(rows: Iterable[Sequence[object]], sides: str = "") -> str:
    """Columns in line. `sides` has < or > for each of the first columns; the others are set to the left."""
    cells = [[printable(str(value)) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(sides.ljust(len(widths), "<"), widths, strict=False)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in cells)


def html_text(value: object) -> str:
    """A value as it is, with no tag and, in a notebook, no formula between dollar signs."""
    return "" if value is None else escape(str(value)).replace("$", "<span>$</span>")


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{html_text(title)}</th>" for title in header)
    body = "".join(f"<tr>{''.join(f'<td>{html_text(value)}</td>' for value in row)}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def markdown_text(text: str) -> str:
    """An underscore inside a word means nothing to Markdown, so it stays as it is."""
    text = re.sub(r"[\\`*\[\]|$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;")


def latex_text(text: str) -> str:
    """Two hyphens stay two, and are not set as a dash."""
    signs = r"[\\~^<>|`\[*&%$#_{}†]|-(?=-)"
    return re.sub(signs, lambda sign: LATEX_WORDS.get(sign[0], "\\" + sign[0]), " ".join(text.split()))
