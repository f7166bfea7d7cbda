"""The work of one run under an edit: starts, the shop's own bounds, each level in turn, and a result at any moment."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.editing.edited_search import START, EditedMethod, EditedSearch
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.cost import Cap
from exactshop.instances.problem.plan import Plan, level_value, reaching
from exactshop.instances.result import EDITED_OBJECTIVE, LevelOutcome, Result, Status
from exactshop.instances.shop.times import Time, unscaled
from exactshop.models.formulation import BuildStopped
from exactshop.solving.lexicographic import SHARE
from exactshop.solving.results import library_versions, valid_schedule
from exactshop.solving.run import Outcome, Run

LAST_SHARE = 0.93  # the rest is for whole times and an exact objective
# Works on the shop without the edit, told whether the objective is still the shop's. Its plan is only a start.
Opening = Callable[[Search, bool], None]


class EditedSolving:
    """A run supervises it as a search whose `plan` is the best so far. `searches` has one for each level begun."""

    def __init__(
        self,
        blueprint: Blueprint,
        run: Run,
        start: Plan | None = None,
        target: Time | None = None,
        retime: bool = False,
    ) -> None:
        self.clock = run.search(blueprint.scaled.problem)
        self.blueprint, self.scaled, self.start = blueprint, blueprint.scaled, start
        self.searches: list[EditedSearch] = []
        self.start_objective: Time | None = None  # as it is, or else with times that keep the edit
        self._progress, self._target, self._retime = run.progress, target, retime
        if start is not None:
            first = self._begin()
            if (outcome := first.try_plan(start, START)).plan is not None:
                first.plan = start
            elif not retime:
                cause = "breaks" if outcome.status == "infeasible" else "could not be tested in time against"
                rule = "the edit" if blueprint.variant.edit else "the horizon"
                message = f"the schedule {cause} {rule}, so only its machines and orders are tried"
                warnings.warn(message, ExactshopWarning, stacklevel=3)
            self.start_objective = first.shown(first.value)

    @property
    def plan(self) -> Plan | None:
        return next((each.plan for each in reversed(self.searches) if each.plan is not None), None)

    def stop(self) -> None:
        self.clock.stop()

    def run(self, opening: Opening, method: EditedMethod, *, every_level: bool = True) -> None:
        with suppress(BuildStopped):
            search = self.searches[0] if self.searches else self._begin()
            self._open(search, opening)
            lower = self.scaled.levels[1:] if every_level and search.model.has_shops_objective else []
            for level in lower:
                search.run(method, SHARE)
                if search.plan is None or self.clock.finished or search.has_reached_target:
                    break
                caps = (*search.problem.caps, Cap(search.problem.cost, round(search.value)))
                plan, problem = search.plan, replace(search.problem, cost=level.cost, caps=caps)
                search = EditedSearch(self.blueprint, problem, self.clock, plan)
                search.try_plan(plan, self.searches[-1].source)
                self.searches.append(search)
            else:
                search.run(method, LAST_SHARE)
            search.tidy()

    def result(self, method: str, settings: Mapping[str, Any], *, every_level: bool = True) -> Result:
        scaled, settings = self.scaled, {**settings, **self.blueprint.variant.settings, "versions": library_versions()}
        seconds = round(self.clock.elapsed, 3)
        result = partial(Result, shop=scaled.shop, method=method, seconds=seconds, settings=settings)
        if not self.searches:
            return result(status="unknown", objective=None, bound=None, schedule=None)
        with (first := self.searches[0]).lock:
            plan, objective, claim, history = self.plan, first.shown(first.value), self._claim(first), first.history
        bound = first.shown(claim)
        if claim < first.bound:
            history = [replace(point, bound=bound) for point in history]
        if not first.model.has_shops_objective:
            settings.update(
                {"objective_name": EDITED_OBJECTIVE} | ({"maximised": True} if first.model.sense < 0 else {})
            )
        if plan is None:
            status: Status = "infeasible" if claim == math.inf else "unknown"
            return result(status=status, objective=None, bound=bound, schedule=None, history=tuple(history))
        schedule, levels = scaled.schedule(plan), tuple[LevelOutcome, ...]()
        report = valid_schedule(scaled.shop, schedule, "the edited model's schedule")
        if first.model.has_shops_objective:
            levels = self._levels(plan)
            objective, bound = levels[0].value, levels[0].bound
            if report.levels != tuple(level.value for level in levels):
                raise RuntimeError(f"{method} took a schedule for {levels}, but the checker finds it {report}")
        levels = levels if every_level else levels[:1]
        status = "optimal" if objective == bound and all(each.value == each.bound for each in levels) else "feasible"
        return result(
            status=status, objective=objective, bound=bound, schedule=schedule, history=tuple(history), levels=levels
        )

    def execute(self, run: Run, work: Callable[[], None], result: Callable[[], Outcome]) -> Outcome:
        outcome = run.execute(work, result, lambda: self.plan)
        self._warn_of_horizon()
        return outcome

    def _warn_of_horizon(self) -> None:
        if search := next((each for each in self.searches if each.is_in_doubt), None):
            horizon = unscaled(search.model.problem.horizon, self.scaled.scale)
            claim = "no schedule" if search.plan is None else "the solver's bound holds only for work that"
            message = f"{claim} ends by the horizon of {horizon}, but the edit can push work past it; give --horizon"
            warnings.warn(message, ExactshopWarning, stacklevel=3)

    def _begin(self) -> EditedSearch:
        search = EditedSearch(self.blueprint, self.scaled.problem, self.clock, self.start)
        search.progress, search.target = self._progress, self._target
        self.searches.append(search)
        return search

    def _open(self, search: EditedSearch, opening: Opening) -> None:
        """Every schedule under the edit is one of the shop, so the shop's bounds hold for the shop's objective."""
        shop = self.clock.on(self.scaled.problem)
        if self.start is not None:
            shop.offer(self.start, START)
            if search.plan is None or self._retime:
                search.repair(self.start, START)
                self.start_objective = search.shown(search.value)
        opening(shop, search.model.has_shops_objective)
        found, _, bound = shop.standing
        if bound is None or search.model.has_shops_objective:
            search.prove(math.inf if bound is None else bound, "the shop without the edit")
        if found is not None and found is not self.start and not search.is_settled:
            source = next(point.source for point in shop.history if point.objective == shop.history[-1].objective)
            if search.try_plan(found, source).plan is None:
                search.repair(found, source)

    def _claim(self, search: EditedSearch) -> float:
        """An edit allows only times on the grid, but a horizon alone allows any."""
        may_lose = self.blueprint.variant.edit is None and search.problem.grid_may_lose
        return min(search.bound, search.problem.cost.least) if may_lose else search.bound

    def _levels(self, plan: Plan) -> tuple[LevelOutcome, ...]:
        searches, outcomes, problem = list(self.searches), [], reaching(self.scaled.problem, plan)
        for number, level in enumerate(self.scaled.levels):
            value = level_value(problem, level, plan)
            bound = min(value, max([level.cost.least, *map(self._claim, searches[number : number + 1])]))
            outcomes.append(LevelOutcome(level.name, *(unscaled(int(n), level.cost.scale) for n in (value, bound))))
        return tuple(outcomes)
