"""The position model as Mahmoodjanloo et al. (2020) print it in (1) to (14).

`chosen[n]` is short for the paper's sum of a mode's binaries over positions.
"""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.numbered.plan import Plan, end_times
from exactshop.instances.numbered.problem import Problem
from exactshop.models.milp.blocks.objective import Objective
from exactshop.models.milp.blocks.slots import Slots, configuration_changes
from exactshop.models.milp.declare import Block, Model, Values, constraint, index_set
from exactshop.models.structure.setups import configurations_on
from exactshop.models.textbook.plain import PlainMilp


class PlainPositionModel(PlainMilp):
    name = "milp-position"
    takes = frozenset({Feature.FLEXIBLE, Feature.SETUPS, Feature.ZERO_LENGTH})

    @classmethod
    def unfit_setups(cls, problem: Problem) -> set[str]:
        diagonal = any(before == after for machine in problem.machines for before, after in machine.setups)
        return {"setups within one configuration"} if diagonal else set()

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        counts = ((len(modes), len(configurations_on(problem, k))) for k, modes in enumerate(problem.modes_on))
        return sum(2 * modes * (2 * modes + configurations**2) for modes, configurations in counts)

    def build(self, m: Model) -> list[Block]:
        problem, assignment = self.problem, self.add_completions(m)
        slots = Slots(m, problem, assignment)
        turns = {k: list(permutations(configurations_on(problem, k), 2)) for k in m.MACHINES}
        m.CHANGES = index_set(((k, q, a, b) for k, q in m.SLOTS if q for a, b in turns[k]), 4)
        m.change = pyo.Var(m.CHANGES, domain=pyo.Binary)
        m.slot_end = pyo.Var(m.SLOTS, domain=pyo.NonNegativeReals)

        @constraint(m, m.CHANGES)
        def change_only_if(k: int, q: int, a: int, b: int) -> Any:
            """A change from configuration a to b needs both on consecutive positions. (6)"""
            return slots.set_up_as(k, q - 1, a) + slots.set_up_as(k, q, b) >= 2 * m.change[k, q, a, b]

        @constraint(m, m.CHANGES)
        def change_if(k: int, q: int, a: int, b: int) -> Any:
            """Configurations a and b on consecutive positions need the change. (7)"""
            return slots.set_up_as(k, q - 1, a) + slots.set_up_as(k, q, b) - 1 <= m.change[k, q, a, b]

        @constraint(m, m.SLOTS)
        def succession(k: int, q: int) -> Any:
            """A position ends at least its setup and its work after the one before. (9)"""
            if not q:
                return m.slot_end[k, q] >= slots.work(k, q)
            setup = sum(problem.machines[k].setup(a, b) * m.change[k, q, a, b] for a, b in turns[k])
            return m.slot_end[k, q] >= m.slot_end[k, q - 1] + setup + slots.work(k, q)

        @constraint(m, m.OPERATION_SLOTS)
        def not_before_slot(o: int, k: int, q: int) -> Any:
            """An operation ends no earlier than its position. (10)"""
            return m.slot_end[k, q] <= m.end[o] + m.big_m * (1 - slots.holds(o, k, q))

        @constraint(m, m.OPERATION_SLOTS)
        def not_after_slot(o: int, k: int, q: int) -> Any:
            """An operation ends no later than its position. (11)"""
            return m.slot_end[k, q] >= m.end[o] - m.big_m * (1 - slots.holds(o, k, q))

        return [assignment, slots, self, Objective(m, problem, self.limits, self.options)]

    def values(self, plan: Plan) -> Values:
        yield from super().values(plan)
        changes, ends = configuration_changes(self.problem, plan), end_times(self.problem, plan)
        yield from ((variable, index in changes) for index, variable in self.native.change.items())
        for (k, q), variable in self.native.slot_end.items():
            yield variable, ends[plan.sequences[k][q]] if q < len(plan.sequences[k]) else max(ends)
