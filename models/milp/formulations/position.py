"""The position model: each machine has a row of positions with times of their own, and operations take them.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, TIME_LAGS, Feature
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.blocks.route_setups import add_route_setups
from exactshop.models.milp.blocks.slot_orders import SlotOrders
from exactshop.models.milp.blocks.slot_setups import SlotSetups
from exactshop.models.milp.blocks.slots import Slots
from exactshop.models.milp.declare import Block, Model, Values, at_least, constraint
from exactshop.models.milp.formulations.general import GeneralMilp, downtime_rows
from exactshop.models.structure.setups import configurations_on


class PositionModel(GeneralMilp):
    name = "milp-position"
    supported = (CHAIN_SHOP | TIME_LAGS | MORE_TERMS) - {Feature.RESUMABLE}

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        size = 7 * len(problem.modes) + downtime_rows(problem)
        for k, modes in enumerate(problem.modes_on):
            changes = len(configurations_on(problem, k)) ** 2 if problem.machines[k].setups else 0
            size += len(modes) ** 2 * (4 + len(modes) // 10) + len(modes) * changes // 2  # long rows count as several
        return size

    def order_machines(self, m: Model) -> list[Block]:
        problem, limits, horizon = self.problem, self.limits, max(self.limits.latest_end)
        eligible = self.assignment.operations_on
        self.slots = slots = Slots(m, problem, self.assignment)
        m.slot_start = pyo.Var(m.SLOTS, bounds=(0, horizon))
        m.slot_end = pyo.Var(m.SLOTS, bounds=(0, horizon))

        @constraint(m, m.SLOTS)
        def slot_processing(k: int, q: int) -> Any:
            r"""A position lasts as long as its mode. (9)
            $$ C_{kq} = S_{kq} + \sum_{n \in N_k} p_n x_{nq} \quad \forall k, q $$"""
            return m.slot_end[k, q] == m.slot_start[k, q] + slots.work(k, q)

        @constraint(m, m.OPERATION_SLOTS)
        def not_before_slot(o: int, k: int, q: int) -> Any:
            r"""An operation starts no earlier than its position, or any position before it. (10)
            $$ S_o \ge S_{kq} - M \Bigl(1 - \sum_{q' \ge q} x_{okq'}\Bigr) \quad \forall o, k, q $$"""
            here_or_later = sum(slots.holds(o, k, r) for r in slots.positions[k][q:])
            return at_least(m.start[o], m.slot_start[k, q], unless=1 - here_or_later)

        @constraint(m, m.OPERATION_SLOTS)
        def not_after_slot(o: int, k: int, q: int) -> Any:
            r"""An operation ends no later than its position, or any position after it. (11)
            $$ C_{kq} \ge C_o - M \Bigl(1 - \sum_{q' \le q} x_{okq'}\Bigr) \quad \forall o, k, q $$"""
            here_or_earlier = sum(slots.holds(o, k, r) for r in slots.positions[k][: q + 1])
            return at_least(m.slot_end[k, q], m.end[o], unless=1 - here_or_earlier)

        @constraint(m, m.SLOTS)
        def slot_head(k: int, q: int) -> Any:
            r"""A position starts no earlier than its operation can.
            $$ S_{kq} \ge \sum_o h_o x_{okq} \quad \forall k, q $$"""
            return m.slot_start[k, q] >= sum(limits.head[o] * slots.holds(o, k, q) for o in eligible[k])

        @constraint(m, m.SLOTS)
        def slot_tail(k: int, q: int) -> Any:
            r"""After a position, the rest of its job fits before the makespan.
            $$ C_{kq} + \sum_o t_o x_{okq} \le C_{\max} \quad \forall k, q $$"""
            if not self.objective.has_makespan:
                return None
            return m.slot_end[k, q] + sum(limits.tail[o] * slots.holds(o, k, q) for o in eligible[k]) <= m.makespan

        @constraint(m, m.OPERATIONS)
        def queue(o: int) -> Any:
            r"""An operation waits for the least work $w_{okq}$ that can fill the positions before its own.
            $$ S_o \ge \sum_{k, q} \max(h_o, w_{okq}) \, x_{okq} \quad \forall o $$"""
            places = dict.fromkeys(problem.modes[n].machine for n in problem.operations[o].modes)
            waits = ((k, q, wait) for k in places for q, wait in enumerate(slots.least_work_ahead(o, k)))
            return m.start[o] >= sum(max(wait, limits.head[o]) * slots.holds(o, k, q) for k, q, wait in waits)

        blocks: list[Block] = [slots, self]
        if Feature.SETUPS in problem.features:
            setups = SlotSetups(m, problem, slots, self.links)
            blocks += [setups, setups.around_windows()]
            add_route_setups(m, problem, self.assignment)
        self._add_succession(m, m.setup_start if Feature.SETUPS in problem.features else m.slot_start)
        return [*blocks, SlotOrders(m, problem, slots)]

    def _add_succession(self, m: Model, begin: Any) -> None:
        """`begin[k, q]` is when the machine turns to a position: the start of its setup, if there are setups."""
        problem, slots = self.problem, self.slots
        machines, operations = problem.machines, problem.operations

        @constraint(m, m.SLOTS)
        def succession(k: int, q: int) -> Any:
            r"""A machine turns to a position after the one before it, or once it is ready. (9)
            $$ B_{kq} \ge C_{k,q-1}, \quad B_{k0} \ge r_k \sum_{n \in N_k} x_{n0} \quad \forall k,\ q > 0 $$"""
            return begin[k, q] >= (m.slot_end[k, q - 1] if q else machines[k].ready * slots.used(k, 0))

        if problem.blocking:

            @constraint(m, m.OPERATION_SLOTS)
            def blocking(o: int, k: int, q: int) -> Any:
                r"""A job holds its machine until its next operation starts, unless that takes the next position.
                $$ B_{k,q+1} \ge S_{o^+} - M (1 - x_{okq} + x_{o^+ k,q+1}) \quad \forall o, k, q $$"""
                following = operations[o].next
                if following == NONE or q + 1 not in slots.positions[k]:
                    return None
                released = 1 - slots.holds(o, k, q) + slots.holds(following, k, q + 1)
                return at_least(begin[k, q + 1], m.start[following], unless=released)

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        return self.slots.sequences(modes)

    def values(self, plan: Plan) -> Values:
        """Unused positions lie at the end of the schedule."""
        m, ends = self.native, end_times(self.problem, plan)
        for variables, times in ((m.slot_start, plan.starts), (m.slot_end, ends)):
            for (k, q), variable in variables.items():
                yield variable, times[plan.sequences[k][q]] if q < len(plan.sequences[k]) else max(ends)
