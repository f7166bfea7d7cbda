"""A relation that holds only on a condition, as linear rows. Each big M follows from the variables' bounds."""

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.repn import generate_standard_repn

from exactshop.instances.errors import InputError

Bounds = Callable[[Any], tuple[float | None, float | None]]


def conditional_rows(body: Any, lower: float | None, upper: float | None, on: Any, bounds: Bounds) -> Iterator[Any]:
    """`lower <= body <= upper` if the binary `on` is 1."""
    if lower is not None:
        yield body + max(0, lower - _least(body, bounds)) * (1 - on) >= lower
    if upper is not None:
        yield body - max(0, -_least(-body, bounds) - upper) * (1 - on) <= upper


def _least(expression: Any, bounds: Bounds) -> float:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError("a relation must be linear")
    total = terms.constant
    for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
        limit = bounds(variable)[factor < 0]
        if limit is None:
            raise InputError(f"if_ needs bounds on the variable {variable.name}, from which a big M follows")
        total += factor * limit
    return float(total)
