"""The position model: each machine has a row of positions with times of their own, and operations take them.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections.abc import Sequence
from itertools import accumulate, combinations, permutations, product
from operator import itemgetter
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, TIME_LAGS, Feature
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, PlanValues, at_least, constraint, index_set, variable
from exactshop.models.milp.general import Activity, GeneralMilp, avoid_downtime, downtime_rows
from exactshop.models.milp.operations import Assignment, arrival
from exactshop.models.structure.setups import cheapest_changes, configurations_on
from exactshop.models.structure.time_windows import TimeWindows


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

    def order_machines(self, m: Model) -> None:
        problem, limits, horizon = self.problem, self.limits, max(self.limits.latest_end)
        eligible = self.assignment.operations_on
        self.slots = slots = Slots(m, problem, self.assignment)
        m.slot_start = variable(m.SLOTS, bounds=(0, horizon), value=lambda s, k, q: s.in_slot(s.plan.starts, k, q))
        m.slot_end = variable(m.SLOTS, bounds=(0, horizon), value=PlanValues.slot_end)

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
            if not hasattr(m, "makespan"):
                return None
            return m.slot_end[k, q] + sum(limits.tail[o] * slots.holds(o, k, q) for o in eligible[k]) <= m.makespan

        @constraint(m, m.OPERATIONS)
        def queue(o: int) -> Any:
            r"""An operation waits for the least work $w_{okq}$ that can fill the positions before its own.
            $$ S_o \ge \sum_{k, q} \max(h_o, w_{okq}) \, x_{okq} \quad \forall o $$"""
            places = dict.fromkeys(problem.modes[n].machine for n in problem.operations[o].modes)
            waits = ((k, q, wait) for k in places for q, wait in enumerate(slots.least_work_ahead(o, k)))
            return m.start[o] >= sum(max(wait, limits.head[o]) * slots.holds(o, k, q) for k, q, wait in waits)

        if Feature.SETUPS in problem.features:
            add_slot_setups(m, problem, slots, limits)
            add_route_setups(m, problem, self.assignment)
        self._add_succession(m, m.setup_start if Feature.SETUPS in problem.features else m.slot_start)
        add_slot_orders(m, problem, slots)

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
        placed = self.native.placed
        taken = (n for n, q in sorted(placed, key=itemgetter(1)) if round(placed[n, q].value))
        sequences: list[list[int]] = [[] for _ in self.problem.machines]
        for n in taken:
            sequences[self.problem.modes[n].machine].append(self.problem.modes[n].operation)
        return sequences


class Slots:
    """`placed[n, q]`: mode n takes position q of its machine. A machine has a position per operation it can run."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment) -> None:
        self.m, self.problem, self.assignment = m, problem, assignment
        self.positions = positions = [range(len(eligible)) for eligible in assignment.operations_on]
        m.SLOTS = index_set(((k, q) for k in m.MACHINES for q in positions[k]), 2)
        m.OPERATION_SLOTS = index_set(((o, k, q) for o, k in assignment.modes_at for q in positions[k]), 3)
        m.PLACEMENTS = index_set(((n, q) for n in m.MODES for q in positions[problem.modes[n].machine]), 2)
        m.placed = variable(m.PLACEMENTS, domain=pyo.Binary, value=PlanValues.placed)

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


def add_slot_setups(m: Model, problem: Problem, slots: Slots, limits: TimeWindows) -> None:
    """`change[k, q, a, b]`: machine k turns from configuration a to b for position q, from `setup_start[k, q]` on."""
    machines, operations = problem.machines, problem.operations
    configurations = {k: configurations_on(problem, k) if machines[k].setups else [] for k in m.MACHINES}
    m.SLOT_CONFIGURATIONS = index_set(((k, q, c) for k, q in m.SLOTS if q for c in configurations[k]), 3)
    m.CHANGES = index_set(((k, q, a, b) for k, q, a in m.SLOT_CONFIGURATIONS for b in configurations[k]), 4)
    m.change = variable(m.CHANGES, bounds=(0, 1), value=PlanValues.change)  # whole wherever `placed` is
    m.setup_start = variable(
        m.SLOTS, bounds=lambda _, k, q: m.slot_start[k, q].bounds, value=lambda s, k, q: s.in_slot(s.setup_starts, k, q)
    )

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
            return m.setup_start[k, q] >= sum(limits.arrival(o) * slots.holds(o, k, q) for o in eligible)

        @constraint(m, m.OPERATION_SLOTS)
        def setup_needs_job(o: int, k: int, q: int) -> Any:
            r"""A setup starts once the job has arrived.
            $$ B_{kq} \ge A_o - M (1 - x_{okq}) \quad \forall o, k, q $$"""
            if operations[o].previous == NONE or not configurations[k]:
                return None
            return at_least(m.setup_start[k, q], *arrival(m, problem, o), unless=1 - slots.holds(o, k, q))

    setups = {
        (k, q): Activity(begin, begin + m.setup_time[k, q], begin.ub, slots.used(k, q))
        for (k, q), begin in m.setup_start.items()
        if machines[k].setups and machines[k].downtimes
    }
    avoid_downtime(m, "setups", problem, setups)


def add_slot_orders(m: Model, problem: Problem, slots: Slots) -> None:
    """Orders that times alone do not enforce. Under `permutation`, `before[i, j]`: job i goes before job j."""
    assignment = slots.assignment
    job, eligible = [operation.job for operation in problem.operations], assignment.operations_on

    def in_order(k: int, a: int, b: int, unless: Any) -> Any:
        first, second = (sum(q * slots.holds(o, k, q) for q in slots.positions[k]) for o in (a, b))
        apart = unless + 2 - assignment.on(a, k) - assignment.on(b, k)
        return second >= first + 1 - len(eligible[k]) * apart

    m.PINNED = index_set(((o, k, q) for k in m.MACHINES for q, o in enumerate(problem.machines[k].leading)), 3)

    @constraint(m, m.PINNED)
    def leading(o: int, k: int, q: int) -> Any:
        r"""What the past has pinned to the front of a machine stays there.
        $$ x_{okq} = 1 \quad \forall k,\ o \text{ pinned to } q $$"""
        return slots.holds(o, k, q) == 1

    revisits = ((k, a, b) for k in m.MACHINES for a, b in combinations(eligible[k], 2) if job[a] == job[b])
    m.REVISITS = index_set(revisits, 3)

    @constraint(m, m.REVISITS)
    def route_order(k: int, a: int, b: int) -> Any:
        r"""A job's operations on one machine keep their order, even within an instant.
        $$ \sum_q q \, x_{bkq} \ge \sum_q q \, x_{akq} + 1 - M (2 - x_{ak} - x_{bk})
        \quad \forall k,\ a \text{ before } b \text{ in a job} $$"""
        return in_order(k, a, b, unless=0)

    shared = m.MACHINES if problem.permutation else ()
    m.MEETINGS = index_set(((k, a, b) for k in shared for a, b in permutations(eligible[k], 2)), 3)
    m.PAIRS = index_set(((job[a], job[b]) for _, a, b in m.MEETINGS if job[a] < job[b]), 2)
    m.before = variable(m.PAIRS, domain=pyo.Binary, value=lambda s, i, j: s.job_ranks[i] < s.job_ranks[j])

    @constraint(m, m.MEETINGS)
    def job_order(k: int, a: int, b: int) -> Any:
        r"""Two jobs take their positions in the same order on every machine.
        $$ \sum_q q \, x_{bkq} \ge \sum_q q \, x_{akq} + 1 - M (3 - y_{ab} - x_{ak} - x_{bk})
        \quad \forall k, a, b $$"""
        i, j = job[a], job[b]
        return None if i == j else in_order(k, a, b, unless=1 - m.before[i, j] if i < j else m.before[j, i])


def add_route_setups(m: Model, problem: Problem, assignment: Assignment) -> None:
    """The route fixes which of a job's operations comes first, so these rows bind before any position is chosen."""
    modes, changing = problem.modes, [k for k in m.MACHINES if problem.machines[k].setups]
    cheapest = {k: cheapest_changes(problem, k).tolist() for k in changing}
    place = {(k, c): index for k in changing for index, c in enumerate(configurations_on(problem, k))}
    returns = (
        (a, n)
        for k in changing
        for a, b in combinations(assignment.operations_on[k], 2)
        if problem.operations[a].job == problem.operations[b].job
        for n in assignment.modes_at[b, k]
    )
    m.RETURNS = index_set(returns, 2)

    @constraint(m, m.RETURNS)
    def route_setup(a: int, n: int) -> Any:
        r"""A job that returns to a machine waits for the change from the configuration in which it left. $P$ is its
        least work in between, and $e_{ln}$ what the cheapest chain of setups takes beyond that.
        $$ S_{o(n)} \ge C_a + P + \sum_{l \in N_a \cap N_k} e_{ln} x_l - M (1 - x_n)
        \quad \forall k,\ n \in N_k,\ a \text{ earlier in its job} $$"""
        b, k, configuration = modes[n].operation, modes[n].machine, modes[n].configuration
        between = sum(problem.shortest[a + 1 : b])
        wait = {
            left: max(0, cheapest[k][place[k, modes[left].configuration]][place[k, configuration]] - between)
            for left in assignment.modes_at[a, k]
        }
        if not (longest := max(wait.values())):
            return None
        waited = sum(time * m.chosen[left] for left, time in wait.items()) - longest * (1 - m.chosen[n])
        return m.start[b] >= m.end[a] + between + waited
