"""What lies between two positions of a machine: the wait until it is free, and the setup.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.plan import Plan, end_times
from exactshop.instances.problem import NONE, Problem
from exactshop.instances.timing import setup_starts
from exactshop.models.milp.availability import Availability, Stretch
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.milp.operations import at_least
from exactshop.models.milp.slots import Slots, configuration_changes
from exactshop.models.setup_structure import configurations_on


class SlotSetups:
    """`change[k, q, a, b]`: machine k turns from configuration a to b for position q, from `setup_start[k, q]` on."""

    def __init__(self, m: Model, problem: Problem, slots: Slots) -> None:
        self.m, self.problem, self.slots = m, problem, slots
        machines, operations = problem.machines, problem.operations
        tools = {k: configurations_on(problem, k) if machines[k].setups else [] for k in m.MACHINES}
        m.SLOT_TOOLS = index_set(((k, q, c) for k, q in m.SLOTS if q for c in tools[k]), 3)
        m.CHANGES = index_set(((k, q, a, b) for k, q, a in m.SLOT_TOOLS for b in tools[k]), 4)
        m.change = pyo.Var(m.CHANGES, bounds=(0, 1))  # whole wherever `placed` is
        m.setup_start = pyo.Var(m.SLOTS, bounds=lambda _, k, q: m.slot_start[k, q].bounds)

        @m.Expression(m.SLOTS)
        def setup_time(m: Model, k: int, q: int) -> Any:
            setup, initial = machines[k].setup, machines[k].initial_configuration
            if q:
                return sum(setup(a, b) * m.change[k, q, a, b] for a, b in product(tools[k], repeat=2))
            return sum(setup(initial, c) * slots.set_up_as(k, 0, c) for c in tools[k])

        @constraint(m, m.SLOT_TOOLS)
        def change_to(k: int, q: int, b: int) -> Any:
            """Exactly one change leads to a used position's configuration. (6), (7)"""
            return sum(m.change[k, q, a, b] for a in tools[k]) == slots.set_up_as(k, q, b)

        @constraint(m, m.SLOT_TOOLS)
        def change_from(k: int, q: int, a: int) -> Any:
            """That change starts from the configuration of the position before. (6), (7)"""
            return sum(m.change[k, q, a, b] for b in tools[k]) <= slots.set_up_as(k, q - 1, a)

        @constraint(m, m.SLOTS)
        def succession(k: int, q: int) -> Any:
            """A setup starts after the position before it, or once the machine is ready. (9)"""
            return m.setup_start[k, q] >= (m.slot_end[k, q - 1] if q else machines[k].ready * slots.used(k, 0))

        @constraint(m, m.SLOTS)
        def setup_before_work(k: int, q: int) -> Any:
            """A position starts once its setup is done. (9)"""
            return m.slot_start[k, q] >= m.setup_start[k, q] + m.setup_time[k, q]

        if problem.blocking:

            @constraint(m, m.SEATS)
            def blocking(o: int, k: int, q: int) -> Any:
                """A job holds its machine until its next operation starts, unless that takes the next position."""
                following = operations[o].next
                if following == NONE or q + 1 not in slots.positions[k]:
                    return None
                released = 1 - slots.holds(o, k, q) + slots.holds(following, k, q + 1)
                return at_least(m.setup_start[k, q + 1], m.start[following], unless=released)

        if "setups_need_job" in problem.features:

            @constraint(m, m.SLOTS)
            def setup_needs_release(k: int, q: int) -> Any:
                """A setup starts no earlier than its job can be there."""
                eligible = slots.assignment.operations_on[k]
                return m.setup_start[k, q] >= sum(m.head[o] * slots.holds(o, k, q) for o in eligible)

            @constraint(m, m.SEATS)
            def setup_needs_job(o: int, k: int, q: int) -> Any:
                """A setup starts once the job has arrived."""
                previous = operations[o].previous
                if previous == NONE or not tools[k]:
                    return None
                return at_least(m.setup_start[k, q], m.end[previous], unless=1 - slots.holds(o, k, q))

    def around_windows(self) -> Availability:
        m = self.m
        setups = {
            (k, q): Stretch(begin, begin + m.setup_time[k, q], begin.ub, self.slots.used(k, q))
            for (k, q), begin in m.setup_start.items()
            if self.problem.machines[k].setups and self.problem.machines[k].windows
        }
        return Availability(m, "setups", self.problem, setups)

    def values(self, plan: Plan) -> Values:
        changes, begins = configuration_changes(self.problem, plan), setup_starts(self.problem, plan)
        yield from ((variable, index in changes) for index, variable in self.m.change.items())
        times = [start if begin is None else begin for start, begin in zip(plan.starts, begins, strict=True)]
        makespan = max(end_times(self.problem, plan))
        for (k, q), variable in self.m.setup_start.items():
            yield variable, times[plan.sequences[k][q]] if q < len(plan.sequences[k]) else makespan
