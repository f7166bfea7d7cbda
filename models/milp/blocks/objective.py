"""The objective, the caps on other costs, and the deadlines."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.cost import (
    Cost,
    LateJob,
    Lateness,
    Makespan,
    ModeCost,
    Moment,
    OneTerm,
    Penalty,
    SetupTime,
)
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.blocks.any_order import completion
from exactshop.models.milp.blocks.factories import transport
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.time_windows import TimeWindows


class Objective:
    """`makespan`, and `earliness[p]` and `tardiness[p]` for each penalty p: at least what the times make them.

    So are `max_lateness[i]` for each largest lateness i, and the binary `late[i]` for each job i that counts if late.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows, options: BuildOptions) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        self.floors = sorted({cost.makespan_floor for cost in problem.costs if cost.makespan_weight})
        self.number = _numbered(penalty for cost in problem.costs for penalty in cost.penalties)
        self.penalties = list(self.number)
        self.latenesses = _numbered(term for cost in problem.costs for term in cost.of_type(Lateness))
        self.late_jobs = _numbered(term for cost in problem.costs for term in cost.of_type(LateJob))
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
        if self.latenesses:
            self._add_latenesses()
        if self.late_jobs:
            self._add_late_jobs()
        m.CAPS = index_set(range(len(problem.caps)))

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            r"""Another cost stays within its limit.
            $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
            cost, limit = problem.caps[c]
            return self._expression(cost) <= limit if cost.terms else None

        @constraint(m, m.JOBS)
        def deadline(j: int) -> Any:
            r"""A job is delivered by its deadline.
            $$ D_j \le \text{deadline}_j \quad \forall j $$"""
            job = problem.jobs[j]
            return None if job.deadline is None else self._time(job.last, "delivery") <= job.deadline

        minimise(m, self._expression(problem.cost), options)

    def _add_makespan(self, least: int) -> None:
        m = self.m
        m.makespan = pyo.Var(bounds=(least, None))
        m.FLOORS = index_set(self.floors[1:])
        m.floored_makespan = pyo.Var(m.FLOORS, bounds=lambda _, floor: (floor, None))

        @constraint(m, m.JOBS)
        def last_end(j: int) -> Any:
            r"""The makespan covers every job. (12), (21) of Mahmoodjanloo et al. (2020)
            $$ C_{\max} \ge C_j \quad \forall j $$"""
            return m.makespan >= completion(m, self.problem, j)

        @constraint(m, m.FLOORS)
        def above_floor(floor: int) -> Any:
            r"""A cost that counts the makespan from a later time $F$ on has a variable of its own.
            $$ C_{\max}^F \ge C_{\max}, \quad C_{\max}^F \ge F $$"""
            return m.floored_makespan[floor] >= m.makespan

    def _add_deviations(self) -> None:
        m = self.m
        m.PENALTIES = index_set(range(len(self.penalties)))
        m.earliness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)
        m.tardiness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)

        @constraint(m, m.PENALTIES)
        def deviation(p: int) -> Any:
            r"""A priced moment misses its date by its earliness or tardiness. (9) of Mahmoodjanloo et al. (2022)
            $$ X_g + E_g - T_g = \text{date}_g, \quad E_g, T_g \ge 0 \quad \forall g $$"""
            o, moment, *_ = self.penalties[p]
            return self._time(o, moment) + m.earliness[p] - m.tardiness[p] == self.targets[p]

    def _add_latenesses(self) -> None:
        m, terms = self.m, list(self.latenesses)
        least = [self.limits.least_value(term) // term.weight for term in terms]
        m.LATENESSES = index_set(range(len(terms)))
        m.DATES = index_set(((i, d) for i, term in enumerate(terms) for d in range(len(term.dates))), 2)
        m.max_lateness = pyo.Var(m.LATENESSES, bounds=lambda _, i: (least[i], None))

        @constraint(m, m.DATES)
        def largest_lateness(i: int, d: int) -> Any:
            r"""The largest lateness covers every job that has a due date.
            $$ L_{\max} \ge D_j - \text{due}_j \quad \forall j $$"""
            last, due = terms[i].dates[d]
            if self._latest_delivery(last) - due < least[i]:
                return None
            return m.max_lateness[i] >= self._time(last, "delivery") - due

    def _add_late_jobs(self) -> None:
        m, terms = self.m, list(self.late_jobs)
        m.COUNTED = index_set(range(len(terms)))
        m.late = pyo.Var(m.COUNTED, domain=pyo.Binary)

        @constraint(m, m.COUNTED)
        def on_time(i: int) -> Any:
            r"""A job is delivered by its due date, unless it counts as late.
            $$ D_j \le \text{due}_j + M U_j \quad \forall j $$"""
            last, due, _ = terms[i]
            big_m = max(0, self._latest_delivery(last) - due)
            return self._time(last, "delivery") <= min(due, self._latest_delivery(last)) + big_m * m.late[i]

    def _time(self, operation: int, moment: Moment) -> Any:
        m, job = self.m, self.problem.operations[operation].job
        if moment in ("start", "end"):
            return (m.start if moment == "start" else m.end)[operation]
        return completion(m, self.problem, job) + (transport(m, self.problem, job) if moment == "delivery" else 0)

    def _latest_delivery(self, last: int) -> int:
        job = self.problem.jobs[self.problem.operations[last].job]
        return max(self.limits.latest_end[o] for o in job.finishers) + max(job.transport[f] for f in job.factories)

    def _expression(self, cost: Cost) -> Any:
        m, terms = self.m, []
        if cost.makespan_weight:
            floor = cost.makespan_floor
            terms.append(cost.makespan_weight * (m.floored_makespan[floor] if floor in m.FLOORS else m.makespan))
        for penalty in cost.penalties:
            p = self.number[penalty]
            terms += [penalty.early * m.earliness[p], penalty.late * m.tardiness[p]]
        terms += [term.weight * m.max_lateness[self.latenesses[term]] for term in cost.of_type(Lateness)]
        terms += [term.weight * m.late[self.late_jobs[term]] for term in cost.of_type(LateJob)]
        terms += [term.weight * m.total_setup_time for term in cost.of_type(SetupTime)]
        terms += [term.weight * m.total_mode_cost for term in cost.of_type(ModeCost)]
        return cost.constant + sum(terms)

    def values(self, plan: Plan) -> Values:
        m, timetable = self.m, Timetable(self.problem, plan)
        if self.floors:
            yield m.makespan, max(self.floors[0], timetable.makespan)
            yield from ((variable, max(floor, timetable.makespan)) for floor, variable in m.floored_makespan.items())
        for p, (operation, moment, *_) in enumerate(self.penalties):
            for variable, early, late in ((m.earliness[p], 1, 0), (m.tardiness[p], 0, 1)):
                yield variable, Penalty(operation, moment, self.targets[p], early, late).value(timetable)
        yield from ((m.max_lateness[i], term.value(timetable) // term.weight) for term, i in self.latenesses.items())
        yield from ((m.late[i], term.value(timetable) > 0) for term, i in self.late_jobs.items())


def _numbered(terms: Iterable[OneTerm]) -> dict[OneTerm, int]:
    return {term: index for index, term in enumerate(dict.fromkeys(terms))}


def minimise(m: Model, cost: Any, options: BuildOptions) -> None:
    m.cost = pyo.Expression(expr=cost)
    m.objective = pyo.Objective(expr=m.cost)

    @constraint(m)
    def known_range() -> Any:
        r"""The cost lies between the best known bound and the best known schedule.
        $$ \text{bound} \le \text{cost} \le \text{cutoff} $$"""
        if options.plain or isinstance(cost, int) or (options.cutoff is None and options.lower_bound is None):
            return None
        return options.lower_bound, m.cost, options.cutoff
