"""The compact sequence model of the distributed permutation flow shop: one order per pair of jobs."""

from itertools import combinations, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.milp.formulations.flow_shop import FlowShopMilp


class FlowShopSequenceModel(FlowShopMilp):
    """`ahead[i, j]`: job i goes before job j in the same factory."""

    name = "milp-sequence"

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return len(problem.jobs) * (len(problem.operations) + len(problem.jobs) * (problem.factory_count + 1) // 2)

    def order_jobs(self, m: Model) -> None:
        shop, blocking = self.shop, self.problem.blocking
        m.PAIRS = index_set(combinations(shop.jobs, 2), 2)
        m.ORDERED_PAIRS = index_set(permutations(shop.jobs, 2), 2)
        m.ahead = pyo.Var(m.ORDERED_PAIRS, domain=pyo.Binary)
        m.start = pyo.Var(m.JOBS, m.STAGES, domain=pyo.NonNegativeReals, bounds=self.start_limits)

        @constraint(m, m.JOBS, m.STAGES)
        def route(j: int, k: int) -> Any:
            r"""A job takes the stages in order, and is done by the makespan.
            $$ S_{j,k+1} \ge S_{jk} + p_{jk}, \quad C_{\max} \ge S_{jk} + p_{jk} \text{ for the last } k
            \quad \forall j, k $$"""
            return (m.start[j, k + 1] if k + 1 in shop.stages else m.makespan) >= m.start[j, k] + m.duration[j, k]

        @constraint(m, m.PAIRS, m.FACTORIES)
        def some_order(i: int, j: int, f: int) -> Any:
            r"""Of two jobs in one factory, one is ahead.
            $$ y_{ij} + y_{ji} \ge z_{if} + z_{jf} - 1 \quad \forall i < j,\ f $$"""
            return m.ahead[i, j] + m.ahead[j, i] >= m.in_factory[i, f] + m.in_factory[j, f] - 1

        @constraint(m, m.PAIRS)
        def one_order(i: int, j: int) -> Any:
            r"""At most one of two jobs is ahead.
            $$ y_{ij} + y_{ji} \le 1 \quad \forall i < j $$"""
            return m.ahead[i, j] + m.ahead[j, i] <= 1

        @constraint(m, m.ORDERED_PAIRS, m.STAGES)
        def no_overlap(i: int, j: int, k: int) -> Any:
            r"""A job enters a stage after each job ahead of it has left; under blocking, left for the next stage.
            $$ S_{jk} \ge L_{ik} - M (1 - y_{ij}) \quad \forall i \ne j,\ k $$"""
            if blocking and k + 1 in shop.stages:
                return at_least(m.start[j, k], m.start[i, k + 1], unless=1 - m.ahead[i, j])
            return at_least(m.start[j, k], m.start[i, k], m.duration[i, k], unless=1 - m.ahead[i, j])

        @constraint(m, m.JOBS, m.STAGES)
        def work_ahead(j: int, k: int) -> Any:
            r"""A job waits at each stage for all the work ahead of it.
            $$ S_{jk} \ge h_k + \sum_{i \ne j} p_{ik} y_{ij} \quad \forall j, k $$"""
            work = sum(m.duration[i, k] * m.ahead[i, j] for i in m.JOBS if i != j)
            return m.start[j, k] >= m.least_head[k] + work

        @constraint(m, m.JOBS, m.STAGES)
        def work_behind(j: int, k: int) -> Any:
            r"""All the work behind a job fits between its end and the makespan.
            $$ S_{jk} + p_{jk} + \sum_{i \ne j} p_{ik} y_{ji} + t_k \le C_{\max} \quad \forall j, k $$"""
            work = sum(m.duration[i, k] * m.ahead[j, i] for i in m.JOBS if i != j)
            return m.start[j, k] + m.duration[j, k] + work + m.least_tail[k] <= m.makespan

    def order_values(self, plan: Plan, orders: list[list[int]]) -> Values:
        pairs = {pair for order in orders for pair in combinations(order, 2)}
        yield from ((variable, pair in pairs) for pair, variable in self.native.ahead.items())
        yield from zip(self.native.start.values(), plan.starts, strict=True)

    def turn(self, job: int, factory: int) -> float:
        return float(self.native.start[job, 0].value)
