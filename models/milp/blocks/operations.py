"""What both tight models start from: a mode, a start and an end for each operation.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.time_windows import TimeWindows


class Assignment:
    """`chosen[n]`: the operation runs in mode n."""

    def __init__(self, m: Model, problem: Problem) -> None:
        self.m, self.problem = m, problem
        self.modes_at: dict[tuple[int, int], list[int]] = defaultdict(list)  # by operation and machine
        self.operations_on: list[list[int]] = [[] for _ in problem.machines]
        for index, mode in enumerate(problem.modes):
            self.modes_at[mode.operation, mode.machine].append(index)
        for operation, machine in self.modes_at:
            self.operations_on[machine].append(operation)
        m.JOBS = index_set(range(len(problem.jobs)))
        m.OPERATIONS = index_set(range(len(problem.operations)))
        m.MODES = index_set(range(len(problem.modes)))
        m.MACHINES = index_set(problem.used_machines)
        m.duration = pyo.Param(m.MODES, initialize=lambda _, mode: problem.modes[mode].duration)
        m.chosen = pyo.Var(m.MODES, domain=pyo.Binary)

        @constraint(m, m.OPERATIONS)
        def one_mode(o: int) -> Any:
            r"""Each operation runs in exactly one of its modes. (2), (16) of Mahmoodjanloo et al. (2020)
            $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
            return sum(m.chosen[mode] for mode in problem.operations[o].modes) == 1

    def on(self, operation: int, machine: int) -> Any:
        """1 if the operation runs on the machine."""
        return sum(self.m.chosen[mode] for mode in self.modes_at.get((operation, machine), ()))

    def work(self, operation: int) -> Any:
        return sum(self.m.duration[mode] * self.m.chosen[mode] for mode in self.problem.operations[operation].modes)

    def may_take_no_time(self, operation: int, machine: int) -> bool:
        return any(not self.problem.modes[mode].duration for mode in self.modes_at[operation, machine])

    def values(self, plan: Plan) -> Values:
        chosen = set(plan.modes)
        yield from ((variable, mode in chosen) for mode, variable in self.m.chosen.items())


class Times:
    """`start[o]` and `end[o]`, between the operation's head and its latest end."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem = m, problem
        m.head = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.head)))
        m.tail = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.tail)))
        m.latest_end = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.latest_end)))
        # A cap beside an earliness cost is the one case in which the best times need not be whole.
        grid = pyo.NonNegativeIntegers if problem.caps and not problem.is_regular else pyo.NonNegativeReals
        m.start = pyo.Var(m.OPERATIONS, domain=grid, bounds=lambda _, o: (m.head[o], limits.latest_start(o)))
        m.end = pyo.Var(m.OPERATIONS, bounds=lambda _, o: (limits.earliest_end(o), m.latest_end[o]))

        @constraint(m, m.OPERATIONS)
        def processing(o: int) -> Any:
            r"""An operation lasts as long as its chosen mode. (18)
            $$ C_o = S_o + \sum_{n \in N_o} p_n x_n, \quad h_o \le S_o, \quad C_o \le d_o \quad \forall o $$"""
            return None if Feature.RESUMABLE in problem.features else m.end[o] == m.start[o] + assignment.work(o)

        @constraint(m, m.OPERATIONS)
        def route(o: int) -> Any:
            r"""An operation starts after the one before it in its job, and its least wait. (18)
            $$ S_o \ge C_{o^-} + \lambda_o \quad \forall o $$"""
            previous = problem.operations[o].previous
            return None if previous == NONE else m.start[o] >= m.end[previous] + min(problem.waits(o))

    def leave(self, operation: int) -> Any:
        """When the job frees the operation's machine."""
        following = self.problem.operations[operation].next
        return self.m.start[following] if self.problem.blocking and following != NONE else self.m.end[operation]

    def values(self, plan: Plan) -> Values:
        yield from zip(self.m.start.values(), plan.starts, strict=True)
        yield from zip(self.m.end.values(), end_times(self.problem, plan), strict=True)
