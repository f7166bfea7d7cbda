"""The textbook MILPs that give out positions, as methods."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, cost_of, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Block, Model, Values
from exactshop.models.milp.formulations.flow_shop_position import FlowShopPositionModel
from exactshop.models.structure.flow_shop import FlowShop
from exactshop.models.structure.setups import configurations_on
from exactshop.models.textbook.blocking_flow_shop import blocking_flow_shop_model
from exactshop.models.textbook.coding.base import TextbookMilp, first_setups
from exactshop.models.textbook.position import position_model


class PlainPositionModel(TextbookMilp):
    name, model, source = "milp-position", position_model, "The position model of Mahmoodjanloo et al. (2020)"
    supported = frozenset({Feature.FLEXIBLE, Feature.SETUPS, Feature.ZERO_LENGTH})

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        diagonal = any(before == after for machine in problem.machines for before, after in machine.setups)
        return first_setups(problem) + ["setups within one configuration"] * diagonal

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        counts = ((len(modes), len(configurations_on(problem, k))) for k, modes in enumerate(problem.modes_on))
        return sum(2 * modes * (2 * modes + configurations**2) for modes, configurations in counts)


class BlockingFlowShopModel(FlowShopPositionModel):
    """Like the tight model, it gives jobs times of their own only when someone asks for a start."""

    plain_forms = (True,)
    source = "A position model of the blocking flow shop, on the recursion of Zhang et al. (2022)"

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return super().unfit(problem) if problem.blocking else "this model is for flow shops with blocking"

    def build(self, m: Model) -> list[Block]:
        self.shop, self.native = FlowShop(self.problem), blocking_flow_shop_model(self.problem)
        m = self.native
        m.name = self.name
        m.makespan.setlb(self.problem.cost.makespan_floor)
        m.in_factory = pyo.Expression(m.JOBS, m.FACTORIES, rule=lambda _, j, f: sum(m.placed[j, f, :]))
        return [self]

    @property
    def slot_starts(self) -> Any:
        return self.native.enters

    def start_of(self, operation: int) -> Any:
        if not self.has_job_times:
            self.native.enters.setub(self.problem.horizon)  # for the big M that ties jobs to positions
        return super().start_of(operation)

    def values(self, plan: Plan) -> Values:
        m, orders, ends = self.native, self.shop.orders(plan), end_times(self.problem, plan)

        def enters(order: Sequence[int], q: int, k: int) -> int:
            if q >= len(order):
                return max(ends)
            route = self.problem.jobs[order[q]].operations
            return plan.starts[route[k]] if k < len(route) else ends[route[-1]]

        yield m.makespan, cost_of(self.problem, plan)
        yield from ((variable, orders[f][q : q + 1] == [j]) for (j, f, q), variable in m.placed.items())
        yield from ((variable, enters(orders[f], q, k)) for (f, q, k), variable in m.enters.items())
        if self.has_job_times:
            yield from zip(m.start.values(), plan.starts, strict=True)
