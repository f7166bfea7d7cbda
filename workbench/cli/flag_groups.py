"""Lets a command take a group of flags as one argument, which Typer has no notion of."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with the fields of each argument that is a dataclass as flags after its own."""
    own = signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    flags = [each for name, each in own.items() if name not in groups]
    flags += [each for group in groups.values() for each in signature(group).parameters.values()]

    @wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{flag: values.pop(flag) for flag in signature(group).parameters})
        command(**values)

    vars(expanded)["__signature__"] = Signature([each.replace(kind=Parameter.KEYWORD_ONLY) for each in flags])
    expanded.__annotations__ = {each.name: each.annotation for each in flags}
    return expanded
