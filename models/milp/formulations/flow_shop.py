"""What the two compact models of the distributed permutation flow shop share: a factory per job, and the makespan."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.factories import break_factory_symmetry
from exactshop.models.milp.blocks.objective import minimise
from exactshop.models.milp.declare import Block, Model, Values, constraint, index_set
from exactshop.models.milp.formulations.base import MilpFormulation
from exactshop.models.structure.flow_shop import FLOW_SHOP, FlowShop, flow_shop_refusal


class FlowShopMilp(MilpFormulation):
    plain_forms = (False,)

    supported = FLOW_SHOP

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return flow_shop_refusal(problem)

    @abstractmethod
    def order_jobs(self, m: Model) -> None:
        """Declare the order of the jobs in each factory, and their times."""

    @abstractmethod
    def order_values(self, plan: Plan, orders: list[list[int]]) -> Values: ...

    @abstractmethod
    def turn(self, job: int, factory: int) -> float:
        """A number that sorts the jobs of a factory in the solution that the variables hold."""

    def build(self, m: Model) -> list[Block]:
        self.shop = shop = FlowShop(self.problem)
        m.JOBS, m.STAGES, m.FACTORIES = index_set(shop.jobs), index_set(shop.stages), index_set(shop.factories)
        m.duration = pyo.Param(m.JOBS, m.STAGES, initialize=lambda _, j, k: shop.time[j][k])
        m.least_head = pyo.Param(m.STAGES, initialize=lambda _, k: min(head[k] for head in shop.head))
        m.least_tail = pyo.Param(m.STAGES, initialize=lambda _, k: min(tail[k] for tail in shop.tail))
        m.in_factory = pyo.Var(m.JOBS, m.FACTORIES, domain=pyo.Binary)
        m.makespan = pyo.Var(bounds=(self.limits.least_makespan(self.problem.cost), None))

        @constraint(m, m.JOBS)
        def one_factory(j: int) -> Any:
            r"""Each job runs in exactly one factory.
            $$ \sum_f z_{jf} = 1 \quad \forall j $$"""
            return sum(m.in_factory[j, f] for f in m.FACTORIES) == 1

        @constraint(m, m.FACTORIES, m.STAGES)
        def machine_load(f: int, k: int) -> Any:
            r"""The least head, a machine's work and the least tail fit in.
            $$ h_k + \sum_j p_{jk} z_{jf} + t_k \le C_{\max} \quad \forall f, k $$"""
            work = sum(m.duration[j, k] * m.in_factory[j, f] for j in m.JOBS)
            return m.least_head[k] + work + m.least_tail[k] <= m.makespan

        self.order_jobs(m)
        if self.symmetry:
            break_factory_symmetry(m, self.symmetry)
        minimise(m, m.makespan, self.options)
        return [self]

    def start_limits(self, _: Model, job: int, stage: int) -> tuple[int, int]:
        operation = self.shop.operation(job, stage)
        return self.limits.head[operation], self.limits.latest_start(operation)

    def values(self, plan: Plan) -> Values:
        orders = self.shop.orders(plan)
        yield self.native.makespan, cost_of(self.problem, plan)
        yield from ((variable, j in orders[f]) for (j, f), variable in self.native.in_factory.items())
        yield from self.order_values(plan, orders)

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        homes = {self.shop.home(mode) for mode in modes}
        turns = [sorted((self.turn(j, f), j) for j, home in homes if home == f) for f in self.shop.factories]
        return self.shop.sequences([[job for _, job in order] for order in turns])

    def start_of(self, operation: int) -> Any:
        return self.native.start[self.shop.place(operation)]

    def end_of(self, operation: int) -> Any:
        return self.start_of(operation) + self.problem.shortest[operation]

    def runs_in(self, mode: int) -> Any:
        return self.native.in_factory[self.shop.home(mode)]
