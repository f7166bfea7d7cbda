"""Shared resources, as units that flow from each operation to later ones. After Artigues et al. (2003)."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.structure.resources import amounts_used
from exactshop.models.structure.time_windows import TimeWindows


class ResourceFlows:
    """`handed[r, a, b]` units of resource r pass from operation a to b, and `drawn[r, b]` come to b unused.

    `done_before[a, b]`: a has ended when b starts.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows, has_makespan: bool) -> None:
        self.m, self.problem = m, problem
        self.amounts = amounts = amounts_used(problem)

        def may_precede(a: int, b: int) -> bool:
            return a < b or not problem.on_one_route(a, b)

        def use(r: int, o: int) -> Any:
            return sum(amount * m.chosen[n] for n, amount in amounts[r][o].items())

        m.RESOURCES = index_set(r for r, users in enumerate(amounts) if users)
        m.USERS = index_set(((r, o) for r in m.RESOURCES for o in amounts[r]), 2)
        m.HANDOVERS = index_set(
            ((r, a, b) for r in m.RESOURCES for a, b in permutations(amounts[r], 2) if may_precede(a, b)), 3
        )
        m.SHARERS = index_set(((a, b) for _, a, b in m.HANDOVERS), 2)
        m.done_before = pyo.Var(m.SHARERS, domain=pyo.Binary)
        m.handed = pyo.Var(m.HANDOVERS, domain=pyo.NonNegativeReals)
        m.drawn = pyo.Var(m.USERS, domain=pyo.NonNegativeReals)

        @constraint(m, m.RESOURCES)
        def capacity(r: int) -> Any:
            r"""No more units are drawn than the resource has. Operation $b$ draws $\psi_{r0b}$.
            $$ \sum_b \psi_{r0b} \le U_r \quad \forall r $$"""
            return sum(m.drawn[r, o] for o in amounts[r]) <= problem.capacities[r]

        @constraint(m, m.USERS)
        def units_in(r: int, b: int) -> Any:
            r"""An operation draws the units that its mode uses, or is handed $\psi_{rab} \ge 0$ of them by another.
            $$ \psi_{r0b} + \sum_a \psi_{rab} = \sum_{n \in N_b} u_{nr} x_n \quad \forall r, b $$"""
            return m.drawn[r, b] + sum(m.handed[r, a, b] for a in amounts[r] if (r, a, b) in m.HANDOVERS) == use(r, b)

        @constraint(m, m.USERS)
        def units_out(r: int, a: int) -> Any:
            r"""It hands on no more than those.
            $$ \sum_b \psi_{rab} \le \sum_{n \in N_a} u_{nr} x_n \quad \forall r, a $$"""
            return sum(m.handed[r, a, b] for b in amounts[r] if (r, a, b) in m.HANDOVERS) <= use(r, a)

        @constraint(m, m.HANDOVERS)
        def hand_over(r: int, a: int, b: int) -> Any:
            r"""Units pass only from an operation that is done before the other, which the binary $\delta_{ab}$ marks.
            $$ \psi_{rab} \le M \delta_{ab} \quad \forall r, a, b $$"""
            return m.handed[r, a, b] <= min(max(amounts[r][o].values()) for o in (a, b)) * m.done_before[a, b]

        @constraint(m, m.SHARERS)
        def after_handover(a: int, b: int) -> Any:
            r"""That one has then ended when the other starts.
            $$ S_b \ge C_a - M (1 - \delta_{ab}) \quad \forall a, b $$"""
            return at_least(m.start[b], m.end[a], unless=1 - m.done_before[a, b])

        @constraint(m, m.SHARERS)
        def never_together(a: int, b: int) -> Any:
            r"""Of two operations that together always need more than there is, one is done before the other.
            $$ \delta_{ab} + \delta_{ba} = 1 \quad \forall \text{ such } a, b $$"""
            shared = (r for r in m.RESOURCES if (r, a, b) in m.HANDOVERS)
            needs = ((r, [min(amounts[r][o].values()) for o in (a, b)]) for r in shared)
            if a > b or not any(all(least) and sum(least) > problem.capacities[r] for r, least in needs):
                return None
            return m.done_before[a, b] + (m.done_before[b, a] if may_precede(b, a) else 0) == 1

        @constraint(m, m.RESOURCES)
        def resource_load(r: int) -> Any:
            r"""The work on a resource fits between the least head and the least tail of its users.
            $$ \sum_n u_{nr} p_n x_n \le U_r \, (C_{\max} - \min_o h_o - \min_o t_o) \quad \forall r $$"""
            if not has_makespan:
                return None
            work = sum(amount * m.duration[n] * m.chosen[n] for own in amounts[r].values() for n, amount in own.items())
            margins = min(limits.head[o] for o in amounts[r]) + min(limits.tail[o] for o in amounts[r])
            return work <= problem.capacities[r] * (m.makespan - margins)

    def values(self, plan: Plan) -> Values:
        m, ends = self.m, end_times(self.problem, plan)
        yield from ((variable, ends[a] <= plan.starts[b]) for (a, b), variable in m.done_before.items())
        flows = Counter[tuple[int, int, int]]()
        for r in m.RESOURCES:
            flows.update({(r, giver, taker): units for giver, taker, units in self._flows(r, plan, ends)})
        yield from ((variable, flows[index]) for index, variable in m.handed.items())
        yield from ((variable, flows[r, NONE, o]) for (r, o), variable in m.drawn.items())

    def _flows(self, r: int, plan: Plan, ends: list[int]) -> Iterator[tuple[int, int, int]]:
        """Giver, taker and units, if each operation takes the units that have been free the longest."""
        used = {o: own[plan.modes[o]] for o, own in self.amounts[r].items() if own[plan.modes[o]]}
        free = deque([(NONE, self.problem.capacities[r])])
        for _, starts, o in sorted([*((ends[o], False, o) for o in used), *((plan.starts[o], True, o) for o in used)]):
            needed = used[o] if starts else 0
            while needed and free:
                giver, units = free.popleft()
                yield giver, o, min(units, needed)
                if units > needed:
                    free.appendleft((giver, units - needed))
                needed = max(0, needed - units)
            if not starts:
                free.append((o, used[o]))
