"""The total setup time and the total cost of modes, where a cost counts them."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, Values, constraint


class Totals:
    """`total_setup_time` and `total_mode_cost`. Their rows are added once the machines are ordered."""

    def __init__(self, m: Model, problem: Problem) -> None:
        self.m, self.problem = m, problem
        if Feature.SETUP_TIME in problem.features:
            m.total_setup_time = pyo.Var(bounds=(0, problem.extent.setup_time))
        if Feature.MODE_COST in problem.features:
            m.total_mode_cost = pyo.Var(bounds=(0, problem.extent.mode_cost))

    def add_up(self) -> None:
        m, features = self.m, self.problem.features

        @constraint(m)
        def setups_paid() -> Any:
            r"""The total setup time is that of the setups between neighbours, and of the first ones.
            $$ \text{setup time} = \sum \text{the setup before each operation} $$"""
            if not {Feature.SETUP_TIME, Feature.SETUPS} <= features:
                return None
            return m.total_setup_time == sum(m.setup_time.values())

        @constraint(m)
        def modes_paid() -> Any:
            r"""The total cost of modes is that of the chosen ones.
            $$ \text{mode cost} = \sum_n \text{cost}_n \, x_n $$"""
            if Feature.MODE_COST not in features:
                return None
            return m.total_mode_cost == sum(mode.cost * m.chosen[n] for n, mode in enumerate(self.problem.modes))

    def values(self, plan: Plan) -> Values:
        timetable = Timetable(self.problem, plan)
        if Feature.SETUP_TIME in self.problem.features:
            yield self.m.total_setup_time, timetable.setup_time
        if Feature.MODE_COST in self.problem.features:
            yield self.m.total_mode_cost, timetable.mode_cost
