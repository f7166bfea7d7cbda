"""The search for the best schedule under an edit, on one level, with a horizon that grows while that helps."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.instances.errors import InputError
from exactshop.instances.problem.plan import Plan, end_times, reaching
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import left_shifted
from exactshop.instances.result import Progress
from exactshop.instances.shop.times import Time
from exactshop.models.edited_start import GRACE_SECONDS, grace, rated, retimed
from exactshop.models.formulation import EditedOutcome
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.user_code import UserCodeError

GROWTH, MOST_REBUILDS = 8, 5
REPAIR_SHARE = 0.1
START = "start"
EditedMethod = Callable[["EditedSearch", Search], None]  # works on the present model until the stage is finished


class EditedSearch:
    """`value` and `bound` are values of the model. `bound` holds under any horizon, and `model_bound` within its own.

    An infinite bound means that there is no schedule.
    """

    def __init__(self, blueprint: Blueprint, problem: Problem, clock: Search, start: Plan | None = None) -> None:
        self.blueprint, self.problem, self.clock = blueprint, problem, clock
        self.plan: Plan | None = None
        self.value, self.bound, self.model_bound, self.source = math.inf, -math.inf, -math.inf, ""
        self.target: Time | None = None
        self.history: list[Progress] = []
        self.progress: Callable[[Progress], None] | None = None
        self.lock = threading.RLock()
        horizon = blueprint.first_horizon(problem)
        if start is not None:  # it is built whatever the time, so that the start is not lost
            self.model = blueprint.build(problem, max(horizon, *end_times(reaching(problem, start), start)))
        else:
            self.model = blueprint.build(problem, horizon, lambda: clock.finished)
        self.prove(self.model.effect.least, "the variables' limits")

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.value

    @property
    def is_in_doubt(self) -> bool:
        """Whether the horizon keeps the solver's bound from counting."""
        return self.bound < min(self.model_bound, self.value)

    @property
    def has_reached_target(self) -> bool:
        value = self.shown(self.value)
        return value is not None and self.target is not None and self.model.sense * (value - self.target) <= 0

    def shown(self, value: float) -> Time | None:
        return self.model.shown(value) if math.isfinite(value) else None

    def offer(self, plan: Plan, objective: float, source: str) -> None:
        with self.lock:
            if (value := self.model.value_of(plan, objective)) < self.value:
                self.plan, self.value, self.source = plan, value, source
                self._announce(source)

    def prove(self, bound: float, source: str) -> None:
        with self.lock:
            if (bound := min(self.model.rounded_bound(bound), self.value)) > self.bound:
                self.bound = bound
                self._announce(source)

    def try_plan(self, plan: Plan, source: str) -> EditedOutcome:
        """Offer the plan if it keeps the edit."""
        stage = Search(self.model.problem, seconds=GRACE_SECONDS) if self.clock.finished else self.stage(1)
        return self._offered(rated(self.model.formulation, plan, stage), source)

    def repair(self, plan: Plan, source: str) -> None:
        """Look for times that keep the edit, with the plan's machines and orders."""
        self._offered(retimed(self.model.formulation, plan, self.stage(REPAIR_SHARE)), f"{source}, retimed")

    def stage(self, share: float) -> Search:
        return self.clock.on(self.model.problem, share * self.clock.remaining)

    def solve_whole(self, stage: Search, solver: SolverChoice) -> None:
        model = self.model
        outcome = model.formulation.solve_edited(
            stage, solver, self.plan, lambda plan, objective: self.offer(plan, objective, model.method)
        )
        self.take(outcome)

    def take(self, outcome: EditedOutcome) -> None:
        """The solver's answer on the present model."""
        model = self.model
        self._offered(outcome, model.method)
        if outcome.bound is not None or outcome.status == "infeasible":
            bound = math.inf if outcome.bound is None else model.rounded_bound(model.sense * outcome.bound)
            self.model_bound = max(self.model_bound, self.value if outcome.status == "optimal" else bound)
            self.prove(model.effect.bound(self.model_bound), model.method)

    def run(self, method: EditedMethod, share: float) -> None:
        """`share` of the time left goes to the method, under all its horizons together."""
        clock = self.clock.stage(share * self.clock.remaining)
        for rebuilds in range(MOST_REBUILDS + 1):
            before, is_guess = (self.value, self.bound), self.model.effect.enough is None
            if not self._is_done():
                method(self, clock.on(self.model.problem).until(self._is_done))
            if self.bound == math.inf == self.model_bound and self.model.knows_horizon:
                self.bound = before[1]  # the horizon may be in the bounds of the edit's own variables
            is_futile = rebuilds and is_guess and self.plan is not None and before == (self.value, self.bound)
            is_over = clock.finished or self.has_reached_target or rebuilds == MOST_REBUILDS
            if not self.is_in_doubt or is_futile or is_over or not self._lengthen():
                return

    def tidy(self) -> None:
        """Rate the plan exactly, and take out idle time where the edit allows that at no cost."""
        if self.plan is None or self.source == START:
            return
        problem, formulation = self.model.problem, self.model.formulation
        for plan in dict.fromkeys([self.plan, left_shifted(problem, self.plan, problem.costs)]):
            if plan is self.plan and (self.model.has_shops_objective or self.is_settled):
                continue
            outcome = self._offered(rated(formulation, plan, grace(self.stage(1))), self.source)
            if outcome.objective is not None and self.model.value_of(plan, outcome.objective) <= self.value:
                self.plan = plan

    def _is_done(self) -> bool:
        return self.has_reached_target or max(self.bound, self.model_bound) >= self.value

    def _lengthen(self) -> bool:
        """False if the numbers would be too large."""
        old, enough = self.model, self.model.effect.enough
        horizon = enough if enough and enough > old.problem.horizon else GROWTH * max(1, old.problem.horizon)
        try:
            model = self.blueprint.build(self.problem, horizon, lambda: self.clock.finished)
        except UserCodeError:
            raise
        except InputError:
            return False
        with self.lock:
            self.model, self.model_bound = model, -math.inf
            if model.knows_horizon and (plan := self.plan) is not None:
                self.plan, self.value = None, math.inf
                self.try_plan(plan, self.source)
        return True

    def _offered(self, outcome: EditedOutcome, source: str) -> EditedOutcome:
        if outcome.plan is not None and outcome.objective is not None:
            self.offer(outcome.plan, outcome.objective, source)
        return outcome

    def _announce(self, source: str) -> None:
        point = Progress(round(self.clock.elapsed, 3), self.shown(self.value), self.shown(self.bound), source)
        self.history.append(point)
        if self.progress:
            self.progress(point)
