"""Lower bounds under an edit: the shop's own while the objective is the shop's, and that of the edited model."""

import math
import time
from collections.abc import Callable

from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.editing.methods import edited_method
from exactshop.editing.solving import EditedSolving
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.result import Result
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.bound_survey import Bound, Survey
from exactshop.solving.run import Run

SHOP_SHARE = 0.4  # of the time
EDITED_MODEL = "edited-model"


def edited_bounds(blueprint: Blueprint, run: Run, survey_of: Callable[[Survey], None]) -> tuple[Result, list[Bound]]:
    """The result speaks of the first level. `survey_of` runs the shop's bounds."""
    solving, surveys, began = EditedSolving(blueprint, run), list[Survey](), time.monotonic()

    def opening(shop: Search, has_shops_objective: bool) -> None:
        nonlocal began
        if has_shops_objective:
            surveys.append(survey := Survey(blueprint.scaled, shop.on(shop.problem, SHOP_SHARE * shop.remaining)))
            survey_of(survey)
            bound = survey.best.standing[2]
            shop.prove(shop.problem, math.inf if bound is None else bound, "survey")
        began = time.monotonic()
        greedy(shop)

    def work() -> None:
        solving.run(opening, edited_method(blueprint.method, SolverChoice()), every_level=False)

    result = solving.execute(run, work, lambda: solving.result("bound", run.settings, every_level=False))
    lines = [line for survey in surveys for line in survey.lines]
    if result.bound is not None or result.status == "infeasible":
        reason = f"{blueprint.method} on the edited model" + ", from the bounds above" * bool(lines)
        is_cut_short = result.status in ("feasible", "unknown") and solving.clock.remaining < 0.1 * run.seconds
        lines.append(Bound(EDITED_MODEL, result.bound, round(time.monotonic() - began, 4), reason, is_cut_short))
    return result, lines
