"""The factory model of the distributed flexible job shop: (1) to (14) of Meng et al. (2024).

Each factory has its own copy of every start. The copy is 0 in a factory that does not run the job.
"""

from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def factory_model(m: Model, problem: Problem) -> None:
    jobs, operations, modes = problem.jobs, problem.operations, problem.modes
    of, job = [mode.operation for mode in modes], [operation.job for operation in operations]
    meetings = ((i, n) for on in problem.modes_on for i, n in combinations(on, 2) if job[of[i]] != job[of[n]])

    m.JOBS = index_set(range(len(jobs)), doc=r"$j$: a job, with the last operation $\ell_j$")
    m.FACTORIES = index_set(range(problem.factory_count), doc="$f$: a factory")
    m.OPERATIONS = index_set(range(len(operations)), doc="$o, a, b$: operations; $o^+$ follows $o$ in its job $j(o)$")
    m.MODES = index_set(range(len(modes)), doc=r"$n \in N_{of}$: a mode of $o$, which is a machine of factory $f$")
    m.HOMES = index_set(((j, f) for j in m.JOBS for f in jobs[j].factories), 2)
    m.PLACES = index_set(((o, f) for j, f in m.HOMES for o in jobs[j].operations), 2)
    m.MODE_PAIRS = index_set(meetings, 2, doc=r"$(i, n) \in D_f$: modes on one machine, of $a$ and $b$ in two jobs")
    m.PAIRS = index_set(((of[i], of[n]) for i, n in m.MODE_PAIRS), 2)

    m.duration = pyo.Param(m.MODES, initialize=lambda _, n: modes[n].duration, doc="$p_n$: the duration")
    m.big_m = pyo.Param(initialize=problem.horizon + max(m.duration.values()), doc="$M$: more than any schedule needs")

    m.in_factory = pyo.Var(m.HOMES, domain=pyo.Binary, doc=r"$z_{jf} \in \{0, 1\}$: 1 if job $j$ runs in factory $f$")
    m.chosen = pyo.Var(m.MODES, domain=pyo.Binary, doc=r"$x_n \in \{0, 1\}$: 1 if mode $n$ is chosen")
    m.before = pyo.Var(m.PAIRS, domain=pyo.Binary, doc=r"$y_{ab} \in \{0, 1\}$: 1 if $a$ goes before $b$")
    m.start = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$S_o \ge 0$: the start")
    m.local_start = pyo.Var(m.PLACES, domain=pyo.NonNegativeReals, doc=r"$S_{of} \ge 0$: its copy in factory $f$")
    m.factory_makespan = pyo.Var(m.FACTORIES, domain=pyo.NonNegativeReals, doc=r"$C_f \ge 0$: a factory's makespan")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the makespan")

    def modes_in(o: int, f: int) -> list[int]:
        return [n for n in operations[o].modes if problem.factory_of(n) == f]

    @minimised(m)
    def cost() -> Any:
        r"""Finish all work as early as possible. (1)
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.JOBS)
    def one_factory(j: int) -> Any:
        r"""Each job runs in exactly one factory. (2)
        $$ \sum_f z_{jf} = 1 \quad \forall j $$"""
        return sum(m.in_factory[j, f] for f in jobs[j].factories) == 1

    @constraint(m, m.PLACES)
    def one_mode(o: int, f: int) -> Any:
        r"""An operation has one mode in its job's factory, and none in another. (3)
        $$ \sum_{n \in N_{of}} x_n = z_{j(o)f} \quad \forall o, f $$"""
        return sum(m.chosen[n] for n in modes_in(o, f)) == m.in_factory[job[o], f]

    @constraint(m, m.PLACES)
    def route(o: int, f: int) -> Any:
        r"""In each factory, an operation ends before the next one of its job starts. (4)
        $$ S_{of} + \sum_{n \in N_{of}} p_n x_n \le S_{o^+ f} \quad \forall o, f $$"""
        end = m.local_start[o, f] + sum(m.duration[n] * m.chosen[n] for n in modes_in(o, f))
        return None if operations[o].next == NONE else end <= m.local_start[operations[o].next, f]

    @constraint(m, m.MODE_PAIRS)
    def goes_first(i: int, n: int) -> Any:
        r"""If $a$ is before $b$ on their machine, it ends before $b$ starts. (5)
        $$ S_{af} + p_i \le S_{bf} + M (3 - y_{ab} - x_i - x_n) \quad \forall f,\ (i, n) \in D_f $$"""
        f, off = problem.factory_of(n), 3 - m.before[of[i], of[n]] - m.chosen[i] - m.chosen[n]
        return m.local_start[of[i], f] + m.duration[i] <= m.local_start[of[n], f] + m.big_m * off

    @constraint(m, m.MODE_PAIRS)
    def goes_second(i: int, n: int) -> Any:
        r"""Otherwise $b$ ends before $a$ starts. (6)
        $$ S_{bf} + p_n \le S_{af} + M (2 + y_{ab} - x_i - x_n) \quad \forall f,\ (i, n) \in D_f $$"""
        f, off = problem.factory_of(n), 2 + m.before[of[i], of[n]] - m.chosen[i] - m.chosen[n]
        return m.local_start[of[n], f] + m.duration[n] <= m.local_start[of[i], f] + m.big_m * off

    @constraint(m, m.OPERATIONS)
    def one_start(o: int) -> Any:
        r"""An operation's start is the sum of its copies. (7)
        $$ S_o = \sum_f S_{of} \quad \forall o $$"""
        return m.start[o] == sum(m.local_start[o, f] for f in jobs[job[o]].factories)

    @constraint(m, m.HOMES)
    def last_end(j: int, f: int) -> Any:
        r"""A factory's makespan covers its jobs. (8)
        $$ C_f \ge S_{\ell_j f} + \sum_{n \in N_{\ell_j f}} p_n x_n \quad \forall j, f $$"""
        work = sum(m.duration[n] * m.chosen[n] for n in modes_in(jobs[j].last, f))
        return m.factory_makespan[f] >= m.local_start[jobs[j].last, f] + work

    @constraint(m, m.FACTORIES)
    def last_factory(f: int) -> Any:
        r"""The makespan covers every factory. (9)
        $$ C_{\max} \ge C_f \quad \forall f $$"""
        return m.makespan >= m.factory_makespan[f]

    @constraint(m, m.PLACES)
    def only_at_home(o: int, f: int) -> Any:
        r"""A copy is 0 in a factory that does not run the job. (10), (11)
        $$ S_{of} \le M z_{j(o)f} \quad \forall o, f $$"""
        return m.local_start[o, f] <= m.big_m * m.in_factory[job[o], f]
