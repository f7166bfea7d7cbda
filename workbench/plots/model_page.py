"""A model's constraints as a table for a notebook."""

from collections.abc import Iterable
from html import escape

from exactshop.models.formulation import RowGroup

LEFT = 'style="text-align:left"'


def model_html(title: str, groups: Iterable[RowGroup]) -> str:
    rows = "".join(
        f"<tr><td {LEFT}><code>{escape(group.name)}</code></td><td>{group.count:,}</td>"
        f"<td {LEFT}>{escape(group.meaning)}</td></tr>"
        for group in groups
    )
    header = f"<tr><th {LEFT}>Constraint</th><th>Rows</th><th {LEFT}>Meaning</th></tr>"
    return f"<p><b>{escape(title)}</b></p><table><thead>{header}</thead><tbody>{rows}</tbody></table>"
