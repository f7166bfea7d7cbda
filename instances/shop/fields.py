"""Cleaning the fields of immutable data."""

import math
from collections.abc import Mapping
from dataclasses import fields
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.shop.times import Time, exact


def identifier(value: object, what: str) -> str:
    """A name as text. A whole number stands for its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a non-empty name, not {quoted(value)}")
    return valid_text(value, what)


def optional_identifier(value: object, what: str) -> str | None:
    return None if value is None else identifier(value, what)


def freeze(target: object, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(target, name, value)


def short_repr(part: Any, **neutral: object) -> str:
    """A dataclass's usual text, without the rare fields that have their `neutral` values.

    Study stores hash the text of arriving jobs, so a new field has to be one of those.
    """
    values = ((each.name, getattr(part, each.name)) for each in fields(part))
    shown = (f"{name}={value!r}" for name, value in values if name not in neutral or value != neutral[name])
    return f"{type(part).__name__}({', '.join(shown)})"


def valid_text(text: str, what: str) -> str:
    """Half a surrogate pair, which JSON can spell, would make every later print and write fail."""
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"{what} {quoted(text)} is not valid Unicode text")
    return text


EMPTY: Mapping[str, Any] = immutabledict()


def amounts(given: object, what: str, key: str) -> Mapping[str, Time]:
    """A mapping from names to numbers that are not negative."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must map each {key} to a number, not be {quoted(given)}")
    if not given:
        return EMPTY
    return immutabledict(
        {identifier(name, key): exact(each, f"{what} of {quoted(name)}") for name, each in given.items()}
    )


def own_data(given: object) -> Mapping[str, Any]:
    """The user's own mapping, made immutable. It holds what JSON can: lists become tuples, and decimals floats."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"data must map names to values, not be {quoted(given)}")
    return (
        immutabledict({identifier(name, "a key of data"): _frozen(each) for name, each in given.items()})
        if given
        else EMPTY
    )


def _frozen(value: object) -> object:
    if isinstance(value, Mapping):
        return own_data(value)
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return valid_text(value, "data")
    if isinstance(value, Real | Decimal) and math.isfinite(value):
        return int(value) if isinstance(value, Integral) else float(value)
    raise InputError(f"data holds text, finite numbers, true or false, lists and mappings, not {quoted(value)}")


def changed_fields(part: object, defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {key: getattr(part, key) for key, default in defaults.items() if getattr(part, key) != default}
