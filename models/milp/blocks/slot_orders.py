"""Orders that the positions of a machine must keep, beyond what their times enforce."""

from itertools import combinations, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, job_ranks
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.slots import Slots
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class SlotOrders:
    """`before[i, j]`, under `permutation`: job i goes before job j wherever they meet."""

    def __init__(self, m: Model, problem: Problem, slots: Slots) -> None:
        self.m, self.problem, assignment = m, problem, slots.assignment
        job, eligible = [operation.job for operation in problem.operations], assignment.operations_on

        def in_order(k: int, a: int, b: int, unless: Any) -> Any:
            first, second = (sum(q * slots.holds(o, k, q) for q in slots.positions[k]) for o in (a, b))
            apart = unless + 2 - assignment.on(a, k) - assignment.on(b, k)
            return second >= first + 1 - len(eligible[k]) * apart

        m.PINNED = index_set(((o, k, q) for k in m.MACHINES for q, o in enumerate(problem.machines[k].leading)), 3)

        @constraint(m, m.PINNED)
        def leading(o: int, k: int, q: int) -> Any:
            r"""What the past has pinned to the front of a machine stays there.
            $$ x_{okq} = 1 \quad \forall k,\ o \text{ pinned to } q $$"""
            return slots.holds(o, k, q) == 1

        revisits = ((k, a, b) for k in m.MACHINES for a, b in combinations(eligible[k], 2) if job[a] == job[b])
        m.REVISITS = index_set(revisits, 3)

        @constraint(m, m.REVISITS)
        def route_order(k: int, a: int, b: int) -> Any:
            r"""A job's operations on one machine keep their order, even within an instant.
            $$ \sum_q q \, x_{bkq} \ge \sum_q q \, x_{akq} + 1 - M (2 - x_{ak} - x_{bk})
            \quad \forall k,\ a \text{ before } b \text{ in a job} $$"""
            return in_order(k, a, b, unless=0)

        shared = m.MACHINES if problem.permutation else ()
        m.MEETINGS = index_set(((k, a, b) for k in shared for a, b in permutations(eligible[k], 2)), 3)
        m.PAIRS = index_set(((job[a], job[b]) for _, a, b in m.MEETINGS if job[a] < job[b]), 2)
        m.before = pyo.Var(m.PAIRS, domain=pyo.Binary)

        @constraint(m, m.MEETINGS)
        def job_order(k: int, a: int, b: int) -> Any:
            r"""Two jobs take their positions in the same order on every machine.
            $$ \sum_q q \, x_{bkq} \ge \sum_q q \, x_{akq} + 1 - M (3 - y_{ab} - x_{ak} - x_{bk})
            \quad \forall k, a, b $$"""
            i, j = job[a], job[b]
            return None if i == j else in_order(k, a, b, unless=1 - m.before[i, j] if i < j else m.before[j, i])

    def values(self, plan: Plan) -> Values:
        if self.problem.permutation:
            rank = job_ranks(self.problem, plan)
            yield from ((variable, rank[i] < rank[j]) for (i, j), variable in self.m.before.items())
