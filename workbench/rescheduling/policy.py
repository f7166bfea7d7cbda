"""How to answer events: the choices that `reschedule` and `simulate` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from exactshop.instances.errors import InputError, unknown
from exactshop.instances.shop import Shop
from exactshop.instances.shop.objectives import Objective
from exactshop.instances.shop.times import Time, TimeLike, exact
from exactshop.methods import MethodSettings, find_method
from exactshop.models.solver_choice import SolverChoice
from exactshop.rescheduling.goals import read_goal

STRATEGIES = ("reoptimise", "right-shift", "reorder", "regenerate")
Delay = TimeLike | Mapping[str, TimeLike]


@dataclass(frozen=True)
class Policy:
    method: str
    settings: MethodSettings
    strategy: str
    objectives: tuple[Objective, ...]
    stability: str
    delays: Mapping[str | None, Time]
    reassign: bool
    review: bool
    hold: Time | None


def checked_policy(
    shop: Shop,
    method: str,
    *,
    strategy: str = "reoptimise",
    goal: str | Sequence[str] | None = None,
    stability: str | None = None,
    delay: Delay = 0,
    reassign: bool = False,
    review: bool = False,
    hold: TimeLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    start: str | None = None,
    plain: bool = False,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Policy:
    strategy = "reoptimise" if strategy == "reoptimize" else strategy
    if strategy not in STRATEGIES:
        raise unknown("strategy", strategy, STRATEGIES)
    find_method(method)
    if strategy == "right-shift" and method != "auto":
        raise InputError(f"the strategy right-shift uses no method, but {method} is asked for")
    if strategy == "reorder":
        method, goal = "dma" if method == "auto" else method, goal or "dma"
    if hold is not None and not review:
        raise InputError("only reviewed orders are held: add --review")
    objectives, stability = read_goal(goal, shop.objective, stability)
    settings = MethodSettings(start, plain, SolverChoice.of_user(solver, solver_options), parameters or {})
    hold = None if hold is None else exact(hold, "hold")
    return Policy(method, settings, strategy, objectives, stability, _delays(shop, delay), reassign, review, hold)


def _delays(shop: Shop, delay: Delay) -> dict[str | None, Time]:
    if not isinstance(delay, Mapping):
        return dict.fromkeys(shop.factories, exact(delay, "the delay"))
    for factory in delay:
        if factory not in shop.factories:
            raise InputError(f"delay: {unknown('factory', factory, filter(None, shop.factories))}")
    return {factory: exact(time, f"the delay of {factory}") for factory, time in delay.items()}
