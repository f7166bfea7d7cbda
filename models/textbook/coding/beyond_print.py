"""What the static and rescheduling models need for other objectives than their paper's, and for a goal's later levels.

With the paper's objective, and no setup under way, nothing is added.
"""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.cost import Cost, Moment
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.mathematics.objective import weighted
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.textbook.coding.values import PlanValues


class OtherCosts:
    """The makespan, and every target that the model's own objective does not price."""

    def __init__(self, m: Model, problem: Problem, priced: Collection[Moment]) -> None:
        self.m, self.problem = m, problem
        rest = [each for each in problem.cost.penalties if each.moment not in priced]
        self.targets = list(dict.fromkeys([*rest, *(each for cap in problem.caps for each in cap.cost.penalties)]))
        self.floors = sorted({cost.makespan_floor for cost in problem.costs if cost.makespan_weight})
        if self.floors:
            self._add_makespan()
        if self.targets:
            self._add_targets()
        m.cost.set_value(m.cost.expr + self._value(problem.cost, without=priced))
        if rest or problem.cost.makespan_weight:
            parts = {
                r"\sum_j (v_j E_j + w_j T_j)": len(m.DUE),
                r"\sum_{\text{old } j} (\delta_1 E'_j + \delta_2 T'_j)": len(getattr(m, "OLD", ())),
                r"\sum_g (v_g E_g + w_g T_g)": len(rest),
                weighted(problem.cost.makespan_weight, r"C_{\max}"): problem.cost.makespan_weight,
            }
            total = " + ".join(part for part, is_there in parts.items() if is_there)
            m.objective.doc = rf"The shop's own objective, which is not the paper's. $$ \min\ {total} $$"
        if problem.caps and not problem.is_regular:  # the one case in which the best times need not be whole
            m.end.domain = pyo.NonNegativeIntegers
        m.CAPS = index_set(c for c, cap in enumerate(problem.caps) if cap.cost.terms)

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            r"""An earlier level of the goal stays within its limit.
            $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
            return self._value(problem.caps[c].cost) <= problem.caps[c].limit

    def _add_makespan(self) -> None:
        m = self.m
        m.makespan = pyo.Var(bounds=(self.floors[0], None), doc=r"$C_{\max}$: the makespan, the past included")
        m.FLOORS = index_set(self.floors[1:])
        m.floored_makespan = pyo.Var(m.FLOORS, bounds=lambda _, floor: (floor, None))

        @constraint(m, m.JOBS)
        def last_end(j: int) -> Any:
            r"""The makespan covers every job.
            $$ C_{\max} \ge C_{\ell_j} \quad \forall j $$"""
            return m.makespan >= m.end[self.problem.jobs[j].last]

        @constraint(m, m.FLOORS)
        def above_floor(floor: int) -> Any:
            r"""A cost that counts the makespan from a later time $F$ on has a variable of its own.
            $$ C_{\max}^F \ge C_{\max}, \quad C_{\max}^F \ge F $$"""
            return m.floored_makespan[floor] >= m.makespan

    def _add_targets(self) -> None:
        m, problem = self.m, self.problem
        m.TARGETS = index_set(range(len(self.targets)), doc="$g$: a target date $d_g$, with the weights $v_g, w_g$")
        m.early = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$E_g \ge 0$: the time before the target")
        m.late = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$T_g \ge 0$: the time after it")

        @constraint(m, m.TARGETS)
        def target(g: int) -> Any:
            r"""A start, an end or a delivery $X_g$ misses its target by $E_g$ or $T_g$.
            $$ X_g + E_g - T_g = d_g \quad \forall g $$"""
            o, moment, date, *_ = self.targets[g]
            time, j = m.start[o] if moment == "start" else m.end[o], problem.operations[o].job
            if moment == "delivery":
                time = time + sum(m.transport[j, f] * m.in_factory[j, f] for f in problem.jobs[j].factories)
            return time + m.early[g] - m.late[g] == date

    def _value(self, cost: Cost, without: Collection[Moment] = ()) -> Any:
        m, total, number = self.m, cost.constant, {target: g for g, target in enumerate(self.targets)}
        if cost.makespan_weight:
            floor = cost.makespan_floor
            total += cost.makespan_weight * (m.floored_makespan[floor] if floor in m.FLOORS else m.makespan)
        targets = (each for each in cost.penalties if each.moment not in without)
        return total + sum(each.early * m.early[number[each]] + each.late * m.late[number[each]] for each in targets)

    def values(self, plan: Plan) -> Values:
        m, ends, lateness = self.m, end_times(self.problem, plan), PlanValues(self.problem, plan).lateness
        if self.floors:
            yield m.makespan, max(self.floors[0], *ends)
            yield from ((variable, max(floor, *ends)) for floor, variable in m.floored_makespan.items())
        for g, target in enumerate(self.targets):
            yield from ((m.early[g], max(0, -lateness(target))), (m.late[g], max(0, lateness(target))))


def pin_leading_operations(m: Model, problem: Problem) -> None:
    pinned = (
        (a, n)
        for k, machine in enumerate(problem.machines)
        for place, a in enumerate(machine.leading)
        for n in problem.modes_on[k]
        if problem.modes[n].operation not in machine.leading[: place + 1]
    )
    m.PINNED = index_set(pinned, 2)

    @constraint(m, m.PINNED)
    def leading(a: int, n: int) -> Any:
        r"""An operation $a$ whose setup has begun stays ahead of every other $b$ on its machine.
        $$ y_{ab} \ge x_n \quad \forall n \in N_b \text{ on that machine} $$"""
        return m.before[a, problem.modes[n].operation] >= m.chosen[n]
