"""One formulation's figures under an edit, for `compare`."""

import math
import time
from dataclasses import asdict
from typing import Any

from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.editing.edited_search import EditedSearch
from exactshop.editing.solving import EditedSolving
from exactshop.heuristics.construction.greedy import greedy
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.run import Run


def edited_figures(blueprint: Blueprint, solver: SolverChoice, run: Run) -> dict[str, Any]:
    """The sizes and the LP bound are those of the model with the last horizon."""
    solving, figures = EditedSolving(blueprint, run), dict[str, Any](solve_seconds=0)

    def opening(shop: Search, _: bool) -> None:
        figures["build_seconds"] = round(shop.elapsed, 3)
        if not blueprint.plain:
            greedy(shop)

    def describe(search: EditedSearch) -> None:
        model = search.model
        figures.update(asdict(model.formulation.size()), lp_bound=None)
        relaxed = model.formulation.lp_bound(search.stage(0.25))
        if relaxed is not None and (bound := search.shown(model.effect.bound(relaxed))) is not None:
            figures["lp_bound"] = round(float(bound), 2) + 0 if math.isfinite(relaxed) else None

    def solve(search: EditedSearch, stage: Search) -> None:
        describe(search)
        began = time.perf_counter()
        search.solve_whole(stage, solver)
        seconds = round(figures["solve_seconds"] + time.perf_counter() - began, 3)
        figures.update(nodes=search.model.formulation.nodes, solve_seconds=seconds)

    def work() -> None:
        solving.run(opening, solve, every_level=False)
        if solving.searches and "variables" not in figures:  # the start left nothing to solve
            describe(solving.searches[0])

    result = solving.execute(run, work, lambda: solving.result(blueprint.method, {}, every_level=False))
    return {**figures, "objective": result.objective, "bound": result.bound, "status": result.status}
