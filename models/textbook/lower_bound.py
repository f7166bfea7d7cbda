"""The lower-bound model for the makespan: (27) to (35) of Mahmoodjanloo et al. (2020).

It chooses modes and leaves out all order: the work of each machine and of each job must fit before the makespan. No
other rule of a shop can shorten that work, so the bound holds under all of them.
"""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def lower_bound_model(m: Model, problem: Problem) -> None:
    operations, modes = problem.operations, problem.modes

    m.JOBS = index_set(range(len(problem.jobs)), doc="$j$: a job")
    m.MACHINES = index_set(problem.used_machines, doc="$k$: a machine")
    m.OPERATIONS = index_set(range(len(operations)), doc=r"$o \in O_j$: an operation of job $j$")
    m.MODES = index_set(range(len(modes)), doc=r"$n \in N_o$: a mode, of operation $o(n)$ and on machine $k(n)$")
    m.VISITS = index_set(((mode.operation, mode.machine) for mode in modes), 2)

    m.duration = pyo.Param(m.MODES, initialize=lambda _, n: modes[n].duration, doc="$p_n$: the duration")
    m.big_m = pyo.Param(initialize=max(mode.duration for mode in modes), doc="$M$: the longest duration")

    m.chosen = pyo.Var(m.MODES, domain=pyo.Binary, doc=r"$x_n \in \{0, 1\}$: 1 if mode $n$ is chosen")
    m.time_on = pyo.Var(m.VISITS, domain=pyo.NonNegativeReals, doc=r"$\Theta_{ok} \ge 0$: the time of $o$ on $k$")
    m.time = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$\Phi_o \ge 0$: the time of $o$")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the bound on the makespan")

    @minimised(m)
    def cost() -> Any:
        r"""Find the least makespan that the work allows. (27)
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.OPERATIONS)
    def one_mode(o: int) -> Any:
        r"""Each operation runs in exactly one of its modes. (16), (17)
        $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
        return sum(m.chosen[n] for n in operations[o].modes) == 1

    @constraint(m, m.MODES)
    def most_time_on(n: int) -> Any:
        r"""An operation takes its machine for at most the chosen mode's duration. (28)
        $$ \Theta_{o(n)k(n)} \le p_n + M (1 - x_n) \quad \forall n $$"""
        return m.time_on[modes[n].operation, modes[n].machine] <= m.duration[n] + m.big_m * (1 - m.chosen[n])

    @constraint(m, m.MODES)
    def least_time_on(n: int) -> Any:
        r"""It takes the machine for at least that long. (29)
        $$ \Theta_{o(n)k(n)} \ge p_n - M (1 - x_n) \quad \forall n $$"""
        return m.time_on[modes[n].operation, modes[n].machine] >= m.duration[n] - m.big_m * (1 - m.chosen[n])

    @constraint(m, m.MACHINES)
    def machine_work(k: int) -> Any:
        r"""A machine's work fits before the makespan. (30)
        $$ C_{\max} \ge \sum_o \Theta_{ok} \quad \forall k $$"""
        return m.makespan >= sum(m.time_on[o, k] for o in m.OPERATIONS if (o, k) in m.VISITS)

    @constraint(m, m.MODES)
    def most_time(n: int) -> Any:
        r"""An operation takes its job for at most the chosen mode's duration. (31)
        $$ \Phi_{o(n)} \le p_n + M (1 - x_n) \quad \forall n $$"""
        return m.time[modes[n].operation] <= m.duration[n] + m.big_m * (1 - m.chosen[n])

    @constraint(m, m.MODES)
    def least_time(n: int) -> Any:
        r"""It takes the job for at least that long. (32)
        $$ \Phi_{o(n)} \ge p_n - M (1 - x_n) \quad \forall n $$"""
        return m.time[modes[n].operation] >= m.duration[n] - m.big_m * (1 - m.chosen[n])

    @constraint(m, m.JOBS)
    def job_work(j: int) -> Any:
        r"""A job's work fits before the makespan. (33)
        $$ C_{\max} \ge \sum_{o \in O_j} \Phi_o \quad \forall j $$"""
        return m.makespan >= sum(m.time[o] for o in problem.jobs[j].operations)
