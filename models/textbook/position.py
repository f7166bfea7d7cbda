"""The position model of the flexible job shop with setups: (1) to (14) of Mahmoodjanloo et al. (2020).

A machine has one position for each operation that it can run. Only the modes that an operation may use have
variables, which is (3).
"""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def position_model(m: Model, problem: Problem) -> None:
    operations, modes, on = problem.operations, problem.modes, problem.modes_on
    eligible = [sorted({modes[n].operation for n in on_machine}) for on_machine in on]
    positions = [range(len(each)) for each in eligible]
    turns = [list(permutations(sorted({modes[n].configuration for n in on_machine}), 2)) for on_machine in on]
    longest = max(mode.duration for mode in modes) + max(max([0, *k.setups.values()]) for k in problem.machines)

    m.JOBS = index_set(range(len(problem.jobs)), doc=r"$j$: a job, with the last operation $\ell_j$")
    m.OPERATIONS = index_set(range(len(operations)), doc="$o$: an operation; $o^-$ comes before it in its job")
    m.MODES = index_set(range(len(modes)), doc="$N_o, N_k, N_{kc}$: the modes $n$ of $o$; on $k$; in configuration $c$")
    m.SLOTS = index_set(((k, q) for k in range(len(on)) for q in positions[k]), 2, doc="$k, q$: machine, position")
    m.PLACEMENTS = index_set(((n, q) for n in m.MODES for q in positions[modes[n].machine]), 2)
    m.OPERATION_SLOTS = index_set(((o, k, q) for k, q in m.SLOTS for o in eligible[k]), 3)
    m.CHANGES = index_set(((k, q, c, d) for k, q in m.SLOTS if q for c, d in turns[k]), 4)

    m.duration = pyo.Param(m.MODES, initialize=lambda _, n: modes[n].duration, doc="$p_n$: the duration")
    m.big_m = pyo.Param(initialize=problem.horizon + longest, doc="$M$: more than any schedule needs")

    m.placed = pyo.Var(m.PLACEMENTS, domain=pyo.Binary, doc=r"$x_{nq} \in \{0, 1\}$: 1 if mode $n$ has position $q$")
    m.change = pyo.Var(m.CHANGES, domain=pyo.Binary, doc=r"$g_{kqcd} \in \{0, 1\}$: 1 if $k$ turns from $c$ to $d$")
    m.end = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$C_o \ge 0$: the completion time")
    m.slot_end = pyo.Var(m.SLOTS, domain=pyo.NonNegativeReals, doc=r"$F_{kq} \ge 0$: the end of a position")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the makespan")
    m.chosen = pyo.Expression(m.MODES, rule=lambda _, n: sum(m.placed[n, q] for q in positions[modes[n].machine]))

    def set_up_as(k: int, q: int, c: int) -> Any:
        return sum(m.placed[n, q] for n in on[k] if modes[n].configuration == c)

    def holds(o: int, k: int, q: int) -> Any:
        return sum(m.placed[n, q] for n in operations[o].modes if modes[n].machine == k)

    @minimised(m)
    def cost() -> Any:
        r"""Finish all work as early as possible. (1)
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.OPERATIONS)
    def one_mode(o: int) -> Any:
        r"""Each operation takes one position, in one of its modes. (2)
        $$ \sum_{n \in N_o} \sum_q x_{nq} = 1 \quad \forall o $$"""
        return sum(m.chosen[n] for n in operations[o].modes) == 1

    @constraint(m, m.SLOTS)
    def one_operation(k: int, q: int) -> Any:
        r"""A position holds at most one operation. (4)
        $$ \sum_{n \in N_k} x_{nq} \le 1 \quad \forall k, q $$"""
        return sum(m.placed[n, q] for n in on[k]) <= 1

    @constraint(m, m.SLOTS)
    def no_gaps(k: int, q: int) -> Any:
        r"""A position is used only if the one before it is. (5)
        $$ \sum_{n \in N_k} x_{nq} \le \sum_{n \in N_k} x_{n,q-1} \quad \forall k,\ q > 0 $$"""
        return sum(m.placed[n, q] for n in on[k]) <= sum(m.placed[n, q - 1] for n in on[k]) if q else None

    @constraint(m, m.CHANGES)
    def change_only_if(k: int, q: int, c: int, d: int) -> Any:
        r"""A change from configuration $c$ to $d$ needs both on consecutive positions. (6)
        $$ \sum_{n \in N_{kc}} x_{n,q-1} + \sum_{n \in N_{kd}} x_{nq} \ge 2 g_{kqcd} \quad \forall k, q, c \ne d $$"""
        return set_up_as(k, q - 1, c) + set_up_as(k, q, d) >= 2 * m.change[k, q, c, d]

    @constraint(m, m.CHANGES)
    def change_if(k: int, q: int, c: int, d: int) -> Any:
        r"""Configurations $c$ and $d$ on consecutive positions need the change. (7)
        $$ \sum_{n \in N_{kc}} x_{n,q-1} + \sum_{n \in N_{kd}} x_{nq} \le 1 + g_{kqcd} \quad \forall k, q, c \ne d $$"""
        return set_up_as(k, q - 1, c) + set_up_as(k, q, d) <= 1 + m.change[k, q, c, d]

    @constraint(m, m.OPERATIONS)
    def route(o: int) -> Any:
        r"""An operation ends at least its duration after the one before it in its job, or after time 0. (8)
        $$ C_o \ge C_{o^-} + \sum_{n \in N_o} \sum_q p_n x_{nq} \quad \forall o $$"""
        earlier = 0 if operations[o].previous == NONE else m.end[operations[o].previous]
        return m.end[o] >= earlier + sum(m.duration[n] * m.chosen[n] for n in operations[o].modes)

    @constraint(m, m.SLOTS)
    def succession(k: int, q: int) -> Any:
        r"""A position ends at least its setup $s_{kcd}$ and its work after the one before, or after time 0. (9)
        $$ F_{kq} \ge F_{k,q-1} + \sum_{c \ne d} s_{kcd} g_{kqcd} + \sum_{n \in N_k} p_n x_{nq} \quad \forall k, q $$"""
        setup = sum(problem.machines[k].setup(c, d) * m.change[k, q, c, d] for c, d in turns[k] if q)
        work = sum(m.duration[n] * m.placed[n, q] for n in on[k])
        return m.slot_end[k, q] >= (m.slot_end[k, q - 1] if q else 0) + setup + work

    @constraint(m, m.OPERATION_SLOTS)
    def not_before_slot(o: int, k: int, q: int) -> Any:
        r"""An operation ends no earlier than its position. (10)
        $$ F_{kq} \le C_o + M \Bigl(1 - \sum_{n \in N_o \cap N_k} x_{nq}\Bigr) \quad \forall o, k, q $$"""
        return m.slot_end[k, q] <= m.end[o] + m.big_m * (1 - holds(o, k, q))

    @constraint(m, m.OPERATION_SLOTS)
    def not_after_slot(o: int, k: int, q: int) -> Any:
        r"""An operation ends no later than its position. (11)
        $$ F_{kq} \ge C_o - M \Bigl(1 - \sum_{n \in N_o \cap N_k} x_{nq}\Bigr) \quad \forall o, k, q $$"""
        return m.slot_end[k, q] >= m.end[o] - m.big_m * (1 - holds(o, k, q))

    @constraint(m, m.JOBS)
    def last_end(j: int) -> Any:
        r"""The makespan covers every job. (12)
        $$ C_{\max} \ge C_{\ell_j} \quad \forall j $$"""
        return m.makespan >= m.end[problem.jobs[j].last]
