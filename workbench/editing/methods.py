"""The methods of `solve` and `polish` under an edit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.editing.edited_search import EditedMethod
from exactshop.editing.solving import EditedSolving, Opening
from exactshop.editing.variant import Variant
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.result import Result
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import TimeLike, exact
from exactshop.methods import (
    COLD,
    MOST_START_SECONDS,
    START_SHARE,
    MethodSettings,
    find_method,
    refuse_what_cannot_apply,
    run_method,
)
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import EXACT_MODELS, choose_formulation
from exactshop.solving.results import valid_schedule
from exactshop.solving.run import Run

AUTO_SHARE, BOUND_SHARE = 0.15, 0.1  # of the time, for the shop without the edit


def needs_open_model(shop: Shop, variant: Variant, method: str, *, plain: bool) -> bool:
    """A horizon alone is a cap on the makespan, except for an exact model that takes no caps."""
    if variant.edit is not None or variant.horizon is None or method not in EXACT_MODELS:
        return variant.edit is not None
    try:
        choose_formulation(method, ScaledShop(shop, end_by=variant.horizon).problem, BuildOptions(plain))
    except UnsupportedError:
        return True
    return False


def solve_edited(
    shop: Shop,
    variant: Variant,
    run: Run,
    method: str,
    settings: MethodSettings,
    start: Schedule | None,
    *,
    target: TimeLike | None,
    retime: bool,
    recorded: Mapping[str, Any],
) -> Result:
    blueprint = blueprint_for(shop, variant, method, plain=settings.plain)
    refuse_what_cannot_apply(find_method(method), run.search(blueprint.scaled.problem), settings)
    plan = None if start is None else blueprint.plan_of(valid_schedule(shop, start, "the start"))
    target = round(target, 9) if isinstance(target, float) else target
    goal = None if target is None else exact(target, "target", signed=True)
    solving = EditedSolving(blueprint, run, plan, goal, retime)
    work = partial(solving.run, opening_of(method, settings), edited_method(method, settings.solver))
    return solving.execute(run, work, partial(solving.result, method, recorded))


def blueprint_for(shop: Shop, variant: Variant, method: str, *, plain: bool = False) -> Blueprint:
    """`auto` and `polish` work on the interval model, whatever the shop."""
    scaled = ScaledShop(shop, [variant.horizon] if variant.horizon and not variant.edit else (), given_until=0)
    if method in EXACT_MODELS:
        return Blueprint(scaled, variant, method, plain)
    from exactshop.models.cp.interval_model import IntervalModel

    return Blueprint(scaled, variant, kind=IntervalModel)


def edited_method(name: str, solver: SolverChoice) -> EditedMethod:
    if name in EXACT_MODELS:
        return lambda search, stage: search.solve_whole(stage, solver)
    from exactshop.editing.improving import improve_and_prove

    return partial(improve_and_prove, solver=solver)


def opening_of(name: str, settings: MethodSettings) -> Opening:
    """The starts and bounds that the method has without an edit. `auto` gives the shop a short run of its own."""

    def opening(shop: Search, has_shops_objective: bool) -> None:
        from exactshop.models.bounds.combinatorial import prove_quick_bounds

        if settings.start not in (None, COLD):
            stage = shop.stage(min(START_SHARE * shop.remaining, MOST_START_SECONDS))
            run_method(str(settings.start), stage, MethodSettings(parameters=settings.parameters))
        if settings.plain:
            return
        if settings.start != COLD and (name != "polish" or shop.plan is None):
            greedy(shop)
        if has_shops_objective and name == "auto" and settings.start != COLD:
            run_method(name, shop.stage(min(AUTO_SHARE * shop.remaining, MOST_START_SECONDS)), MethodSettings())
        elif has_shops_objective:
            prove_quick_bounds(shop.stage(BOUND_SHARE * shop.remaining))

    return opening
