"""JSON with exact decimals, and the checks that every JSON format shares."""

import json
import math
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.limits import MAX_NESTING

TOO_DEEP = f"is nested deeper than the limit of {MAX_NESTING} levels"


def parse_json(text: str) -> Any:
    try:
        document = json.loads(text, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise InputError("holds a number with too many digits") from None
    level = [document]
    for _ in range(MAX_NESTING):
        nests = (each.values() if type(each) is dict else each for each in level if type(each) in (dict, list))
        level = [entry for nest in nests for entry in nest if type(entry) in (dict, list)]
    if level:
        raise InputError(TOO_DEEP)
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) == len(pairs):
        return entries
    entries = {}
    for key, value in pairs:
        if key in entries:
            owner = f" in the object with id {quoted(entries['id'])}" if isinstance(entries.get("id"), str) else ""
            raise InputError(f"duplicate key {quoted(key)}{owner}")
        entries[key] = value
    return entries


def fields(value: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """An object with these keys and no others. A null counts as a missing key."""
    for key in as_object(value, "it"):
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if value.get(key) is None:
            raise InputError(f"the key {key!r} is missing")
    return {key: entry for key, entry in value.items() if entry is not None}


def as_object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object {{...}}, not {quoted(value)}")
    return value


def as_list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list [...], not {quoted(value)}")
    return value


def expect_format(document: Any, expected: str) -> None:
    found = as_object(document, "the file").get("format")
    if found is not None and found != expected:
        raise InputError(f"the format is {quoted(found)}, but {expected!r} is expected here")


def json_text(value: Any, indent: str = "", width: int = 160) -> str:
    """JSON with decimals written digit for digit. Whatever fits in `width` stays on one line."""
    if isinstance(value, Decimal):
        return format(value, "f")
    inner = indent + "  "
    if isinstance(value, Mapping):
        parts = [f"{json_text(str(key))}: {json_text(entry, inner, width)}" for key, entry in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list | tuple):
        parts = [json_text(entry, inner, width) for entry in value]
        opening, closing = "[]"
    elif isinstance(value, str | int | None):
        return json.dumps(value)
    elif isinstance(value, Real):  # NumPy's numbers too; JSON has no word for an infinite one
        return (
            str(int(value)) if isinstance(value, Integral) else repr(float(value)) if math.isfinite(value) else "null"
        )
    else:
        return json.dumps(str(value))  # a setting such as a path must not cost the result
    if len(indent) + sum(len(part) + 2 for part in parts) <= width and not any("\n" in part for part in parts):
        return opening + ", ".join(parts) + closing
    return f"{opening}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{closing}"
