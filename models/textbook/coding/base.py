"""What the textbook MILPs share as methods."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Block, Model, Values
from exactshop.models.milp.formulations.base import MilpFormulation
from exactshop.models.structure.orders import sequences_by_time
from exactshop.models.textbook.coding.values import PlanValues


class TextbookMilp(MilpFormulation):
    """`native` is what the function `model` returns, with expressions for those handles that it lacks."""

    plain_forms = (True,)
    model: ClassVar[Callable[[Problem], Model]]

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        faults = cls.wrong_with(problem)
        if {Feature.SETUPS, Feature.ZERO_LENGTH} <= problem.features:
            faults = ["zero-length operations between setups"]
        return f"the model as printed would be wrong with {', '.join(faults)}; leave out --plain" if faults else None

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        """What the problem has that no feature names, and that this model cannot take."""
        return []

    def build(self, m: Model) -> list[Block]:
        problem = self.problem
        self.native = m = type(self).model(problem)
        m.name, self._variables = self.name, list(m.component_objects(pyo.Var))
        if problem.cost.makespan_floor and hasattr(m, "makespan"):
            m.makespan.setlb(problem.cost.makespan_floor)

        def work(o: int) -> Any:
            return sum(problem.modes[n].duration * m.chosen[n] for n in problem.operations[o].modes)

        if not hasattr(m, "chosen"):
            m.chosen = pyo.Expression(range(len(problem.modes)), initialize=1)
        if not hasattr(m, "start"):
            m.start = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.end[o] - work(o))
        if not hasattr(m, "end"):
            m.end = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.start[o] + work(o))
        return [self]

    def time_variables(self) -> list[Any]:
        return list((self.native.end if self.native.end.ctype is pyo.Var else self.native.start).values())

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        return sequences_by_time(self.problem, modes, self.solution_starts())

    def values(self, plan: Plan) -> Values:
        values = PlanValues(self.problem, plan)
        for variables in self._variables:
            value = getattr(values, variables.name)
            for index, variable in variables.items():
                yield variable, value() if index is None else value(*index) if type(index) is tuple else value(index)


def first_setups(problem: Problem) -> list[str]:
    found = any(before == machine.initial_configuration for machine in problem.machines for before, _ in machine.setups)
    return ["setups from an initial configuration"] * found
