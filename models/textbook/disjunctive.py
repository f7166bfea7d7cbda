"""The disjunctive model of the job shop, after Manne (1960).

Each operation has one machine. Of two operations on a machine, one must end before the other starts. A binary says
which, and a big M switches off the row for the other order.
"""

from itertools import combinations, pairwise
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def disjunctive_model(m: Model, problem: Problem) -> None:
    steps = (pair for job in problem.jobs for pair in pairwise(job.operations))
    on_machines = ([problem.modes[n].operation for n in modes] for modes in problem.modes_on)
    pairs = (pair for operations in on_machines for pair in combinations(operations, 2))
    durations = {mode.operation: mode.duration for mode in problem.modes}

    m.JOBS = index_set(range(len(problem.jobs)), doc=r"$j$: a job, with the last operation $\ell_j$")
    m.OPERATIONS = index_set(range(len(problem.operations)), doc="$o, a, b$: operations")
    m.STEPS = index_set(steps, 2, doc="$A$: the pairs of operations that follow each other in a job")
    m.PAIRS = index_set(pairs, 2, doc="$D$: the pairs of operations that need the same machine")

    m.last = pyo.Param(m.JOBS, initialize=lambda _, j: problem.jobs[j].operations[-1])
    m.duration = pyo.Param(m.OPERATIONS, initialize=durations, doc="$p_o$: the duration")
    m.big_m = pyo.Param(initialize=problem.horizon, doc="$M$: a time by which all work can be done")

    m.start = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals, doc=r"$S_o \ge 0$: the start")
    m.before = pyo.Var(m.PAIRS, domain=pyo.Binary, doc=r"$y_{ab} \in \{0, 1\}$: 1 if $a$ goes before $b$")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the makespan")

    @minimised(m)
    def cost() -> Any:
        r"""Finish all work as early as possible.
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.STEPS)
    def route(a: int, b: int) -> Any:
        r"""An operation starts once the one before it in its job has ended.
        $$ S_b \ge S_a + p_a \quad \forall (a, b) \in A $$"""
        return m.start[b] >= m.start[a] + m.duration[a]

    @constraint(m, m.PAIRS)
    def goes_first(a: int, b: int) -> Any:
        r"""If $a$ goes before $b$ on their machine, $b$ starts once $a$ has ended.
        $$ S_b \ge S_a + p_a - M (1 - y_{ab}) \quad \forall (a, b) \in D $$"""
        return m.start[b] >= m.start[a] + m.duration[a] - m.big_m * (1 - m.before[a, b])

    @constraint(m, m.PAIRS)
    def goes_second(a: int, b: int) -> Any:
        r"""Otherwise $a$ starts once $b$ has ended.
        $$ S_a \ge S_b + p_b - M y_{ab} \quad \forall (a, b) \in D $$"""
        return m.start[a] >= m.start[b] + m.duration[b] - m.big_m * m.before[a, b]

    @constraint(m, m.JOBS)
    def last_end(j: int) -> Any:
        r"""The makespan covers every job.
        $$ C_{\max} \ge S_{\ell_j} + p_{\ell_j} \quad \forall j $$"""
        return m.makespan >= m.start[m.last[j]] + m.duration[m.last[j]]
