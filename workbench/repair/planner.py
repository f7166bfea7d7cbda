"""Works through events instant by instant, and can give a complete, checked repair at any moment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from exactshop.files.history import History, without_rejected
from exactshop.instances.checker import check_repair
from exactshop.instances.errors import InputError
from exactshop.instances.events import Arrival, Event, job_of, validate_sequence
from exactshop.instances.events.floor import Floor
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.objectives.cost import Cost
from exactshop.instances.result import OrderDecision, Repair
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.repair.policy import Policy
from exactshop.repair.replanning import Outcome, Replanning
from exactshop.repair.solver import LevelSolver
from exactshop.runtime.results import library_versions

# The problem of a search that only keeps the time for the searches below it.
NO_PROBLEM = Problem((), (), (), (), Cost())


class Planner:
    def __init__(self, shop: Shop, baseline: History, events: Sequence[Event], policy: Policy) -> None:
        self.shop, self.baseline, self.policy = shop, baseline, policy
        self.events = baseline.unanswered(events)
        validate_sequence(shop, baseline.events, self.events)
        self.instants = [tuple(group) for _, group in groupby(self.events, lambda event: event.time)] or [()]
        self.floor = self._first_floor()
        self._replannings: list[Replanning] = []
        self._orders: list[tuple[OrderDecision, ...]] = []  # of the instants that are done

    def run(self, search: Search) -> None:
        solver, floor = LevelSolver(self.policy), self.floor
        for left, events in zip(range(len(self.instants), 0, -1), self.instants, strict=True):
            replanning = Replanning(after(floor, events), floor, solver)
            self._replannings.append(replanning)
            replanning.run(search.stage(search.remaining / left), bounded=left == 1)
            outcome = replanning.outcome()
            if outcome is None or outcome.floor is None or search.finished:
                return
            self._orders.append(outcome.orders)
            floor = outcome.floor

    @property
    def latest_plan(self) -> Plan | None:
        return self._replannings[-1].latest_plan if self._replannings else None

    def best_so_far(self) -> Outcome:
        """Events that the work has not reached are answered by a right shift."""
        begun = list(self._replannings)
        done = max(0, len(begun) - 1)
        orders = [order for each in self._orders[:done] for order in each]
        floor, outcome = (begun[-1].baseline, begun[-1].outcome()) if begun else (self.floor, None)
        solver = LevelSolver(replace(self.policy, strategy="right-shift"))
        for number, events in enumerate(self.instants[done:]):
            if number or outcome is None:
                replanning = Replanning(after(floor, events), floor, solver)
                replanning.run(Search(NO_PROBLEM, seconds=0), bounded=events is self.instants[-1])
                outcome = replanning.outcome()
            assert outcome is not None
            orders += outcome.orders
            if outcome.floor is None:
                break
            floor = outcome.floor
        assert outcome is not None
        return replace(outcome, orders=tuple(orders))

    def repair(self, outcome: Outcome, seconds: float, settings: Mapping[str, Any]) -> Repair:
        """The outcome as a result whose schedule has passed the checker, with the checker's numbers."""
        baseline, policy = self.baseline, self.policy
        events = (*baseline.events, *without_rejected(self.events, outcome.orders))
        schedule = objective = stability = None
        if outcome.floor is not None:
            schedule, known = outcome.floor.schedule, len(baseline.events)
            report = check_repair(self.shop, schedule, events, baseline.schedule, known=known, reassign=policy.reassign)
            if not report.valid:
                raise RuntimeError(f"{policy.method} produced a repair that the checker finds {report}")
            objective, stability = report.objective, report.stability_measures[policy.stability]
        return Repair(
            status=outcome.status,
            objective=objective,
            bound=outcome.bound,
            schedule=schedule,
            shop=self.shop,
            method="right-shift" if policy.strategy == "right-shift" else policy.method,
            seconds=round(seconds, 3),
            conflict=outcome.conflict,
            settings={**settings, "versions": library_versions()},
            history=outcome.history,
            stability=stability,
            stability_name=policy.stability,
            levels=outcome.levels,
            events=events,
            orders=(*baseline.orders, *outcome.orders),
            baseline=baseline.schedule,
            baseline_events=len(baseline.events),
        )

    def _first_floor(self) -> Floor:
        baseline = self.baseline
        report = check_repair(self.shop, baseline.schedule, baseline.events)
        if not report.valid:
            raise InputError(f"the baseline is {report}")
        changed = {job_of(event): event.time for event in baseline.events if not isinstance(event, Arrival)}
        holds = {
            order.job: order.release
            for order in baseline.orders
            if order.release is not None and changed.get(order.job, 0) <= order.time
        }
        return replace(Floor.of(self.shop, report.placed, baseline.events), holds=holds)


def after(floor: Floor, events: Sequence[Event]) -> Floor:
    return floor.after(events[0].time if events else floor.now, events)
