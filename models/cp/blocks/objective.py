"""The objective, and the caps on other costs."""

from typing import Any

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.numbered.plan import Plan, cost_of, end_times
from exactshop.instances.objectives.cost import Cost, Penalty
from exactshop.models.cp.blocks.variables import Assignment, Intervals, Values
from exactshop.models.formulation import BuildOptions
from exactshop.models.structure.time_windows import TimeWindows


class Objective:
    """`total` is the cost to minimise, and `makespan` the latest end if any cost uses it."""

    def __init__(
        self, model: CpModel, assignment: Assignment, times: Intervals, limits: TimeWindows, options: BuildOptions
    ) -> None:
        self.problem = problem = times.problem
        self.model, self.assignment, self.times, self.limits = model, assignment, times, limits
        self.deviations: list[tuple[IntVar, Penalty]] = []  # each with the one-sided unit penalty that it measures
        self.makespans: dict[int, IntVar] = {}  # by floor
        self.total = self._expression(problem.cost)
        self.makespan = next(iter(self.makespans.values()), None)
        rows = [self._expression(cost) <= limit for cost, limit in problem.caps]
        if options.lower_bound is not None:
            rows.append(self.total >= options.lower_bound)
        if options.cutoff is not None:
            rows.append(self.total <= options.cutoff)
        for row in rows:
            if row is not True:  # of a constant cost; CP-SAT would give it a variable that no hint covers
                model.add(row)
        model.minimize(self.total)

    def _expression(self, cost: Cost) -> Any:
        terms = [cost.makespan_weight * self._makespan(cost)] if cost.makespan_weight else []
        for penalty in cost.penalties:
            operation, moment, target, early, late = penalty
            job = self.problem.operations[operation].job
            time = self.times.start[operation] if moment == "start" else self.times.end[operation]
            latest = self.limits.latest_end[operation] + max(self.problem.jobs[job].transport)
            if moment == "delivery":
                time += self.assignment.transport(job)
            if target <= self.limits.head[operation]:  # never early, so the penalty is linear
                terms.append(late * (time - target))
                continue
            if late:
                terms.append(late * self._deviation(time - target, latest - target, penalty._replace(early=0, late=1)))
            if early:
                terms.append(early * self._deviation(target - time, target, penalty._replace(early=1, late=0)))
        return cost.constant + sum(terms)

    def _deviation(self, difference: Any, most: int, unit: Penalty) -> IntVar:
        deviation = self.model.new_int_var(0, max(0, most), f"{'late' if unit.late else 'early'}[{unit.operation}]")
        self.model.add_max_equality(deviation, [difference, 0])
        self.deviations.append((deviation, unit))
        return deviation

    def _makespan(self, cost: Cost) -> IntVar:
        if cost.makespan_floor not in self.makespans:
            least = self.limits.least_makespan(cost)
            makespan = self.model.new_int_var(least, max([least, *self.limits.latest_end]), "makespan")
            for job in self.problem.jobs:
                self.model.add(makespan >= self.times.end[job.last])
            self.makespans[cost.makespan_floor] = makespan
        return self.makespans[cost.makespan_floor]

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        yield from ((variable, max([floor, *ends])) for floor, variable in self.makespans.items())
        for variable, unit in self.deviations:
            yield variable, cost_of(self.problem, plan, Cost((unit,)), ends)
