"""The table `options`: the top-level keys of an instance, down a column or along the header."""

from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats.instance_json import FORMAT
from exactshop.instances.formats.tables import Sheet, Unreadable, as_text, heading
from exactshop.instances.shop import FLAGS, OBJECTIVES, identifier

KEYS = ("format", "name", "objective", *FLAGS)
HEADER = ("option", "value")
KEY_HEADINGS = ("option", "options", "key", "name", "setting", "parameter")
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "on", "x", "1", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0", "falsch", "faux", "falso"), False),
}


def options_from_sheet(sheet: Sheet) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for number, key, value in _pairs(sheet):
        try:
            if key is None:
                raise InputError("the option's name is empty")
            if heading(key) not in KEYS:
                raise unknown("option", key, KEYS)
            if heading(key) in options:
                raise InputError(f"duplicate option {quoted(key)}")
            if value is not None:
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
            return [(number, cells[key], cells[value]) for number, cells in padded]
        if names[0] in KEYS or len(names) > 1:
            break  # what came before was a title
    else:
        position = 0
    rows = sheet.rows[position:]
    if len(rows) == 2 and all(heading(cell) in KEYS for cell in filled[position][1]):
        (_, keys), (number, values) = rows
        if heading(filled[-1][1][0]) not in KEYS:
            return [(number, key, value) for key, value in zip(keys, values, strict=False) if key is not None]
    for number, cells in filled[position:]:
        if len(cells) > 2:
            raise sheet.error(f"expected an option and its value; the options are {', '.join(KEYS)}", number)
    return [(number, cells[0], cells[1] if len(cells) > 1 else None) for number, cells in filled[position:]]


def _option(key: str, value: Any) -> Any:
    if isinstance(value, Unreadable):
        raise InputError(f"{key} {value.cause}")
    if key == "name":
        return identifier(as_text(value), key)
    word = str(as_text(value)).lower()
    if key in FLAGS:
        if word not in TRUTH:
            raise InputError(f"{key} must be true or false, not {quoted(value)}")
        return TRUTH[word]
    word, choices = word.replace(" ", "-").replace("_", "-"), OBJECTIVES if key == "objective" else (FORMAT,)
    if word not in choices:
        raise unknown(key, value, choices)
    return word
