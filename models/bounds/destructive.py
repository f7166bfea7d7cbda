"""Destructive bounds (Klein and Scholl 1999): prove that no schedule meets a target, then raise the target."""

import math
import time
from collections.abc import Mapping
from typing import Any

from exactshop.core.search import Search
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.proof import LowerBound, Proof
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation

CONSTRAINTS_PER_SECOND = 30_000  # a model is built only if that takes a small part of the time left
GROWTH = 2.5  # each proof should take this many times as long as the last
FIRST_PATIENCE = 0.4  # seconds
FIRST_SHARE_OF_THE_GAP = 0.15


class DestructiveBound:
    """Asks CP-SAT for a schedule within a target. A low target narrows every time window, so the proof is short.

    The time of a proof grows about exponentially with its target. So each step is sized from the last two proofs, and
    together they cost little more than the last.
    """

    def __init__(self, problem: Problem, solver: SolverChoice, options: Mapping[str, Any] | None = None) -> None:
        self.problem, self.solver, self.options = problem, solver, options or {}
        self.step: float | None = None  # above the bound, for GROWTH times the seconds
        self.seconds = 0.0  # of the last proof
        self.patience = FIRST_PATIENCE  # seconds for the next try
        self.tries = self.misses = 0  # the misses since the last proof
        try:
            self.formulation = choose_formulation("cp", problem, BuildOptions())
            self.build_seconds = self.formulation.estimated_size(problem) / CONSTRAINTS_PER_SECOND
        except UnsupportedError:
            self.build_seconds = math.inf

    def can_try(self, search: Search) -> bool:
        return self.build_seconds < search.remaining

    def seconds_to_close(self, search: Search) -> float:
        """A guess at the time that the whole proof needs. It is infinite until there is a ground for one."""
        if search.cost is None or self.step is None or not self.seconds:
            return math.inf
        doublings = min((search.cost - search.bound) / self.step, 50)
        return float(max(self.seconds, self.patience / GROWTH**2) * GROWTH**doublings)

    def try_target(self, search: Search) -> None:
        """One try. A schedule that turns up is offered to `search`."""
        bound, target = search.bound, self._target(search)
        cutoff = target if target < self.problem.cost.most(self.problem.extent) else None  # else it rules out nothing
        began = time.monotonic()
        try:
            options = BuildOptions(cutoff=cutoff, lower_bound=bound, should_stop=lambda: search.finished)
            model = self.formulation(self.problem, options)
        except BuildStopped:
            return
        self.patience = max(self.patience, 6 * (time.monotonic() - began))
        is_last = search.cost is not None and target == search.cost - 1
        attempt = search.stage(self.patience * (GROWTH if is_last else 1))

        def is_overtaken() -> bool:
            """With a schedule of its own, CP-SAT goes on with what it has learnt."""
            is_met = search.cost is not None and search.cost <= target and search.found_by != "cp"
            return is_met or search.bound > target

        model.solve(attempt.until(is_overtaken), self.solver.with_defaults(self.options))
        self.tries += 1
        self._learn(target + 1 - bound, time.monotonic() - began, search.bound > target, not attempt.remaining)

    def _target(self, search: Search) -> int:
        gap = abs(search.bound) / 20 + 1 if search.cost is None else search.cost - search.bound
        step = self.step or gap * FIRST_SHARE_OF_THE_GAP
        if self.seconds and GROWTH * self.seconds > 0.7 * search.remaining:  # a shorter step may still end in time
            step *= max(0.15, math.log(max(0.7 * search.remaining / self.seconds, 1), GROWTH))
        if search.cost is not None and 1.4 * step >= gap:
            return search.cost - 1
        return search.bound + max(1, round(step)) - 1

    def _learn(self, step: int, seconds: float, is_proved: bool, is_out_of_time: bool) -> None:
        if is_proved:
            growth = seconds / self.seconds if self.seconds else 1
            self.step = step * min(2, max(0.5, math.log(GROWTH) / math.log(max(growth, 1.01))))
            self.misses = 0
            self.seconds, self.patience = seconds, max(FIRST_PATIENCE, 2.5 * GROWTH * seconds)
        elif is_out_of_time:
            self.misses += 1
            self.step, self.patience = max(step / 3, 0.5), self.patience * (GROWTH if step <= 2 else 1.3)


def destructive_bound(search: Search) -> Proof | None:
    known, destructive = search.bound, DestructiveBound(search.problem, SolverChoice())
    while not search.finished and destructive.can_try(search):
        destructive.try_target(search.stage(seed=search.seed + destructive.tries))
    if not destructive.tries:
        return None
    if search.status == "infeasible":
        return Proof(math.inf, lambda names: "CP-SAT proved that no schedule keeps all the rules")
    if search.status == "optimal":
        return Proof(search.bound, lambda names: "CP-SAT found a schedule that reaches this, and no lower target holds")
    how = "ruled out every lower target" if search.bound > known else "could not rule out the best bound so far"
    return Proof(search.bound, lambda names: f"CP-SAT {how}")


DESTRUCTIVE = LowerBound("destructive", destructive_bound, share=12, builds_on_others=True)
