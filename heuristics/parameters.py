"""Checks a user's parameters against a heuristic's signature, where `Annotated[..., Between(...)]` gives ranges."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from exactshop.instances.errors import InputError, located, quoted, unknown


@dataclass(frozen=True)
class Between:
    """A closed range."""

    least: float
    most: float = math.inf

    def __str__(self) -> str:
        return f"of at least {self.least}" if self.most == math.inf else f"from {self.least} to {self.most}"


Share = Annotated[float, Between(0, 1)]
Count = Annotated[int, Between(0, 10**9)]
Population = Annotated[int, Between(6, 10_000)]

INTERNAL = "internal"  # marks a parameter whose value is an object that only rescheduling can make
KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", NoneType: "none"}


def checked_parameters(name: str, function: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as plain values, or an InputError that names the first that `function` cannot take."""
    hints = _hints(function)
    internal = {key for key, hint in hints.items() if INTERNAL in get_args(hint)}
    with located(name):
        for key, value in parameters.items():
            if key in internal and _fits(value, hints[key]):
                continue
            if not hints:
                raise InputError(f"there are no parameters to set, but {quoted(key)} was given")
            if key not in hints or key in internal:
                raise unknown("parameter", key, [each for each in hints if each not in internal])
            if not _fits(value, hints[key]):
                raise InputError(f"the parameter {quoted(key)} must be {_described(hints[key])}, not {quoted(value)}")
    return {key: _plain(value, hints[key]) for key, value in parameters.items()}


@cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    """The type of each parameter after the search."""
    hints = get_type_hints(function, include_extras=True)
    _, *parameters = inspect.signature(function).parameters.values()
    return {each.name: hints.get(each.name, Any) for each in parameters if each.kind != each.VAR_KEYWORD}


def _fits(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        ranges = [each for each in arguments if isinstance(each, Between)]
        return _fits(value, arguments[0]) and all(each.least <= value <= each.most for each in ranges)
    if origin in (Union, UnionType):
        return any(_fits(value, each) for each in arguments)
    if origin is Literal:
        return any(type(value) is type(each) and value == each for each in arguments)
    if origin is Sequence:
        return isinstance(value, list | tuple) and all(_fits(each, arguments[0]) for each in value)
    if hint in (int, float):
        is_number = isinstance(value, Integral if hint is int else Real) and not isinstance(value, bool)
        return is_number and abs(value) < 2**63
    return hint is Any or not isinstance(origin or hint, type) or isinstance(value, origin or hint)


def _plain(value: Any, hint: Any) -> Any:
    """Numbers get the declared type, so that a kernel is not compiled again for another one."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Annotated, Union, UnionType):
        return _plain(value, next(each for each in arguments if _fits(value, each)))
    return hint(value) if hint in (int, float) else value


def _described(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return " ".join([_described(arguments[0]), *map(str, arguments[1:])])
    if origin in (Union, UnionType):
        return " or ".join(map(_described, arguments))
    if origin is Literal:
        return "one of " + ", ".join(map(quoted, arguments))
    if origin is Sequence:
        return f"a list, each item {_described(arguments[0])}"
    return KINDS.get(hint) or f"of type {getattr(origin or hint, '__name__', hint)}"
