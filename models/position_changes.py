"""Position changes (Zhang et al. 2022, equation 10) as a linear term, for any model that exposes its times and modes.

Every duration is positive, so times settle the orders. A cap that counts them needs its whole cost as an expression.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from exactshop.instances.problem.cost import (
    Cost,
    LateJob,
    Lateness,
    Makespan,
    ModeCost,
    Moment,
    Penalty,
    Positions,
    SetupTime,
    Term,
)
from exactshop.instances.problem.plan import Plan, Timetable, transport_time
from exactshop.instances.problem.problem import NONE
from exactshop.models.formulation import OpenFormulation


class CostExpression:
    """Its variables get their values under `start`, which must be encoded already."""

    def __init__(self, model: OpenFormulation, start: Plan | None) -> None:
        self.model, self.problem, self.start = model, model.problem, start
        self.timetable = Timetable(self.problem, start) if start else None
        self.big_m = self.problem.latest_delivery + 1

    def at_least(self, cost: Cost) -> Any:
        """An expression that is at least `cost`, and can equal it."""
        return cost.constant + sum(map(self._term, cost.terms))

    def _term(self, term: Term) -> Any:
        problem, model = self.problem, self.model
        match term:
            case Makespan():
                ends = [model.end_of(each) for job in problem.jobs for each in job.finishers]
                return term.weight * self._greatest(term._replace(weight=1), ends)
            case Lateness():
                lateness = [self._time(last, "delivery") - due for last, due in term.dates]
                return term.weight * self._greatest(term._replace(weight=1), lateness)
            case Penalty():
                lateness = self._time(term.operation, term.moment) - term.target
                return self._greatest(term, [term.late * lateness, -term.early * lateness])
            case LateJob():
                is_late = self._greatest(term._replace(weight=1), [])
                model.add_constraint(self._time(term.operation, "delivery") <= term.due + self.big_m * is_late)
                return term.weight * is_late
            case ModeCost():
                return term.weight * sum(mode.cost * model.runs_in(m) for m, mode in enumerate(problem.modes))
            case SetupTime():
                return term.weight * sum(self._setups(m) for m in problem.used_machines if problem.machines[m].setups)

    def _greatest(self, term: Term, parts: Sequence[Any]) -> Any:
        """A variable within the term's extremes that is at least each part."""
        value = term.value(self.timetable) if self.timetable else None
        variable = self.model.integer(*term.extremes(self.problem.extent), value)
        for part in parts:
            self.model.add_constraint(variable >= part)
        return variable

    def _time(self, operation: int, moment: Moment) -> Any:
        problem, model = self.problem, self.model
        if moment in ("start", "end"):
            return model.start_of(operation) if moment == "start" else model.end_of(operation)
        job = problem.jobs[problem.operations[operation].job]
        time = self._last_end(job.operations) if job.any_order else model.end_of(operation)
        modes = problem.operations[operation].modes if moment == "delivery" else ()
        return time + sum(transport_time(problem, mode) * model.runs_in(mode) for mode in modes)

    def _last_end(self, operations: range) -> Any:
        """Exactly, since earliness gains from a later one."""
        model, ends = self.model, self.timetable.ends if self.timetable else None
        last = max(operations, key=ends.__getitem__) if ends else NONE
        end = model.integer(0, self.big_m, ends[last] if ends else None)
        is_last = {each: self._binary(each == last) for each in operations}
        model.add_constraint(sum(is_last.values()) == 1)
        for each in operations:
            model.add_constraint(end >= model.end_of(each))
            model.add_constraint(end <= model.end_of(each) + self.big_m * (1 - is_last[each]))
        return end

    def _setups(self, index: int) -> Any:
        """`follows[a, b]`: mode b runs right after mode a, or first if a is NONE. Times make these one chain."""
        problem, model, start = self.problem, self.model, self.start
        modes, ways = problem.modes_on[index], problem.modes
        chain = set(pairwise([NONE, *(start.modes[each] for each in start.sequences[index])])) if start else set()
        pairs = [(a, b) for a in (NONE, *modes) for b in modes if a == NONE or ways[a].operation != ways[b].operation]
        follows, total = {pair: self._binary(pair in chain) for pair in pairs}, 0
        for b in modes:
            model.add_constraint(sum(follows.get((a, b), 0) for a in (NONE, *modes)) == model.runs_in(b))
        for a in (NONE, *modes):
            if successors := [follows[a, b] for b in modes if (a, b) in follows]:
                model.add_constraint(sum(successors) <= (1 if a == NONE else model.runs_in(a)))
        for (a, b), chosen in follows.items():
            if a != NONE:
                slack = self.big_m * (1 - chosen)
                model.add_constraint(model.end_of(ways[a].operation) <= model.start_of(ways[b].operation) + slack)
            total += problem.setup(a, b) * chosen
        return total

    def _binary(self, value: bool) -> Any:
        return self.model.integer(0, 1, int(value) if self.start else None)


class PositionChanges:
    """`kept[a]`: operation a keeps its machine and rank. `ahead[b, a]`: it does, and b runs before it there.

    Add this after `start` is encoded, since it gives its own variables their values under that plan.
    """

    def __init__(self, model: OpenFormulation, positions: Positions, start: Plan | None) -> None:
        self.model, self.problem, self.positions, self.start = model, model.problem, positions, start
        self.big_m = self.problem.horizon + 1
        self.modes_at: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, mode in enumerate(self.problem.modes):
            self.modes_at[mode.operation, mode.machine].append(index)
        kept_at_start = positions.kept(start.sequences) if start else set()
        self.count = changes = len(positions.places) - sum(self._kept(a, a in kept_at_start) for a in positions.places)
        if positions.weight:
            model.add_to_objective(positions.weight * changes)
        for (cost, limit), weight in zip(self.problem.caps, positions.cap_weights, strict=True):
            if weight:
                model.add_constraint(CostExpression(model, start).at_least(cost) + weight * changes <= limit)

    def _kept(self, a: int, at_start: bool) -> Any:
        model, (machine, rank) = self.model, self.positions.places[a]
        if (a, machine) not in self.modes_at:
            return 0
        kept = self._variable(1, at_start)
        model.add_constraint(kept <= self._on(a, machine))
        order = self.start.sequences[machine] if self.start and at_start else (a,)
        earlier, count = set(order[: order.index(a)]), 0
        for b in self.positions.places:
            if b != a and (b, machine) in self.modes_at:
                ahead, here = self._variable(1, b in earlier), self._on(b, machine)
                model.add_constraint(ahead <= here)
                model.add_constraint(model.end_of(b) <= model.start_of(a) + self.big_m * (1 - ahead))
                model.add_constraint(model.end_of(a) <= model.start_of(b) + self.big_m * (2 - kept - here + ahead))
                count += ahead
        model.add_constraint(count - rank * kept == 0)
        return kept

    def _on(self, operation: int, machine: int) -> Any:
        return sum(self.model.runs_in(mode) for mode in self.modes_at[operation, machine])

    def _variable(self, most: int, value: int) -> Any:
        """A whole number from 0 to `most`, which is `value` in the start."""
        return self.model.integer(0, most, int(value) if self.start else None)
