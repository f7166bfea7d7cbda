"""The setup between two positions of a machine.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import setup_starts
from exactshop.models.milp.blocks.availability import Availability, Stretch
from exactshop.models.milp.blocks.links import Links
from exactshop.models.milp.blocks.slots import Slots, configuration_changes
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.structure.setups import configurations_on


class SlotSetups:
    """`change[k, q, a, b]`: machine k turns from configuration a to b for position q, from `setup_start[k, q]` on."""

    def __init__(self, m: Model, problem: Problem, slots: Slots, links: Links) -> None:
        self.m, self.problem, self.slots = m, problem, slots
        machines, operations = problem.machines, problem.operations
        configurations = {k: configurations_on(problem, k) if machines[k].setups else [] for k in m.MACHINES}
        m.SLOT_CONFIGURATIONS = index_set(((k, q, c) for k, q in m.SLOTS if q for c in configurations[k]), 3)
        m.CHANGES = index_set(((k, q, a, b) for k, q, a in m.SLOT_CONFIGURATIONS for b in configurations[k]), 4)
        m.change = pyo.Var(m.CHANGES, bounds=(0, 1))  # whole wherever `placed` is
        m.setup_start = pyo.Var(m.SLOTS, bounds=lambda _, k, q: m.slot_start[k, q].bounds)

        @m.Expression(m.SLOTS)
        def setup_time(m: Model, k: int, q: int) -> Any:
            setup, initial = machines[k].setup, machines[k].initial_configuration
            if q:
                return sum(setup(a, b) * m.change[k, q, a, b] for a, b in product(configurations[k], repeat=2))
            return sum(setup(initial, c) * slots.set_up_as(k, 0, c) for c in configurations[k])

        @constraint(m, m.SLOT_CONFIGURATIONS)
        def change_to(k: int, q: int, b: int) -> Any:
            r"""Exactly one change $g_{kqcc'} \ge 0$ leads to a used position's configuration $c'$. (6), (7)
            $$ \sum_c g_{kqcc'} = \sum_{n \in N_k : c(n) = c'} x_{nq} \quad \forall k, q, c' $$"""
            return sum(m.change[k, q, a, b] for a in configurations[k]) == slots.set_up_as(k, q, b)

        @constraint(m, m.SLOT_CONFIGURATIONS)
        def change_from(k: int, q: int, a: int) -> Any:
            r"""That change starts from the configuration of the position before. (6), (7)
            $$ \sum_{c'} g_{kqcc'} \le \sum_{n \in N_k : c(n) = c} x_{n,q-1} \quad \forall k, q, c $$"""
            return sum(m.change[k, q, a, b] for b in configurations[k]) <= slots.set_up_as(k, q - 1, a)

        @constraint(m, m.SLOTS)
        def setup_before_work(k: int, q: int) -> Any:
            r"""A position starts once its setup $s_{cc'}$ is done; the first pays it from the initial configuration.
            (9)
            $$ S_{kq} \ge B_{kq} + \sum_{c, c'} s_{cc'} g_{kqcc'} \quad \forall k, q $$"""
            return m.slot_start[k, q] >= m.setup_start[k, q] + m.setup_time[k, q]

        if Feature.SETUPS_NEED_JOB in problem.features:

            @constraint(m, m.SLOTS)
            def setup_needs_release(k: int, q: int) -> Any:
                r"""A setup starts no earlier than its job can be there.
                $$ B_{kq} \ge \sum_o (\min A_o) \, x_{okq} \quad \forall k, q $$"""
                eligible = slots.assignment.operations_on[k]
                return m.setup_start[k, q] >= sum(links.limits.arrival(o) * slots.holds(o, k, q) for o in eligible)

            @constraint(m, m.OPERATION_SLOTS)
            def setup_needs_job(o: int, k: int, q: int) -> Any:
                r"""A setup starts once the job has arrived.
                $$ B_{kq} \ge A_o - M (1 - x_{okq}) \quad \forall o, k, q $$"""
                if operations[o].previous == NONE or not configurations[k]:
                    return None
                return at_least(m.setup_start[k, q], *links.arrival(o), unless=1 - slots.holds(o, k, q))

    def around_windows(self) -> Availability:
        m = self.m
        setups = {
            (k, q): Stretch(begin, begin + m.setup_time[k, q], begin.ub, self.slots.used(k, q))
            for (k, q), begin in m.setup_start.items()
            if self.problem.machines[k].setups and self.problem.machines[k].downtimes
        }
        return Availability(m, "setups", self.problem, setups)

    def values(self, plan: Plan) -> Values:
        changes, begins = configuration_changes(self.problem, plan), setup_starts(self.problem, plan)
        yield from ((variable, index in changes) for index, variable in self.m.change.items())
        times = [start if begin is None else begin for start, begin in zip(plan.starts, begins, strict=True)]
        makespan = max(end_times(self.problem, plan))
        for (k, q), variable in self.m.setup_start.items():
            yield variable, times[plan.sequences[k][q]] if q < len(plan.sequences[k]) else makespan
