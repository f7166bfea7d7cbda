"""The table `options`: the top-level keys of an instance, down a column or along the header."""

import re
from datetime import date, time, timedelta
from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats.cells import data_of
from exactshop.instances.formats.instance_json import FORMAT
from exactshop.instances.formats.layouts import OPTIONS
from exactshop.instances.formats.tables import IS_DATE, Sheet, Unreadable, as_text, heading, member_of, truth
from exactshop.instances.shop import Shop, identifier
from exactshop.instances.shop.fields import FLAG, Choice, declared
from exactshop.instances.shop.objectives import TERMS
from exactshop.instances.shop.shop import OBJECTIVE, ORIGIN

KEY_HEADINGS = ("option", "options", "key", "name", "setting", "parameter")


def options_from_sheet(sheet: Sheet) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for number, key, value in _pairs(sheet):
        try:
            if key is None:
                raise InputError("the option's name is empty")
            if name := member_of("data", key):
                if name in options.setdefault("data", {}):
                    raise InputError(f"duplicate option {quoted(key)}")
                if value is not None:
                    options["data"][name] = data_of(_readable(key, value), sheet.mark or sheet.usual_mark)
                continue
            if heading(key) not in OPTIONS:
                raise unknown("option", key, OPTIONS)
            if heading(key) in options:
                raise InputError(f"duplicate option {quoted(key)}")
            if value is not None and heading(key) == "origin":
                options["origin"] = ORIGIN.clean(sheet.habits.date(_readable("origin", value), "origin"), "origin")
            elif value is not None:
                options[heading(key)] = _option(heading(key), value)
        except InputError as error:
            raise sheet.error(str(error), number) from None
    options.pop("format", None)
    return options


def _pairs(sheet: Sheet) -> list[tuple[int, Any, Any]]:
    """Row number, key and value of each option."""
    filled = [(number, [cell for cell in cells if cell is not None]) for number, cells in sheet.rows]
    for position, (_, cells) in enumerate(filled):
        names = [heading(cell) for cell in cells]
        title = next((name for name in names if name in KEY_HEADINGS), None)
        if title and "value" in names:
            header = [heading(cell) for cell in sheet.rows[position][1]]
            key, value = header.index(title), header.index("value")
            padded = [(number, cells + [None] * len(header)) for number, cells in sheet.rows[position + 1 :]]
            for number, cells in padded:
                if heading(cells[key]) == "objective" and _names_a_term(cells[len(header)]):
                    raise sheet.error("the levels of an objective go in one cell, which in CSV needs quotes", number)
            return [(number, cells[key], cells[value]) for number, cells in padded]
        if _is_key(cells[0]) or len(names) > 1:
            break  # what came before was a title
    else:
        position = 0
    rows = sheet.rows[position:]
    if len(rows) == 2 and all(map(_is_key, filled[position][1])):
        (_, keys), (number, values) = rows
        if not _is_key(filled[-1][1][0]):
            return [(number, key, value) for key, value in zip(keys, values, strict=False) if key is not None]
    for number, cells in filled[position:]:
        if len(cells) > 2:
            raise sheet.error(f"expected an option and its value; the options are {', '.join(OPTIONS)}", number)
    return [(number, cells[0], cells[1] if len(cells) > 1 else None) for number, cells in filled[position:]]


def _is_key(cell: object) -> bool:
    return heading(cell) in OPTIONS or bool(member_of("data", cell))


def _names_a_term(cell: object) -> bool:
    return re.split(r"[+*]", str(cell))[-1].strip() in TERMS


def _readable(key: str, value: Any) -> Any:
    if isinstance(value, Unreadable):
        raise InputError(f"{key} {value.cause}")
    if isinstance(value, date | time | timedelta) and key != "origin":
        raise InputError(f"{key} {IS_DATE}")
    return value


def _option(key: str, value: Any) -> Any:
    text = as_text(_readable(key, value))
    kind = Choice([FORMAT]) if key == "format" else declared(Shop)[key].kind
    if kind is FLAG:
        return truth(value, key)
    if kind is OBJECTIVE or isinstance(kind, Choice):
        return kind.clean(re.sub(r"(?<=[a-z])[ _](?=[a-z])", "-", str(text).lower()), key)
    return kind.clean(identifier(text, key), key)
