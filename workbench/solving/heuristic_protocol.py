"""The protocol of heuristics: a function `(shop, *, seed, stop)` that returns a schedule."""

import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Protocol

from exactshop.core.search import Search
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.methods import MethodSettings, run_method
from exactshop.solving.results import checked_result
from exactshop.solving.run import DEFAULT_SECONDS


@dataclass(frozen=True, kw_only=True)
class Stop:
    """When a heuristic should return: after `time_limit` seconds or `evaluations`, or at the objective `target`."""

    time_limit: float | None = None
    evaluations: int | None = None
    target: float | Decimal | None = None

    def __post_init__(self) -> None:
        for name, kind, wanted in (
            ("time_limit", Real, "a number"),
            ("evaluations", Integral, "a whole number"),
            ("target", Real | Decimal, "a number"),
        ):
            value = getattr(self, name)
            if value is None:
                continue
            if isinstance(value, bool) or not isinstance(value, kind) or not 0 <= float(value) < math.inf:
                raise InputError(f"Stop: {name} must be {wanted} of at least 0, or None, not {quoted(value)}")


class Heuristic(Protocol):
    """Returns a valid schedule of the shop, or None if it has found none that meets the deadlines."""

    def __call__(self, shop: Shop, *, seed: int, stop: Stop) -> Schedule | None: ...


@dataclass(frozen=True)
class BuiltIn:
    """A class and not a closure, so that it can be sent to another process."""

    name: str
    parameters: dict[str, Any]

    def __call__(self, shop: Shop, *, seed: int = 0, stop: Stop | None = None) -> Schedule | None:
        scaled, stop = ScaledShop(shop), stop or Stop()
        unlimited = DEFAULT_SECONDS if stop.evaluations is None else math.inf
        search = Search(
            scaled.problem,
            seconds=unlimited if stop.time_limit is None else stop.time_limit,
            seed=seed,
            evaluations=stop.evaluations,
            target=None if stop.target is None else scaled.scaled_cost(stop.target, "target"),
        )
        run_method(self.name, search, MethodSettings(parameters=self.parameters))
        return checked_result(scaled, search, self.name, {}).schedule
