"""HTML tables in which every value stays text."""

from collections.abc import Iterable, Sequence
from html import escape


def html_text(value: object) -> str:
    """A value as it is, with no tag and, in a notebook, no formula between dollar signs."""
    return "" if value is None else escape(str(value)).replace("$", "<span>$</span>")


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{html_text(title)}</th>" for title in header)
    body = "".join(f"<tr>{''.join(f'<td>{html_text(value)}</td>' for value in row)}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
