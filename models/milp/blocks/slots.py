"""The positions of each machine, and the operation that each one holds.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class Slots:
    """`placed[n, q]`: mode n takes position q of its machine. A machine has a position per operation it can run."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment) -> None:
        self.m, self.problem, self.assignment = m, problem, assignment
        self.positions = positions = [range(len(eligible)) for eligible in assignment.operations_on]
        m.SLOTS = index_set(((k, q) for k in m.MACHINES for q in positions[k]), 2)
        m.OPERATION_SLOTS = index_set(((o, k, q) for o, k in assignment.modes_at for q in positions[k]), 3)
        m.PLACEMENTS = index_set(((n, q) for n in m.MODES for q in positions[problem.modes[n].machine]), 2)
        m.placed = pyo.Var(m.PLACEMENTS, domain=pyo.Binary)

        @constraint(m, m.MODES)
        def one_position(n: int) -> Any:
            r"""A chosen mode takes exactly one position of its machine. (2), (3)
            $$ \sum_q x_{nq} = x_n \quad \forall n $$"""
            return sum(m.placed[n, q] for q in positions[problem.modes[n].machine]) == m.chosen[n]

        @constraint(m, m.SLOTS)
        def one_operation(k: int, q: int) -> Any:
            r"""A position holds at most one operation. (4)
            $$ \sum_{n \in N_k} x_{nq} \le 1 \quad \forall k, q $$"""
            return self.used(k, q) <= 1

        @constraint(m, m.SLOTS)
        def no_gaps(k: int, q: int) -> Any:
            r"""A position is used only if the one before it is. (5)
            $$ \sum_{n \in N_k} x_{nq} \le \sum_{n \in N_k} x_{n,q-1} \quad \forall k,\ q > 0 $$"""
            return self.used(k, q) <= self.used(k, q - 1) if q else None

    def holds(self, operation: int, machine: int, position: int) -> Any:
        """1 if the operation takes this position."""
        return sum(self.m.placed[n, position] for n in self.assignment.modes_at.get((operation, machine), ()))

    def used(self, machine: int, position: int) -> Any:
        return sum(self.m.placed[n, position] for n in self.problem.modes_on[machine])

    def work(self, machine: int, position: int) -> Any:
        return sum(self.m.duration[n] * self.m.placed[n, position] for n in self.problem.modes_on[machine])

    def set_up_as(self, machine: int, position: int, configuration: int) -> Any:
        """1 if the position holds a mode in this configuration."""
        modes = (n for n in self.problem.modes_on[machine] if self.problem.modes[n].configuration == configuration)
        return sum(self.m.placed[n, position] for n in modes)

    def least_work_ahead(self, operation: int, machine: int) -> list[int]:
        """Per position, the least work in those before it. The operation and the rest of its job cannot be there."""
        problem, assignment = self.problem, self.assignment
        behind = range(operation, problem.jobs[problem.operations[operation].job].operations.stop)
        others = (o for o in assignment.operations_on[machine] if o not in behind)
        durations = sorted(min(problem.modes[n].duration for n in assignment.modes_at[o, machine]) for o in others)
        return list(accumulate(durations, initial=0))

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        occupants: list[list[tuple[int, int]]] = [[] for _ in self.problem.machines]
        for operation, n in enumerate(modes):
            k = self.problem.modes[n].machine
            values = [self.m.placed[n, q].value for q in self.positions[k]]
            occupants[k].append((max(self.positions[k], key=values.__getitem__), operation))
        return [[operation for _, operation in sorted(taken)] for taken in occupants]

    def values(self, plan: Plan) -> Values:
        taken = {(plan.modes[o], q) for sequence in plan.sequences for q, o in enumerate(sequence)}
        yield from ((variable, index in taken) for index, variable in self.m.placed.items())


def configuration_changes(problem: Problem, plan: Plan) -> set[tuple[int, int, int, int]]:
    """(machine, position, configuration before, configuration) for each used position but the first."""
    configurations = [[problem.modes[plan.modes[o]].configuration for o in sequence] for sequence in plan.sequences]
    return {(k, q, path[q - 1], path[q]) for k, path in enumerate(configurations) for q in range(1, len(path))}
