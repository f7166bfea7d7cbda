"""The rescheduling model of factories with setups and due dates: (12) to (20) of Mahmoodjanloo et al. (2022).

It is their static model on the work that has not started. Each job and each machine is free from a time of its own,
which is (12) to (15), and an old job has modes in its own factory only. Moving an old job's completion costs too.
"""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def rescheduling_model(m: Model, problem: Problem) -> None:
    jobs, operations, modes = problem.jobs, problem.operations, problem.modes
    of = [mode.operation for mode in modes]
    meetings = ((i, n) for on_machine in problem.modes_on for i, n in permutations(on_machine, 2) if of[i] != of[n])
    homes = ((j, f) for j, job in enumerate(jobs) for f in job.factories)
    due = [date for date in problem.cost.penalties if date.moment == "delivery"]
    planned = [date for date in problem.cost.penalties if date.moment == "completion"]
    longest = max(mode.duration for mode in modes) + max(max([0, *k.setups.values()]) for k in problem.machines)

    def setup(_: Model, i: int, n: int) -> int:
        return problem.machines[modes[n].machine].setup(modes[i].configuration, modes[n].configuration)

    m.JOBS = index_set(range(len(jobs)), doc=r"$j$: a job, with the operations $O_j$, of which $\ell_j$ is the last")
    m.HOMES = index_set(homes, 2, doc="$f$: a factory, with the modes $N_f$")
    m.OPERATIONS = index_set(range(len(operations)), doc="$o, a, b$: operations; $o^-$ comes before $o$ in its job")
    m.MODES = index_set(range(len(modes)), doc=r"$n \in N_o$: a mode of $o$, which is a machine and a configuration")
    m.MODE_PAIRS = index_set(meetings, 2, doc=r"$(i, n) \in D$: two modes on one machine, of operations $a$ and $b$")
    m.PAIRS = index_set(((of[i], of[n]) for i, n in m.MODE_PAIRS), 2)
    m.DUE = index_set(range(len(due)), doc="$d_j, v_j, w_j$: a due date, and the weights of earliness and tardiness")
    m.OLD = index_set(range(len(planned)), doc=r"$c_j, \delta_1, \delta_2$: a planned completion, and its weights")

    m.duration = pyo.Param(m.MODES, initialize=lambda _, n: modes[n].duration, doc="$p_n$: the duration")
    m.setup = pyo.Param(m.MODE_PAIRS, initialize=setup, doc="$s_{in}$: the setup from mode $i$ to mode $n$")
    m.transport = pyo.Param(m.HOMES, initialize=lambda _, j, f: jobs[j].transport[f], doc=r"$\tau_{jf}$: transport")
    m.big_m = pyo.Param(initialize=problem.horizon + longest, doc="$M$: more than any schedule needs")

    m.in_factory = pyo.Var(m.HOMES, domain=pyo.Binary, doc=r"$z_{jf} \in \{0, 1\}$: 1 if job $j$ runs in factory $f$")
    m.chosen = pyo.Var(m.MODES, domain=pyo.Binary, doc=r"$x_n \in \{0, 1\}$: 1 if mode $n$ is chosen")
    m.before = pyo.Var(m.PAIRS, domain=pyo.Binary, doc=r"$y_{ab} \in \{0, 1\}$: 1 if $a$ goes before $b$")
    m.end = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$C_o \ge 0$: the completion time")
    m.earliness = pyo.Var(m.DUE, domain=pyo.NonNegativeReals, doc=r"$E_j \ge 0$: the earliness")
    m.tardiness = pyo.Var(m.DUE, domain=pyo.NonNegativeReals, doc=r"$T_j \ge 0$: the tardiness")
    m.advance = pyo.Var(m.OLD, domain=pyo.NonNegativeReals, doc=r"$E'_j \ge 0$: how much earlier an old job ends")
    m.delay = pyo.Var(m.OLD, domain=pyo.NonNegativeReals, doc=r"$T'_j \ge 0$: how much later it ends")

    @minimised(m)
    def cost() -> Any:
        r"""Deliver close to the due dates, and complete the old jobs close to the plan. (19)
        $$ \min\ \sum_j (v_j E_j + w_j T_j) + \sum_{\text{old } j} (\delta_1 E'_j + \delta_2 T'_j) $$"""
        lateness = sum(due[d].early * m.earliness[d] + due[d].late * m.tardiness[d] for d in m.DUE)
        return lateness + sum(planned[c].early * m.advance[c] + planned[c].late * m.delay[c] for c in m.OLD)

    @constraint(m, m.JOBS)
    def one_factory(j: int) -> Any:
        r"""Each job runs in exactly one factory. (2)
        $$ \sum_f z_{jf} = 1 \quad \forall j $$"""
        return sum(m.in_factory[j, f] for f in jobs[j].factories) == 1

    @constraint(m, m.HOMES)
    def only_at_home(j: int, f: int) -> Any:
        r"""A job's operations run only in its factory. (3)
        $$ \sum_{o \in O_j} \sum_{n \in N_o \cap N_f} x_n \le |O_j| \, z_{jf} \quad \forall j, f $$"""
        here = (n for o in jobs[j].operations for n in operations[o].modes if problem.factory_of(n) == f)
        return sum(m.chosen[n] for n in here) <= len(jobs[j].operations) * m.in_factory[j, f]

    @constraint(m, m.OPERATIONS)
    def one_mode(o: int) -> Any:
        r"""Each operation runs in exactly one of its modes. (4)
        $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
        return sum(m.chosen[n] for n in operations[o].modes) == 1

    @constraint(m, m.OPERATIONS)
    def route(o: int) -> Any:
        r"""An operation ends at least its duration after the open one before it in its job. (16)
        $$ C_o \ge C_{o^-} + \sum_{n \in N_o} p_n x_n \quad \forall o \text{ with an } o^- $$"""
        work = sum(m.duration[n] * m.chosen[n] for n in operations[o].modes)
        return None if operations[o].previous == NONE else m.end[o] >= m.end[operations[o].previous] + work

    @constraint(m, m.MODES)
    def job_free(n: int) -> Any:
        r"""An operation starts once its job is free, at $r_o$. (17), without the setup, which needs no job
        $$ C_o \ge r_o + p_n - M (1 - x_n) \quad \forall o,\ n \in N_o $$"""
        return m.end[of[n]] >= operations[of[n]].release + m.duration[n] - m.big_m * (1 - m.chosen[n])

    @constraint(m, m.MODES)
    def machine_free(n: int) -> Any:
        r"""It waits until its machine is free, at $R_n$, and for the setup $s_{0n}$ from the machine's present
        configuration. (18), which is printed for a job's first open operation only
        $$ C_o \ge R_n + s_{0n} + p_n - M (1 - x_n) \quad \forall o,\ n \in N_o $$"""
        machine = problem.machines[modes[n].machine]
        ready = machine.ready + machine.setup(machine.initial_configuration, modes[n].configuration)
        return m.end[of[n]] >= ready + m.duration[n] - m.big_m * (1 - m.chosen[n])

    @constraint(m, m.MODE_PAIRS)
    def goes_second(i: int, n: int) -> Any:
        r"""If $a$ is not before $b$ on their machine, it follows $b$ and a setup. (7)
        $$ C_a \ge C_b + s_{ni} + p_i - M (2 - x_i - x_n + y_{ab}) \quad \forall (i, n) \in D $$"""
        off = 2 - m.chosen[i] - m.chosen[n] + m.before[of[i], of[n]]
        return m.end[of[i]] >= m.end[of[n]] + m.setup[n, i] + m.duration[i] - m.big_m * off

    @constraint(m, m.MODE_PAIRS)
    def goes_first(i: int, n: int) -> Any:
        r"""If $a$ is before $b$ on their machine, $b$ follows it and a setup. (8)
        $$ C_b \ge C_a + s_{in} + p_n - M (3 - x_i - x_n - y_{ab}) \quad \forall (i, n) \in D $$"""
        off = 3 - m.chosen[i] - m.chosen[n] - m.before[of[i], of[n]]
        return m.end[of[n]] >= m.end[of[i]] + m.setup[i, n] + m.duration[n] - m.big_m * off

    @constraint(m, m.DUE)
    def deviation(d: int) -> Any:
        r"""A delivery misses its due date by its earliness or tardiness. (9), which is printed as an inequality
        $$ C_{\ell_j} + \sum_f \tau_{jf} z_{jf} + E_j - T_j = d_j \quad \forall j $$"""
        j = operations[due[d].operation].job
        delivery = m.end[jobs[j].last] + sum(m.transport[j, f] * m.in_factory[j, f] for f in jobs[j].factories)
        return delivery + m.earliness[d] - m.tardiness[d] == due[d].target

    @constraint(m, m.OLD)
    def shift(c: int) -> Any:
        r"""An old job misses its planned completion by its advance or delay. (20)
        $$ C_{\ell_j} + E'_j - T'_j = c_j \quad \forall \text{ old } j $$"""
        return m.end[planned[c].operation] + m.advance[c] - m.delay[c] == planned[c].target
