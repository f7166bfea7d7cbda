"""Checks a user's parameters against a heuristic's signature, where `Annotated[..., between(...)]` gives ranges."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from inspect import signature
from typing import Annotated, Any, get_args, get_origin

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.typed_values import between, checked

Share = Annotated[float, between(0, 1)]
Count = Annotated[int, between(0, 10**9)]
Population = Annotated[int, between(6, 10_000)]

INTERNAL = "internal"  # marks a parameter whose value is an object that only rescheduling can make


def checked_parameters(name: str, function: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as plain values, or an InputError that names the first that `function` cannot take."""
    kinds, values = _kinds(function), dict(parameters)
    public = [key for key, kind in kinds.items() if INTERNAL not in get_args(kind)]
    with located(name):
        for key, value in parameters.items():
            if key in public:
                values[key] = checked(value, kinds[key], f"the parameter {quoted(key)}")
            elif not kinds:
                raise InputError(f"there are no parameters to set, but {quoted(key)} was given")
            elif key not in kinds or not _is_instance(value, get_args(kinds[key])[0]):
                raise unknown("parameter", key, public)
    return values


@cache
def _kinds(function: Callable[..., Any]) -> dict[str, Any]:
    """The type of each parameter after the search."""
    _, *parameters = signature(function, eval_str=True).parameters.values()
    return {each.name: each.annotation for each in parameters if each.kind != each.VAR_KEYWORD}


def _is_instance(value: Any, kind: Any) -> bool:
    if get_origin(kind) is Sequence:
        return isinstance(value, list | tuple) and all(isinstance(each, *get_args(kind)) for each in value)
    return isinstance(value, kind)
