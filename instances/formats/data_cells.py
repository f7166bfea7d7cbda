"""The user's own data in a cell. It is text, unless it spells a number, true or false, or JSON."""

import re
from contextlib import suppress
from typing import Any

from exactshop.instances.errors import InputError
from exactshop.instances.formats.cell_text import unescaped
from exactshop.instances.formats.json_values import json_text, parse_json

NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-][0-9]{1,2})?")  # so 007 and 12E3 are text
WORDS = {"true": True, "false": False, "null": None}


def data_of(cell: Any, decimal_mark: str | None = ".") -> Any:
    if not isinstance(cell, str):
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    text = unescaped(cell)
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    spelt = text.replace(",", ".") if decimal_mark == "," else text
    with suppress(InputError):
        if NUMBER.fullmatch(spelt):
            return parse_json(spelt)
        if text[0] in '[{"':
            return parse_json(text)
    return text


def data_cell(value: Any) -> Any:
    """What `data_of` reads as `value`."""
    if isinstance(value, int | float) or (isinstance(value, str) and value and data_of(value) == value):
        return value
    return json_text(value, width=10**9)
