"""A position model of the blocking flow shop in identical factories.

Its rows are the recursion for departure times, (1) to (5) of Zhang et al. (2022), with the order left open. There is
no buffer: a job leaves a machine at the moment at which it enters the next. So one time serves for both, and the
model needs no big M.
"""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, constraint, index_set, minimised


def blocking_flow_shop_model(m: Model, problem: Problem) -> None:
    jobs = problem.jobs
    out = len(jobs[0].operations)  # the stage after the last machine

    def duration(_: Model, j: int, k: int) -> int:
        return problem.shortest[jobs[j].operations[k]]

    m.JOBS = index_set(range(len(jobs)), doc="$j$: a job")
    m.FACTORIES = index_set(range(problem.factory_count), doc="$f$: a factory")
    m.POSITIONS = index_set(range(len(jobs)), doc="$q$: a position in a factory's order, from 0 to $Q$")
    m.STAGES = index_set(range(out), doc="$k$: a stage, from 0 to $K - 1$; stage $K$ is the way out")

    m.duration = pyo.Param(m.JOBS, m.STAGES, initialize=duration, doc="$p_{jk}$: the duration")

    slots = m.FACTORIES * m.POSITIONS
    m.placed = pyo.Var(m.JOBS, slots, domain=pyo.Binary, doc=r"$x_{jfq} \in \{0, 1\}$: 1 if $j$ has this position")
    m.enters = pyo.Var(slots, range(out + 1), bounds=(0, None), doc=r"$S_{fqk} \ge 0$: when its job enters stage $k$")
    m.makespan = pyo.Var(domain=pyo.NonNegativeReals, doc=r"$C_{\max} \ge 0$: the makespan")

    @minimised(m)
    def cost() -> Any:
        r"""Finish all work as early as possible.
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.JOBS)
    def one_position(j: int) -> Any:
        r"""Each job takes one position in one factory.
        $$ \sum_f \sum_q x_{jfq} = 1 \quad \forall j $$"""
        return sum(m.placed[j, f, q] for f, q in slots) == 1

    @constraint(m, m.FACTORIES, m.POSITIONS)
    def one_job(f: int, q: int) -> Any:
        r"""A position holds at most one job. An empty position takes no time.
        $$ \sum_j x_{jfq} \le 1 \quad \forall f, q $$"""
        return sum(m.placed[j, f, q] for j in m.JOBS) <= 1

    @constraint(m, m.FACTORIES, m.POSITIONS)
    def no_gaps(f: int, q: int) -> Any:
        r"""A position is used only if the one before it is.
        $$ \sum_j x_{jfq} \le \sum_j x_{jf,q-1} \quad \forall f,\ q > 0 $$"""
        return sum(m.placed[j, f, q] for j in m.JOBS) <= sum(m.placed[j, f, q - 1] for j in m.JOBS) if q else None

    @constraint(m, m.FACTORIES, m.POSITIONS, m.STAGES)
    def route(f: int, q: int, k: int) -> Any:
        r"""A job moves on once its work at a stage is done.
        $$ S_{fq,k+1} \ge S_{fqk} + \sum_j p_{jk} x_{jfq} \quad \forall f, q, k $$"""
        work = sum(m.duration[j, k] * m.placed[j, f, q] for j in m.JOBS)
        return m.enters[f, q, k + 1] >= m.enters[f, q, k] + work

    @constraint(m, m.FACTORIES, m.POSITIONS, m.STAGES)
    def blocking(f: int, q: int, k: int) -> Any:
        r"""A job enters a stage once the job ahead of it has moved on.
        $$ S_{fqk} \ge S_{f,q-1,k+1} \quad \forall f,\ q > 0,\ k $$"""
        return m.enters[f, q, k] >= m.enters[f, q - 1, k + 1] if q else None

    @constraint(m, m.FACTORIES)
    def last_end(f: int) -> Any:
        r"""The makespan covers the last position of every factory.
        $$ C_{\max} \ge S_{fQK} \quad \forall f $$"""
        return m.makespan >= m.enters[f, m.POSITIONS.last(), out]
