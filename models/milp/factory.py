"""The tight factory model of the distributed flexible job shop: each factory has its own copy of every start.

Equation numbers are those of Meng et al. (2024).
"""

from itertools import combinations, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, PlanValues, constraint, index_set, variable
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import add_machine_loads, minimise
from exactshop.models.milp.operations import Assignment, add_factories


class FactoryModel(MilpFormulation):
    """`local_start[o, f]` is the start of operation o if its job is in factory f, and 0 otherwise."""

    name = "milp-factory"
    source = "Equation numbers are those of Meng et al. (2024)"
    plain_forms = (False,)
    supported = frozenset({Feature.FLEXIBLE, Feature.FACTORIES, Feature.ZERO_LENGTH})

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 9 * len(problem.modes) + sum(len(modes) ** 2 for modes in problem.modes_on)

    def build(self, m: Model) -> None:
        problem, limits = self.problem, self.limits
        operations, modes = problem.operations, problem.modes
        assignment = Assignment(m, problem)
        add_factories(m, problem, self.symmetry)
        job = [operation.job for operation in operations]
        m.FACTORIES = index_set(range(problem.factory_count))
        meetings = (pair for eligible in assignment.operations_on for pair in combinations(eligible, 2))
        m.PAIRS = index_set(((a, b) for a, b in meetings if job[a] != job[b]), 2)
        m.MODE_PAIRS = index_set((pair for on_machine in problem.modes_on for pair in permutations(on_machine, 2)), 2)
        m.latest_start = pyo.Param(m.OPERATIONS, initialize=lambda _, o: limits.latest_start(o))
        m.before = variable(m.PAIRS, domain=pyo.Binary, value=PlanValues.before)
        m.start = variable(m.OPERATIONS, domain=pyo.NonNegativeReals, value=PlanValues.start)
        m.local_start = variable(m.PLACES, domain=pyo.NonNegativeReals, value=PlanValues.local_start)
        m.factory_makespan = variable(m.FACTORIES, domain=pyo.NonNegativeReals, value=PlanValues.factory_makespan)
        m.makespan = variable(bounds=(limits.least_makespan(problem.cost), None), value=PlanValues.last_end)
        m.end = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.start[o] + assignment.work(o))

        def local_end(o: int, f: int) -> Any:
            here = (n for n in operations[o].modes if problem.factory_of(n) == f)
            return m.local_start[o, f] + sum(m.duration[n] * m.chosen[n] for n in here)

        @constraint(m, m.PLACES)
        def route(o: int, f: int) -> Any:
            r"""In each factory, an operation ends before the next one of its job starts. $S_{of} \ge 0$ is the
            factory's copy of its start. (4)
            $$ S_{of} + \sum_{n \in N_o \cap N_f} p_n x_n \le S_{o^+ f} \quad \forall o, f $$"""
            return None if operations[o].next == NONE else local_end(o, f) <= m.local_start[operations[o].next, f]

        @constraint(m, m.MODE_PAIRS)
        def no_overlap(first: int, second: int) -> Any:
            r"""On one machine, the later operation starts after the earlier one has ended. (5), (6)
            $$ S_{o(l)f} + p_l \le S_{o(n)f} + M (3 - y_{o(l)o(n)} - x_l - x_n)
            \quad \forall f,\ k \text{ in } f,\ l, n \in N_k $$"""
            a, b, f = modes[first].operation, modes[second].operation, problem.factory_of(first)
            if job[a] == job[b]:
                return None
            apart = 3 - (m.before[a, b] if a < b else 1 - m.before[b, a]) - m.chosen[first] - m.chosen[second]
            big_m = m.latest_start[a] + m.duration[first]
            return m.local_start[a, f] + m.duration[first] <= m.local_start[b, f] + big_m * apart

        @constraint(m, m.OPERATIONS)
        def one_start(o: int) -> Any:
            r"""An operation's start is the sum of its copies. (7)
            $$ S_o = \sum_f S_{of} \quad \forall o $$"""
            return m.start[o] == sum(m.local_start[o, f] for f in problem.jobs[job[o]].factories)

        @constraint(m, m.HOMES)
        def last_end(j: int, f: int) -> Any:
            r"""A factory's makespan $C_f$ covers its jobs. (8)
            $$ C_f \ge S_{of} + \sum_{n \in N_o \cap N_f} p_n x_n \quad \forall f,\ o \text{ last in its job} $$"""
            return m.factory_makespan[f] >= local_end(problem.jobs[j].last, f)

        @constraint(m, m.FACTORIES)
        def last_factory(f: int) -> Any:
            r"""The makespan covers every factory. (9)
            $$ C_{\max} \ge C_f \quad \forall f $$"""
            return m.makespan >= m.factory_makespan[f]

        @constraint(m, m.PLACES)
        def only_at_home(o: int, f: int) -> Any:
            r"""A copy is 0 in a factory that does not run the job. (10), (11)
            $$ S_{of} \le M z_{jf} \quad \forall j, f,\ o \in O_j $$"""
            return m.local_start[o, f] <= m.latest_start[o] * m.in_factory[job[o], f]

        minimise(m, m.makespan, self.options)
        add_machine_loads(m, problem, limits)
