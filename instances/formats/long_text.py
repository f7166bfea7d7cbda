"""Text that is too long for a workbook's cell. It goes in parts to a sheet of its own, and the cell names it."""

import re
from collections import defaultdict
from collections.abc import Mapping
from hashlib import sha256
from typing import Any

from exactshop.instances.formats.cell_text import escaped, unescaped
from exactshop.instances.formats.tables import Layout, Rows, Sheet, Table, Unreadable, heading

MOST_CHARACTERS = 32_767  # of a cell, in UTF-16
PART = MOST_CHARACTERS // len("_x0000_")  # so many fit, however they are escaped
SHEET = "long text"
_LAYOUT = Layout(("key", "part", "text"), numeric=("part",))
_REFERENCE = re.compile(rf"see the sheet '{SHEET}', key (#[0-9a-f]{{16}})")
_INCOMPLETE = Unreadable(f"is missing from the sheet '{SHEET}', or has been changed there")


def with_long_text_apart(tables: Mapping[str, Rows]) -> Mapping[str, Rows]:
    """The tables with cells that all fit."""
    texts: dict[str, str] = {}

    def fitting(cell: Any) -> Any:
        if not isinstance(cell, str) or not (_is_long(cell) or _REFERENCE.fullmatch(cell)):
            return cell
        texts[key := _key(cell)] = cell
        return f"see the sheet '{SHEET}', key {key}"

    short: dict[str, Rows] = {name: [list(map(fitting, row)) for row in rows] for name, rows in tables.items()}
    parts = [
        (key, number, text[start : start + PART])
        for key, text in texts.items()
        for number, start in enumerate(range(0, len(text), PART), 1)
    ]
    return {**short, SHEET: [_LAYOUT.required, *parts]} if parts else tables


def with_long_text_joined(sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """The other sheets, with the whole text in each cell that names one."""
    others, parts = dict(sheets), defaultdict(list)
    if heading(SHEET) in others and others[heading(SHEET)].best_header(_LAYOUT.required)[1] == {*_LAYOUT.required}:
        for row in Table(others.pop(heading(SHEET)), _LAYOUT):
            parts[row.name("key")].append((row.time("part"), unescaped(str(row.cell("text")))))
    texts = ("".join(part for _, part in sorted(each)) for each in parts.values())
    whole = {_key(text): escaped(text) for text in texts}
    for cells in (cells for sheet in others.values() for _, cells in sheet.rows):
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and (found := _REFERENCE.fullmatch(cell)):
                cells[index] = whole.get(found[1], _INCOMPLETE)
    return others


def _is_long(text: str) -> bool:
    return len(text) > PART and len(escaped(text).encode("utf-16-le", "surrogatepass")) > 2 * MOST_CHARACTERS


def _key(text: str) -> str:
    """A digest, which also shows whether the parts are all there."""
    return "#" + sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]
