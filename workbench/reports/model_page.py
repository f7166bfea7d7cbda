"""A model's mathematics for a notebook, which typesets what stands between dollar signs."""

from collections.abc import Sequence
from html import escape

from exactshop.models.mathematics import Page

LEFT = 'style="text-align:left"'
VERBATIM = 'class="tex2jax_ignore mathjax_ignore"'


def model_html(page: Page) -> str:
    rows = [("objective", "", *page.objective)]
    rows += [(group.name, f"{group.count:,}", group.meaning, group.formulas) for group in page.groups]
    body = "".join(
        f"<tr><td {LEFT}><code>{escape(name)}</code></td><td>{count}</td><td {LEFT}>{_cell(words, formulas)}</td></tr>"
        for name, count, words, formulas in rows
    )
    header = f"<tr><th {LEFT}>Constraint</th><th>Rows</th><th {LEFT}>Meaning</th></tr>"
    symbols = "".join(
        f"<tr><td {LEFT}>${escape(latex)}$</td><td {LEFT}>{escape(meaning)}</td></tr>"
        for latex, meaning in page.symbols
    )
    return (
        f"<p {VERBATIM}><b>{escape(page.title)}</b>: {escape(' '.join(page.notes))}</p>"
        f"<table><thead>{header}</thead><tbody>{body}</tbody></table>"
        f"<details><summary>Symbols</summary><table><tbody>{symbols}</tbody></table></details>"
    )


def _cell(meaning: str, formulas: Sequence[str]) -> str:
    if not formulas:
        return f"<span {VERBATIM}>{escape(meaning)}</span>"
    return "<br>".join([escape(meaning), *(rf"$\displaystyle {escape(formula)}$" for formula in formulas)])
