"""Running the whole CP model until it proves the best schedule optimal, or finds a better one."""

from dataclasses import replace
from typing import Any

from exactshop.core.search import Search
from exactshop.instances.errors import UnsupportedError
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation, options_for
from exactshop.warmstart.portfolio.improver import has_strong_heuristic

CONSTRAINTS_PER_SECOND = 100_000  # a model is built only for a step that leaves time to solve it
GAIN_PER_SECOND, MOST_GAIN = 0.004, 0.02  # the share of the cost for which a run of that age is given up
WITH_LP: dict[str, Any] = {"linearization_level": 2}  # slow, but it sees at once when the load rows rule a target out


def close(search: Search, solver: SolverChoice) -> None:
    """It begins again, with narrower time windows, when a heuristic gains more than the run has learnt."""
    problem = search.problem
    try:
        formulation = choose_formulation("cp", problem, BuildOptions())
    except UnsupportedError:
        return
    build_seconds = formulation.estimated_size(problem) / CONSTRAINTS_PER_SECOND
    while not search.finished and build_seconds < search.remaining:
        attempt, plan = _until_overtaken(search, 0.05 + 3 * build_seconds), search.plan
        options = options_for(attempt)
        # A strong heuristic's schedule is often optimal, so ask only for a better one, with no hint.
        if has_strong_heuristic(problem) and options.cutoff is not None:
            options, plan = replace(options, cutoff=options.cutoff - 1), None
        try:
            model = formulation(problem, options)
        except BuildStopped:
            continue
        if plan is not None:
            model.encode(plan)
        model.solve(attempt, solver)
        if not attempt.finished:  # it has reached a limit that the user has set
            return


def _until_overtaken(search: Search, least_seconds: float) -> Search:
    """A stage that ends, after `least_seconds`, once a heuristic has improved the plan by enough."""
    cost, began = search.cost, search.elapsed

    def is_overtaken() -> bool:
        seconds, best = search.elapsed - began, search.cost
        if seconds <= least_seconds or best is None or best == cost or search.found_by == "cp":
            return False
        return cost is None or cost - best > min(MOST_GAIN, GAIN_PER_SECOND * seconds) * abs(cost)

    return search.until(is_overtaken)
