"""The values that the tables of a study file share: checked numbers and lists, time limits and grids."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

from exactshop.instances.errors import InputError, quoted

LIMIT_KEYS = ("time_limit", "time_per_operation")


@dataclass(frozen=True)
class TimeLimit:
    seconds: float
    per_operation: bool = False

    def of(self, operations: int) -> float:
        return round(self.seconds * operations, 6) if self.per_operation else self.seconds


def time_limit_in(entry: Mapping[str, Any]) -> TimeLimit | None:
    given = [key for key in LIMIT_KEYS if entry.get(key) is not None]
    if len(given) > 1:
        raise InputError("give time_limit or time_per_operation, not both")
    return TimeLimit(seconds(entry[given[0]], given[0]), given[0] == "time_per_operation") if given else None


def seconds(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"{what} must be a positive number of seconds, not {quoted(value)}")
    return float(value)


def whole(value: Any, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {quoted(value)}")
    return value


def text(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be text, not {quoted(value)}")
    return value


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, not {quoted(value)}")
    return value


def texts(value: Any, what: str) -> list[str]:
    """One text or a list of them, as a list."""
    return [text(each, what) for each in (value if isinstance(value, list | tuple) else [value])]


def table(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table, not {quoted(value)}")
    return dict(value)


def grid_points(entry: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The entry once for each combination of the values in its `grid`, with the values chosen."""
    fixed = table(entry, "it")
    axes = dict(_axes(table(fixed.pop("grid", {}), "grid"), ()))
    for values in product(*axes.values()):
        point = deepcopy(fixed)
        for path, value in zip(axes, values, strict=True):
            place = point
            for key in path[:-1]:
                place[key] = table(place.get(key, {}), key)
                place = place[key]
            place[path[-1]] = value
        yield point, {path[-1]: value for path, value in zip(axes, values, strict=True)}


def _axes(grid: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    for key, values in grid.items():
        if isinstance(values, Mapping):
            yield from _axes(values, (*path, key))
        elif isinstance(values, list) and values:
            yield (*path, key), values
        else:
            raise InputError(f"grid.{'.'.join((*path, key))} must be a list of values, not {quoted(values)}")


def filled(template: str, chosen: Mapping[str, Any]) -> str:
    """`template` with each {name} of a grid replaced by its value."""
    for name, value in chosen.items():
        template = template.replace(f"{{{name}}}", _shown(value))
    return template


def labelled(template: str, chosen: Mapping[str, Any]) -> str:
    """`template` filled in, followed by the grid values that it does not mention."""
    others = [f"{name}={_shown(value)}" for name, value in chosen.items() if f"{{{name}}}" not in template]
    return " ".join([filled(template, chosen), *others])


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
