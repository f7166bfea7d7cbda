"""Cleaning the fields of immutable data."""

from numbers import Integral

from exactshop.instances.errors import InputError, quoted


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


def valid_text(text: str, what: str) -> str:
    """Half a surrogate pair, which JSON can spell, would make every later print and write fail."""
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"{what} {quoted(text)} is not valid Unicode text")
    return text
