"""Numbers, names and the user's own data, as people and spreadsheets spell them in a cell."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

from exactshop.instances.errors import InputError
from exactshop.instances.json_values import json_text, parse_json

# Digits with "." or "," as the decimal mark. Thousands may be set apart by the other one, a space or an apostrophe.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]{{1,40}}|[1-9][0-9]{{0,2}}(?:[{other} \u00a0\u202f'\u2019][0-9]{{3}}){{1,12}})"
        rf"(?:[{mark}][0-9]{{0,40}})?|[{mark}][0-9]{{1,40}})(?:[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_TO_ASCII = {0x2212: ord("-"), **{0xFEE0 + code: code for code in b"0123456789.,+-"}}  # minus, and full width
_FORMULA = re.compile(r"'*[=+\-@]")
_ESCAPE = re.compile(r"_x([0-9A-F]{4})_")
_FRAGILE = re.compile(r"\A\s|\s\Z|[\x00-\x1f\x7f\ufeff\ufffe\uffff]|_(?=x[0-9A-F]{4})")


def readings(text: str) -> dict[str, Decimal]:
    """The number that `text` spells under each decimal mark that fits. `1,234` has two readings, `1,5` has one."""
    text = text.translate(_TO_ASCII)
    return {
        mark: Decimal(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def escaped(name: str) -> str:
    """A name whose outer spaces and control characters survive a table, in the xlsx notation `_x0020_`."""
    return _FRAGILE.sub(lambda match: f"_x{ord(match[0]):04X}_", name)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def guarded(text: str) -> str:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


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
