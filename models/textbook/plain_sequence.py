"""The sequence model as Mahmoodjanloo et al. (2020) print it in (15) to (24).

Only eligible modes have a variable, which is (17). Factories and due dates are as in the paper's distributed sequel.
"""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Problem
from exactshop.models.milp.blocks.factories import Factories
from exactshop.models.milp.blocks.objective import Objective
from exactshop.models.milp.declare import Block, Model, Values, constraint, index_set
from exactshop.models.structure.setups import pairwise_is_exact
from exactshop.models.textbook.plain import PlainMilp


class PlainSequenceModel(PlainMilp):
    name = "milp-sequence"
    takes = frozenset(
        {Feature.FLEXIBLE, Feature.SETUPS, Feature.ZERO_LENGTH, Feature.FACTORIES, Feature.TRANSPORT}
        | {Feature.OTHER_OBJECTIVES, Feature.EARLINESS}
    )

    @classmethod
    def unfit_setups(cls, problem: Problem) -> set[str]:
        other_causes = Feature.ZERO_LENGTH in problem.features
        if other_causes or all(pairwise_is_exact(problem, k) for k in range(len(problem.machines))):
            return set()
        return {"setups that break the triangle inequality"}

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return sum(2 * len(modes) ** 2 for modes in problem.modes_on)

    def build(self, m: Model) -> list[Block]:
        problem, modes = self.problem, self.problem.modes
        blocks: list[Block] = [self.add_completions(m), self]
        pairs = (pair for on_machine in problem.modes_on for pair in permutations(on_machine, 2))
        m.MODE_PAIRS = index_set(((x, y) for x, y in pairs if modes[x].operation != modes[y].operation), 2)
        m.PAIRS = index_set(((modes[x].operation, modes[y].operation) for x, y in m.MODE_PAIRS), 2)
        m.before = pyo.Var(m.PAIRS, domain=pyo.Binary)

        @constraint(m, m.MODE_PAIRS)
        def goes_second(x: int, y: int) -> Any:
            """If an operation is not before another on their machine, it follows the other and a setup. (19)"""
            one, other, a, b = modes[x], modes[y], modes[x].operation, modes[y].operation
            setup = problem.machines[one.machine].setup(other.configuration, one.configuration)
            apart = 2 - m.chosen[x] - m.chosen[y] + m.before[a, b]
            return m.end[a] >= m.end[b] + one.duration + setup - m.big_m * apart

        @constraint(m, m.MODE_PAIRS)
        def goes_first(x: int, y: int) -> Any:
            """If an operation is before another on their machine, the other follows it and a setup. (20)"""
            one, other, a, b = modes[x], modes[y], modes[x].operation, modes[y].operation
            setup = problem.machines[one.machine].setup(one.configuration, other.configuration)
            apart = 3 - m.chosen[x] - m.chosen[y] - m.before[a, b]
            return m.end[b] >= m.end[a] + other.duration + setup - m.big_m * apart

        if problem.factory_count > 1:
            blocks.append(Factories(m, problem, symmetry=None))
        return [*blocks, Objective(m, problem, self.limits, self.options)]

    def values(self, plan: Plan) -> Values:
        yield from super().values(plan)
        place = {o: index for sequence in plan.sequences for index, o in enumerate(sequence)}
        yield from ((variable, place[a] < place[b]) for (a, b), variable in self.native.before.items())
