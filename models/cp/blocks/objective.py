"""The objective, and the caps on other costs."""

from collections.abc import Callable
from typing import Any

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.problem.cost import (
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
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.models.cp.blocks.turns import JobTurns
from exactshop.models.cp.blocks.variables import Assignment, Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.formulation import BuildOptions
from exactshop.models.structure.time_windows import TimeWindows


class Objective:
    """`total` is the cost to minimise, and `makespan` the latest end if any cost uses it.

    `measures` has a variable for each term of weight 1 that is not linear in the times.
    """

    def __init__(
        self,
        model: CpModel,
        assignment: Assignment,
        times: Intervals,
        turns: JobTurns,
        setup_time: Callable[[], Any],
        limits: TimeWindows,
        options: BuildOptions,
    ) -> None:
        self.problem = problem = times.problem
        self.model, self.assignment, self.times, self.turns, self.limits = model, assignment, times, turns, limits
        self.setup_time = setup_time
        self.measures: dict[Term, IntVar] = {}
        self.total = self._expression(problem.cost)
        self.makespan = next((each for term, each in self.measures.items() if isinstance(term, Makespan)), None)
        self.capped = [self._expression(cap.cost) for cap in problem.caps]
        self._add_caps()
        self._add_known_range(options)
        model.minimize(self.total)

    @stated("cap")
    def _add_caps(self) -> None:
        r"""Another cost stays within its limit.
        $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
        for cost, cap in zip(self.capped, self.problem.caps, strict=True):
            self._add(cost <= cap.limit)

    @stated("known_range")
    def _add_known_range(self, options: BuildOptions) -> None:
        r"""The cost lies between the best known bound and the best known schedule.
        $$ \text{bound} \le \text{cost} \le \text{cutoff} $$"""
        if options.lower_bound is not None:
            self._add(self.total >= options.lower_bound)
        if options.cutoff is not None:
            self._add(self.total <= options.cutoff)

    def _add(self, row: Any) -> None:
        if row is not True:  # of a constant cost; CP-SAT would give it a variable that no hint covers
            self.model.add(row)

    def time(self, operation: int, moment: Moment) -> Any:
        if moment in ("start", "end"):
            return (self.times.start if moment == "start" else self.times.end)[operation]
        job = self.problem.operations[operation].job
        return self.turns.completion[job] + (self.assignment.transport(job) if moment == "delivery" else 0)

    def _expression(self, cost: Cost) -> Any:
        return cost.constant + sum(map(self._term, cost.terms))

    def _term(self, term: Term) -> Any:
        match term:
            case Penalty():
                return self._penalty(term)
            case Makespan():
                return term.weight * self._measure(term._replace(weight=1), self._makespan)
            case Lateness():
                return term.weight * self._measure(term._replace(weight=1), self._lateness)
            case LateJob():
                return term.weight * self._measure(term._replace(weight=1), self._is_late)
            case SetupTime():
                return term.weight * self.setup_time()
            case ModeCost():
                modes = zip(self.problem.modes, self.times.chosen, strict=True)
                return term.weight * sum(mode.cost * chosen for mode, chosen in modes if mode.cost)

    def _measure(self, unit: Term, declare: Callable[[Any], IntVar]) -> IntVar:
        if unit not in self.measures:
            self.measures[unit] = declare(unit)
        return self.measures[unit]

    def _penalty(self, penalty: Penalty) -> Any:
        if penalty.target <= self.limits.head[penalty.operation]:  # never early, so the penalty is linear
            return penalty.late * (self.time(penalty.operation, penalty.moment) - penalty.target)
        sides = (penalty.late, penalty._replace(early=0, late=1)), (penalty.early, penalty._replace(early=1, late=0))
        return sum(weight * self._measure(unit, self._deviation) for weight, unit in sides if weight)

    @stated("deviation")
    def _deviation(self, unit: Penalty) -> IntVar:
        r"""A priced moment misses its date by its earliness or tardiness.
        $$ E_g = \max(0, \text{date}_g - X_g), \quad T_g = \max(0, X_g - \text{date}_g) \quad \forall g $$"""
        lateness = self.time(unit.operation, unit.moment) - unit.target
        most = self._latest(unit.operation) - unit.target if unit.late else unit.target
        deviation = self.model.new_int_var(0, max(0, most), f"{'late' if unit.late else 'early'}[{unit.operation}]")
        self.model.add_max_equality(deviation, [lateness if unit.late else -lateness, 0])
        return deviation

    @stated("last_end")
    def _makespan(self, unit: Makespan) -> IntVar:
        r"""The makespan covers every job.
        $$ C_{\max} \ge C_j \quad \forall j $$"""
        least = self.limits.least_value(unit)
        makespan = self.model.new_int_var(least, max([least, *self.limits.latest_end]), "makespan")
        for completion in self.turns.completion:
            self.model.add(makespan >= completion)
        return makespan

    @stated("largest_lateness")
    def _lateness(self, unit: Lateness) -> IntVar:
        r"""The largest lateness covers every job that has a due date.
        $$ L_{\max} \ge D_j - \text{due}_j \quad \forall j $$"""
        least = self.limits.least_value(unit)
        most = max([least, *(self._latest(operation) - due for operation, due in unit.dates)])
        lateness = self.model.new_int_var(least, most, "lateness")
        for operation, due in unit.dates:
            self.model.add(lateness >= self.time(operation, "delivery") - due)
        return lateness

    @stated("on_time")
    def _is_late(self, unit: LateJob) -> IntVar:
        r"""A job counts as late exactly if it is delivered after its due date.
        $$ U_j \Leftrightarrow D_j > \text{due}_j \quad \forall j $$"""
        is_late = self.model.new_bool_var(f"is_late[{unit.operation}]")
        self.model.add(self.time(unit.operation, "delivery") <= unit.due).only_enforce_if(~is_late)
        self.model.add(self.time(unit.operation, "delivery") > unit.due).only_enforce_if(is_late)
        return is_late

    def _latest(self, operation: int) -> int:
        """No moment of the operation or its job is later."""
        job = self.problem.jobs[self.problem.operations[operation].job]
        ends = (self.limits.latest_end[each] for each in (job.operations if job.any_order else [operation]))
        return max(ends) + max(job.transport)

    def values(self, plan: Plan) -> Values:
        timetable = Timetable(self.problem, plan)
        yield from ((variable, unit.value(timetable)) for unit, variable in self.measures.items())
