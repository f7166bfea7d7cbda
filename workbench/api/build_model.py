"""`build_model`: a model that is open for editing."""

from collections.abc import Mapping
from typing import Any

from exactshop.editing.edited_model import Variant
from exactshop.editing.model import BoundModel, Model
from exactshop.editing.open_repair import Goal, RepairBoundModel, RepairModel, open_repair
from exactshop.files.history import EventsLike
from exactshop.files.reading import ScheduleLike
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import TimeLike, exact, unscaled
from exactshop.models.bound_models import bound_formulation
from exactshop.models.bounds.linear_relaxation import RELAXATIONS
from exactshop.models.formulation import BuildOptions
from exactshop.models.horizon import generous_horizon
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solving import TIME_INDEXED, choose_formulation
from exactshop.rescheduling.policy import Delay
from exactshop.solving.user_code import FunctionLike


def build_model(
    shop: Shop,
    method: str = "milp-sequence",
    *,
    plain: bool = False,
    break_symmetry: bool = False,
    cutoff: TimeLike | None = None,
    horizon: TimeLike | None = None,
    baseline: ScheduleLike | None = None,
    events: EventsLike | None = None,
    goal: Goal = None,
    delay: Delay = 0,
    edit: FunctionLike | None = None,
    edit_parameters: Mapping[str, Any] | None = None,
) -> Model:
    """Build a model to inspect, edit and solve.

    Args:
        shop: The instance.
        method: `cp`, `milp-sequence`, `milp-position`, `milp-factory` or `milp-time-indexed`; or a lower-bound model,
            by its name in `bound`.
        plain: Build the model as its paper prints it.
        break_symmetry: Keep one labelling of identical factories. Wrong if an edit tells them apart.
        cutoff: Keep only schedules with at most this objective, such as a start's. An edit may need worse ones.
        horizon: Allow times up to this, or up to what the shop itself needs. By default 2 to 10 times that.
        baseline: With `events`, build the model of this schedule's repair, for the first level of `goal`.
        events: As in `reschedule`.
        goal: As in `reschedule`.
        delay: As in `reschedule`.
        edit: A function, or `FILE.py:FUNCTION`, that adds rules to the open model or replaces its objective.
        edit_parameters: The edit's keywords.
    """
    if plain and (break_symmetry or cutoff is not None):
        raise InputError("a plain model has neither symmetry breaking nor a cutoff")
    repair = open_repair(shop, baseline, events, goal, delay)
    if horizon is None:
        own = repair.scaled if repair else ScaledShop(shop)
        is_bare = method in RELAXATIONS or method == TIME_INDEXED  # its size grows with the horizon
        horizon = 0 if is_bare else unscaled(generous_horizon(own.problem), own.scale)
    if repair:
        repair.lengthen(exact(horizon, "the horizon"))
    scaled = repair.scaled if repair else ScaledShop(shop, least_horizon=exact(horizon, "the horizon"))
    limit = None if cutoff is None else scaled.scaled_cost(cutoff, "the cutoff")
    options = BuildOptions(plain, limit, break_symmetry=break_symmetry, break_pool_symmetry=False)
    variant = Variant.of(edit, edit_parameters, None)
    if method in BOUNDS:
        formulation = bound_formulation(method, scaled.problem, options)
        return variant.applied(RepairBoundModel(repair, formulation) if repair else BoundModel(scaled, formulation))
    if repair:
        return variant.applied(RepairModel(repair, repair.formulation(method, options)))
    return variant.applied(Model(scaled, choose_formulation(method, scaled.problem, options)(scaled.problem, options)))
