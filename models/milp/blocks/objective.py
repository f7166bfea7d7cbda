"""The objective, the caps on other costs, and the deadlines."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.numbered.plan import Plan, cost_of, end_times
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.objectives.cost import Cost, Makespan, Penalty
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.blocks.factories import transport
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.time_windows import TimeWindows


class Objective:
    """`makespan`, and `earliness[p]` and `tardiness[p]` for each penalty p: at least what the times make them."""

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows, options: BuildOptions) -> None:
        self.m, self.problem = m, problem
        self.floors = sorted({cost.makespan_floor for cost in problem.costs if cost.makespan_weight})
        self.penalties = list(dict.fromkeys(penalty for cost in problem.costs for penalty in cost.penalties))
        self.number = {penalty: index for index, penalty in enumerate(self.penalties)}
        # A target that nothing can be late for, such as a due date of "never", would only spoil the precision.
        never = max(limits.latest_end) + max(max(job.transport) for job in problem.jobs)
        self.targets = [each.target if each.early else min(each.target, never) for each in self.penalties]
        self.has_makespan = bool(self.floors)
        if self.floors:
            self._add_makespan(
                self.floors[0] if options.plain else limits.least_makespan(Cost((Makespan(1, self.floors[0]),)))
            )
        if self.penalties:
            self._add_deviations()
        m.CAPS = index_set(range(len(problem.caps)))

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            """Another cost stays within its limit."""
            cost, limit = problem.caps[c]
            return self._expression(cost) <= limit if cost.terms else None

        @constraint(m, m.JOBS)
        def deadline(j: int) -> Any:
            """A job is delivered by its deadline."""
            job = problem.jobs[j]
            return None if job.deadline is None else m.end[job.last] + transport(m, problem, j) <= job.deadline

        minimise(m, self._expression(problem.cost), options)

    def _add_makespan(self, least: int) -> None:
        m, jobs = self.m, self.problem.jobs
        m.makespan = pyo.Var(bounds=(least, None))
        m.FLOORS = index_set(self.floors[1:])
        m.floored_makespan = pyo.Var(m.FLOORS, bounds=lambda _, floor: (floor, None))

        @constraint(m, m.JOBS)
        def last_end(j: int) -> Any:
            """The makespan covers every job. (12), (21) of Mahmoodjanloo et al. (2020)"""
            return m.makespan >= m.end[jobs[j].last]

        @constraint(m, m.FLOORS)
        def above_floor(floor: int) -> Any:
            """A cost that counts the makespan from a later time has a variable of its own."""
            return m.floored_makespan[floor] >= m.makespan

    def _add_deviations(self) -> None:
        m, problem = self.m, self.problem
        m.PENALTIES = index_set(range(len(self.penalties)))
        m.earliness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)
        m.tardiness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)

        @constraint(m, m.PENALTIES)
        def deviation(p: int) -> Any:
            """A penalised start, end or delivery misses its target by its earliness or tardiness. SAEO-VNS (9)"""
            o, moment, *_ = self.penalties[p]
            time = m.start[o] if moment == "start" else m.end[o]
            journey = transport(m, problem, problem.operations[o].job) if moment == "delivery" else 0
            return time + journey + m.earliness[p] - m.tardiness[p] == self.targets[p]

    def _expression(self, cost: Cost) -> Any:
        m, terms = self.m, []
        if cost.makespan_weight:
            floor = cost.makespan_floor
            terms.append(cost.makespan_weight * (m.floored_makespan[floor] if floor in m.FLOORS else m.makespan))
        for penalty in cost.penalties:
            p = self.number[penalty]
            terms += [penalty.early * m.earliness[p], penalty.late * m.tardiness[p]]
        return cost.constant + sum(terms)

    def values(self, plan: Plan) -> Values:
        m, ends = self.m, end_times(self.problem, plan)
        if self.floors:
            yield m.makespan, max(self.floors[0], *ends)
            yield from ((variable, max(floor, *ends)) for floor, variable in m.floored_makespan.items())
        for p, (operation, moment, *_) in enumerate(self.penalties):
            for variable, early, late in ((m.earliness[p], 1, 0), (m.tardiness[p], 0, 1)):
                unit = Cost((Penalty(operation, moment, self.targets[p], early, late),))
                yield variable, cost_of(self.problem, plan, unit, ends)


def minimise(m: Model, cost: Any, options: BuildOptions) -> None:
    m.cost = pyo.Expression(expr=cost)
    m.objective = pyo.Objective(expr=m.cost)

    @constraint(m)
    def known_range() -> Any:
        """The cost lies between the best known bound and the best known schedule."""
        if options.plain or isinstance(cost, int) or (options.cutoff is None and options.lower_bound is None):
            return None
        return options.lower_bound, m.cost, options.cutoff
