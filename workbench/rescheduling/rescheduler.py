"""Works through events instant by instant, and can give a complete, checked repair at any moment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from threading import Event as Flag
from typing import Any, NamedTuple

from exactshop.core.search import Search
from exactshop.files.history import History, without_rejected
from exactshop.heuristics.papers.random_keys import Memory
from exactshop.instances.checker import check_repair
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.result import OrderDecision, Repair
from exactshop.instances.shop import Shop
from exactshop.instances.shop.events import Actual, Arrival, Event, UnfitEvent, job_of
from exactshop.rescheduling.catching_up import caught_up
from exactshop.rescheduling.facts import new_events
from exactshop.rescheduling.policy import LevelSolver, Policy
from exactshop.rescheduling.rescheduling_point import Outcome, ReschedulingPoint
from exactshop.rescheduling.shop_state import ShopState
from exactshop.solving.results import library_versions

# The problem of a search that only keeps the time for the searches below it.
NO_PROBLEM = Problem((), (), (), (), Cost())


class _Reached(NamedTuple):
    """How far the work is. It is replaced as a whole, since another thread reads it."""

    done: int  # instants
    orders: tuple[OrderDecision, ...]  # of those instants
    point: ReschedulingPoint | None  # of the next one


class Rescheduler:
    def __init__(self, shop: Shop, baseline: History, events: Sequence[Event], policy: Policy) -> None:
        self.shop, self.baseline, self.policy = shop, baseline, policy
        self.events = new_events(shop, baseline, events)
        if policy.review:
            _refuse_review_of_started_orders(self.events)
        self.instants = [tuple(group) for _, group in groupby(self.events, lambda event: event.time)] or [()]
        self.state = self._first_state()
        self._reached = _Reached(0, (), None)
        self._memory = Memory(columns=baseline.population)
        self._is_shifted = Flag()  # unset while `run` works out a right shift, which `best_so_far` would only repeat
        self._is_shifted.set()

    def run(self, search: Search) -> None:
        solver, state = LevelSolver(self.policy, memory=self._memory), self.state
        orders: tuple[OrderDecision, ...] = ()
        for done, events in enumerate(self.instants):
            left = len(self.instants) - done
            if not self.policy.review:  # a review runs a method first, which may not return in time
                self._is_shifted.clear()
            try:
                point = ReschedulingPoint(after(state, events), state, solver)
                self._reached = _Reached(done, orders, point)
                point.run(search.stage(search.remaining / left), bounded=left == 1, on_start=self._is_shifted.set)
            finally:
                self._is_shifted.set()
            outcome = None if left == 1 or search.finished else point.outcome()
            if outcome is None or outcome.state is None or search.finished:
                return
            state, orders = outcome.state, (*orders, *outcome.orders)

    @property
    def latest_plan(self) -> Plan | None:
        point = self._reached.point
        return point.latest_plan if point else None

    @property
    def is_at_first_shift(self) -> bool:
        """Whether `run` is still working out its first answer."""
        return not self._is_shifted.is_set() and not self._reached.done

    def best_so_far(self) -> Outcome:
        """Events that the work has not reached are answered by a right shift: the last instant's, and the others'."""
        self._is_shifted.wait()
        done, orders, point = self._reached
        outcome = point.outcome() if point else None
        if outcome is None:
            outcome, left = Outcome("feasible", point.baseline if point else self.state), self.instants[done:]
        else:
            left = self.instants[done + 1 :]
        outcome = replace(outcome, orders=(*orders, *outcome.orders))
        if left:
            for has_facts, run in groupby(left[:-1], lambda events: any(isinstance(each, Actual) for each in events)):
                if has_facts:
                    outcome = reduce(partial(self._shifted, bounded=False), run, outcome)
                else:
                    outcome = self._swept(outcome, list(run))
            outcome = self._shifted(outcome, left[-1], bounded=True)
        return outcome

    def _swept(self, outcome: Outcome, instants: Sequence[Sequence[Event]]) -> Outcome:
        """Where one sweep fails, halving finds the instant that needs an answer of its own."""
        if outcome.state is None or not instants:
            return outcome
        if swept := caught_up(outcome.state, instants, self.policy):
            return Outcome("feasible", swept[0], orders=(*outcome.orders, *swept[1]))
        if half := len(instants) // 2:
            return self._swept(self._swept(outcome, instants[:half]), instants[half:])
        return self._shifted(outcome, instants[0], bounded=False)

    def _shifted(self, outcome: Outcome, events: Sequence[Event], *, bounded: bool) -> Outcome:
        if outcome.state is None:
            return outcome
        solver = LevelSolver(replace(self.policy, strategy="right-shift"))
        point = ReschedulingPoint(after(outcome.state, events), outcome.state, solver)
        point.run(Search(NO_PROBLEM, seconds=0), bounded=bounded)
        shifted = point.outcome()
        assert shifted is not None
        return replace(shifted, orders=(*outcome.orders, *shifted.orders))

    def repair(self, outcome: Outcome, seconds: float, settings: Mapping[str, Any]) -> Repair:
        """The outcome as a result whose schedule has passed the checker, with the checker's numbers."""
        baseline, policy = self.baseline, self.policy
        events = (*baseline.events, *without_rejected(self.events, outcome.orders))
        schedule = objective = stability = None
        if outcome.state is not None:
            schedule, known = outcome.state.schedule, len(baseline.events)
            report = check_repair(
                self.shop,
                schedule,
                events,
                baseline.schedule,
                known=known,
                reassign=policy.reassign,
                baseline_placed=self._baseline_placed,
            )
            if not report.valid:
                raise RuntimeError(f"{policy.method} produced a repair that the checker finds {report}")
            objective, stability = report.objective, report.stability_measures[policy.stability]
            if outcome.objective not in (None, objective):
                raise RuntimeError(
                    f"{policy.method} took a repair's objective for {outcome.objective}, "
                    f"but the checker finds {objective}"
                )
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
            population=self._memory.columns,
            events=events,
            orders=(*baseline.orders, *outcome.orders),
            baseline=baseline.schedule,
            baseline_events=len(baseline.events),
        )

    def _first_state(self) -> ShopState:
        baseline, unpinned = self.baseline, replace(self.shop, pins=()) if self.shop.pins else self.shop
        report = check_repair(unpinned, baseline.schedule, baseline.events)
        if not report.valid:
            raise InputError(f"the baseline is {report}")
        self._baseline_placed = report.placed
        changed = {job_of(event): event.time for event in baseline.events if not isinstance(event, Arrival)}
        holds = {
            order.job: order.release
            for order in baseline.orders
            if order.release is not None and changed.get(order.job, 0) <= order.time
        }
        return replace(ShopState.of(self.shop, report.placed, baseline.events), holds=holds)


def _refuse_review_of_started_orders(events: Sequence[Event]) -> None:
    started = {fact.job for event in events if isinstance(event, Actual) for fact in event.rows}
    for job in (event.job.id for event in events if isinstance(event, Arrival) and event.job.id in started):
        raise UnfitEvent(f"order {quoted(job)} has started by the facts, so it is too late for --review")


def after(state: ShopState, events: Sequence[Event]) -> ShopState:
    return state.after(events[0].time if events else state.now, events)
