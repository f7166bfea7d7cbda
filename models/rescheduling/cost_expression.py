"""A cost as a linear expression, for any model that exposes its starts, ends and modes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from exactshop.instances.numbered.plan import Plan, Timetable, transport_time
from exactshop.instances.numbered.problem import NONE
from exactshop.instances.objectives.cost import (
    Cost,
    LateJob,
    Lateness,
    Makespan,
    ModeCost,
    Moment,
    Penalty,
    SetupTime,
    Term,
)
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
        machine, modes, ways = problem.machines[index], problem.modes_on[index], problem.modes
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
            before = machine.initial_configuration if a == NONE else ways[a].configuration
            total += machine.setup(before, ways[b].configuration) * chosen
        return total

    def _binary(self, value: bool) -> Any:
        return self.model.integer(0, 1, int(value) if self.start else None)
