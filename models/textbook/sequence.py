"""The sequence model of the flexible job shop with setups: (15) to (24) of Mahmoodjanloo et al. (2020).

Only the modes that an operation may use have a variable, which is (17). Every pair on a machine pays a setup, so the
model is exact only if no detour through a third operation is shorter than a direct setup.
"""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def sequence_model(m: Model, problem: Problem) -> None:
    jobs, operations, modes = problem.jobs, problem.operations, problem.modes
    of = [mode.operation for mode in modes]
    meetings = ((i, n) for on_machine in problem.modes_on for i, n in permutations(on_machine, 2) if of[i] != of[n])
    longest = max(mode.duration for mode in modes) + max(max([0, *k.setups.values()]) for k in problem.machines)

    def setup(_: Model, i: int, n: int) -> int:
        return problem.machines[modes[n].machine].setup(modes[i].configuration, modes[n].configuration)

    m.JOBS = index_set(range(len(jobs)), doc=r"$j$: a job, with the last operation $\ell_j$")
    m.OPERATIONS = index_set(range(len(operations)), doc="$o, a, b$: operations; $o^-$ comes before $o$ in its job")
    m.MODES = index_set(range(len(modes)), doc=r"$n \in N_o$: a mode of $o$, which is a machine and a configuration")
    m.MODE_PAIRS = index_set(meetings, 2, doc=r"$(i, n) \in D$: two modes on one machine, of operations $a$ and $b$")
    m.PAIRS = index_set(((of[i], of[n]) for i, n in m.MODE_PAIRS), 2)

    m.duration = pyo.Param(m.MODES, initialize=lambda _, n: modes[n].duration, doc="$p_n$: the duration")
    m.setup = pyo.Param(m.MODE_PAIRS, initialize=setup, doc="$s_{in}$: the setup from mode $i$ to mode $n$")
    m.big_m = pyo.Param(initialize=problem.horizon + longest, doc="$M$: more than any schedule needs")

    m.chosen = pyo.Var(m.MODES, domain=pyo.Binary, doc=r"$x_n \in \{0, 1\}$: 1 if mode $n$ is chosen")
    m.before = pyo.Var(m.PAIRS, domain=pyo.Binary, doc=r"$y_{ab} \in \{0, 1\}$: 1 if $a$ goes before $b$")
    m.end = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$C_o \ge 0$: the completion time")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the makespan")

    @minimised(m)
    def cost() -> Any:
        r"""Finish all work as early as possible. (15)
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.OPERATIONS)
    def one_mode(o: int) -> Any:
        r"""Each operation runs in exactly one of its modes. (16)
        $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
        return sum(m.chosen[n] for n in operations[o].modes) == 1

    @constraint(m, m.OPERATIONS)
    def route(o: int) -> Any:
        r"""An operation ends at least its duration after the one before it in its job, or after time 0. (18)
        $$ C_o \ge C_{o^-} + \sum_{n \in N_o} p_n x_n \quad \forall o $$"""
        earlier = 0 if operations[o].previous == NONE else m.end[operations[o].previous]
        return m.end[o] >= earlier + sum(m.duration[n] * m.chosen[n] for n in operations[o].modes)

    @constraint(m, m.MODE_PAIRS)
    def goes_second(i: int, n: int) -> Any:
        r"""If $a$ is not before $b$ on their machine, it follows $b$ and a setup. (19)
        $$ C_a \ge C_b + s_{ni} + p_i - M (2 - x_i - x_n + y_{ab}) \quad \forall (i, n) \in D $$"""
        off = 2 - m.chosen[i] - m.chosen[n] + m.before[of[i], of[n]]
        return m.end[of[i]] >= m.end[of[n]] + m.setup[n, i] + m.duration[i] - m.big_m * off

    @constraint(m, m.MODE_PAIRS)
    def goes_first(i: int, n: int) -> Any:
        r"""If $a$ is before $b$ on their machine, $b$ follows it and a setup. (20)
        $$ C_b \ge C_a + s_{in} + p_n - M (3 - x_i - x_n - y_{ab}) \quad \forall (i, n) \in D $$"""
        off = 3 - m.chosen[i] - m.chosen[n] - m.before[of[i], of[n]]
        return m.end[of[n]] >= m.end[of[i]] + m.setup[i, n] + m.duration[n] - m.big_m * off

    @constraint(m, m.JOBS)
    def last_end(j: int) -> Any:
        r"""The makespan covers every job. (21)
        $$ C_{\max} \ge C_{\ell_j} \quad \forall j $$"""
        return m.makespan >= m.end[jobs[j].last]
