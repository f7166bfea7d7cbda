"""The proving half of `auto`: relaxations first, then rounds of raising the bound and closing the gap."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from exactshop.heuristics.kernels.first_compile import is_compiling
from exactshop.heuristics.kernels.loading import load
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.search import Search
from exactshop.models.bounds.registry import SOLVER_BOUNDS
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.registry import choose_formulation
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.auto.improver import has_strong_heuristic, improve, polish
from exactshop.warmstart.exact import options_for, run_exact
from exactshop.warmstart.labelling.scope import suits_labelling

PROVABLE_OPERATIONS = 120  # up to here, most of a round goes into closing the gap
LONGEST_ROUND = 600  # seconds
CONSTRAINTS_PER_SECOND = 100_000  # a model is built only for a step that leaves time to solve it
GLANCE = 0.03  # in CP-SAT's deterministic time
Step = Callable[[Search], object]


class Prover:
    def __init__(self, search: Search, solver: SolverChoice) -> None:
        self.search, self.solver, self.problem = search, solver, search.problem
        self.is_provable = len(self.problem.operations) <= PROVABLE_OPERATIONS
        self.is_strong = has_strong_heuristic(self.problem)
        self.steps_taken = 0

    def glance(self) -> None:
        """A short look with CP-SAT, which settles a tiny shop."""
        run_exact("cp", self.search, self.solver.with_defaults({"max_deterministic_time": GLANCE}))

    def run(self) -> None:
        relaxation = SOLVER_BOUNDS["time-prices" if self.problem.cost.penalties else "assignment-load"].load()
        opening = [(self.close_by_search, 0.02), (relaxation, 0.08), (self.close_by_lp, 0.04)]
        self._take(opening, min(self.search.remaining, 60))
        if suits_labelling(self.problem):
            self._take([(self._label, 0.85)], self.search.remaining)
        while not self.search.finished:
            self._take(self._round(), max(1, min(self.search.remaining, LONGEST_ROUND)))

    def _round(self) -> list[tuple[Step, float]]:
        """Each step with its share of the round. What a step does not use is left for the next round."""
        destructive = SOLVER_BOUNDS["destructive"].load()
        helping: Step = self._improve if self.is_strong else polish
        if self.search.plan is None:
            return [(self.close_by_search, 0.8), (self.close_by_lp, 0.1), (self._improve, 0.1)]
        if self.is_provable:
            return [(destructive, 0.05), (self.close_by_search, 0.6), (self.close_by_lp, 0.1), (helping, 0.25)]
        return [(destructive, 0.05), (self.close_by_search, 0.05), (polish, 0.1), (helping, 0.8)]

    def _take(self, steps: Sequence[tuple[Step, float]], seconds: float) -> None:
        for step, share in steps:
            self.steps_taken += 1
            if not self.search.finished:
                step(self.search.stage(share * seconds, seed=self.search.seed + 1000 * self.steps_taken))

    def _label(self, search: Search) -> None:
        """Run the dynamic programme. CP-SAT has the time in which that would queue for the compiler."""
        self.close_by_search(search.until(lambda: not is_compiling()))
        if not search.finished:
            load("exactshop.warmstart.labelling.targets:label_search")(search)

    def _improve(self, search: Search) -> None:
        """Run the heuristic, unless that means queueing for the compiler."""
        (polish if is_compiling() else improve)(search)

    def close_by_search(self, search: Search) -> None:
        self._close(search, {"linearization_level": 0})

    def close_by_lp(self, search: Search) -> None:
        """The LP is slow, but sees at once when the load rows rule a target out."""
        self._close(search, {"linearization_level": 2})

    def _close(self, search: Search, single_worker_options: dict[str, Any]) -> None:
        """Run the exact model, and begin again with narrower time windows whenever a heuristic improves."""
        try:
            formulation = choose_formulation("cp", self.problem, BuildOptions())
        except UnsupportedError:
            return
        solver = self.solver.with_defaults(single_worker_options if search.workers == 1 else {})
        build_seconds = formulation.estimated_size(self.problem) / CONSTRAINTS_PER_SECOND
        while not search.finished and build_seconds < search.remaining:
            attempt, plan = _until_overtaken(search, 0.05 + 3 * build_seconds), search.plan
            options = options_for(attempt)
            # A strong heuristic's schedule is often optimal, so ask only for a better one, with no hint.
            if self.is_strong and options.cutoff is not None:
                options, plan = replace(options, cutoff=options.cutoff - 1), None
            try:
                model = formulation(self.problem, options)
            except BuildStopped:
                continue
            if plan is not None:
                model.encode(plan)
            model.solve(attempt, solver)
            if not attempt.finished:  # it has reached a limit that the user has set
                return


def _until_overtaken(search: Search, least_seconds: float) -> Search:
    """A stage that ends, after `least_seconds`, once a heuristic has improved the plan."""
    known, earliest = len(search.history), search.elapsed + least_seconds
    return search.until(lambda: search.elapsed > earliest and any(p.source != "cp" for p in search.history[known:]))
