"""The work of one run on a shop: each level of its objective in turn, and a checked result at any moment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from exactshop.core.search import Search
from exactshop.instances.checker import check_schedule
from exactshop.instances.problem.levels import Level
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan
from exactshop.instances.result import LevelOutcome, Result
from exactshop.solving.lexicographic import Lexicographic, Start
from exactshop.solving.results import checked_result
from exactshop.warmstart.finer_times import bounding_finer_times


class Solving:
    """A run supervises it as a search whose `plan` is the best so far. `first` is the search of the first level."""

    def __init__(self, scaled: ScaledShop, clock: Search, start: Plan | None = None) -> None:
        self.scaled, self.clock = scaled, clock
        self.ladder = Lexicographic(scaled.problem, scaled.levels, Start(start)) if len(scaled.levels) > 1 else None
        if start is not None and self.ladder is None:
            clock.offer(start, "start")

    @property
    def first(self) -> Search:
        if self.ladder is None:
            return self.clock
        if self.ladder.searches:
            return self.ladder.searches[0]
        waiting = self.clock.on(self.scaled.problem)
        if self.ladder.start.plan is not None:
            waiting.offer(self.ladder.start.plan, "start")
        return waiting

    @property
    def plan(self) -> Plan | None:
        return self.ladder.searches[-1].plan if self.ladder and self.ladder.searches else self.first.plan

    def stop(self) -> None:
        self.clock.stop()

    def run(self, method: Callable[[Search], object]) -> None:
        """A target is for the first level, and reaching it ends the run."""
        if self.ladder is None:
            with bounding_finer_times(self.clock):
                method(self.clock)
            return

        def solve_level(search: Search, lower: Sequence[Level], is_first: bool) -> None:
            search.target = self.clock.target if is_first else None
            with bounding_finer_times(search):
                method(search)
            if search.target is not None and search.cost is not None and search.cost <= search.target:
                self.stop()

        self.ladder.run(self.clock, solve_level)

    def result(self, method: str, settings: Mapping[str, Any], *, left_shift: bool = False) -> Result:
        """`optimal` means that every level is proved."""
        scaled = self.scaled
        result = checked_result(scaled, self.first, method, settings, left_shift=left_shift and not self.ladder)
        if result.objective is None or result.bound is None:
            return result
        if self.ladder is None:
            return replace(result, levels=(LevelOutcome(scaled.levels[0].name, result.objective, result.bound),))
        plan = self.ladder.best_plan() or self.first.plan
        assert plan is not None
        schedule, levels = scaled.schedule(plan), self.ladder.outcomes(plan)
        report = check_schedule(scaled.shop, schedule)
        if report.levels != tuple(level.value for level in levels):
            raise RuntimeError(f"{method} took a schedule for {levels}, but the checker finds it {report}")
        return replace(
            result,
            status="optimal" if all(level.value == level.bound for level in levels) else "feasible",
            objective=levels[0].value,
            bound=levels[0].bound,
            schedule=schedule,
            levels=levels,
        )
