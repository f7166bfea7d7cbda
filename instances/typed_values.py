"""Values from users, converted to a declared type by msgspec. An error says what was wanted in the user's words."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from msgspec import Meta, ValidationError, convert

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.json_values import fields

Table = Annotated[dict[str, Any], Meta(description="a table")]
KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", NoneType: "none"}


def between(least: float, most: float | None = None) -> Meta:
    """A closed range. Without `most`, it ends where 64 bits do."""
    words = f"of at least {least}" if most is None else f"from {least} to {most}"
    return Meta(ge=least, le=2**63 - 1 if most is None else most, description=f"{{}} {words}")


def checked(value: Any, kind: Any, what: str) -> Any:
    """`value` as exactly that type, so that a kernel is not compiled again for NumPy's numbers."""
    if isinstance(value, Real) and not isinstance(value, bool):
        value = int(value) if isinstance(value, Integral) else float(value)
    try:
        return convert(value, kind)
    except ValidationError:
        raise InputError(f"{what} must be {_described(kind)}, not {quoted(value)}") from None


def checked_table(table: Any, kinds: Mapping[str, Any], required: Collection[str] = ()) -> dict[str, Any]:
    """A table with no keys but those of `kinds`. None counts as a missing key."""
    given = fields(checked(table, Table, "it"), required, [key for key in kinds if key not in required])
    return {key: checked(value, kinds[key], key) for key, value in given.items()}


def _described(kind: Any) -> str:
    """In an annotation's description, {} stands for the type that it narrows."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return str(parts[1].description.format(KINDS.get(parts[0])))
    if origin is Literal:
        return "one of " + ", ".join(map(quoted, parts))
    return KINDS.get(kind) or " or ".join(map(_described, parts))
