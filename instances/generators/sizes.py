"""Checks on the sizes that a generator is asked for, made before anything is built."""

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.limits import MAX_MACHINES, MAX_MODES, MAX_OPERATIONS

MOST_FACTOR = 10**6
_LIMITS = {"operations": MAX_OPERATIONS, "machines": MAX_MACHINES}


def require_counts(**counts: object) -> None:
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, int) or count < 1:
            raise InputError(f"{name} must be a whole number of at least 1, not {quoted(count)}")


def require_between(name: str, value: object, low: float, high: float = MOST_FACTOR) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:,} to {high:,}, not {quoted(value)}")


def require_room(**totals: int) -> None:
    """Refuse totals past the limits on input. Setups and windows have the same limit as modes."""
    for name, total in totals.items():
        limit = _LIMITS.get(name, MAX_MODES)
        if total > limit:
            raise InputError(f"up to {total:,} {name} are past the limit of {limit:,}")


def even_split(total: int, parts: int) -> list[int]:
    return [total // parts + (index < total % parts) for index in range(parts)]
