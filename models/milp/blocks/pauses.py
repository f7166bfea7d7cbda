"""Resumable work: an operation lies before a window, lies after it, or pauses over it."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class Pauses:
    """`pauses[o, k, w]`: operation o pauses over window w of machine k. `after_window[o, k, w]`: it starts after it."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment) -> None:
        self.m, self.problem = m, problem
        self.crossings: list[list[tuple[int, int]]] = [[] for _ in problem.operations]
        for o, k in assignment.modes_at:
            downtimes = enumerate(problem.machines[k].downtimes)
            self.crossings[o] += [(k, w) for w, (a, b) in downtimes if m.start[o].lb < b and a < m.end[o].ub]
        m.CROSSINGS = index_set(((o, k, w) for o, own in enumerate(self.crossings) for k, w in own), 3)
        m.pauses = pyo.Var(m.CROSSINGS, domain=pyo.Binary)
        m.after_window = pyo.Var(m.CROSSINGS, domain=pyo.Binary)

        @constraint(m, m.CROSSINGS)
        def one_side(o: int, k: int, w: int) -> Any:
            r"""Only on its own machine does an operation pause over a window, marked by the binary $\pi_{ow}$, or come
            after it, marked by $u_{ow}$, and never both.
            $$ \pi_{ow} + u_{ow} \le x_{ok} \quad \forall o, k,\ w \text{ of } k $$"""
            return m.pauses[o, k, w] + m.after_window[o, k, w] <= assignment.on(o, k)

        @constraint(m, m.CROSSINGS)
        def ends_before_window(o: int, k: int, w: int) -> Any:
            r"""If it does neither, it ends before the window opens.
            $$ C_o \le W_w + M (1 - x_{ok} + \pi_{ow} + u_{ow}) \quad \forall o, k,\ w \text{ of } k $$"""
            opens, _ = problem.machines[k].downtimes[w]
            excused = 1 - assignment.on(o, k) + m.pauses[o, k, w] + m.after_window[o, k, w]
            return m.end[o] <= opens + (m.end[o].ub - opens) * excused

        @constraint(m, m.CROSSINGS)
        def starts_after_window(o: int, k: int, w: int) -> Any:
            r"""If it comes after the window, it starts once the window has closed.
            $$ S_o \ge W'_w - M (1 - u_{ow}) \quad \forall o, w $$"""
            _, closes = problem.machines[k].downtimes[w]
            return m.start[o] >= m.start[o].lb + (closes - m.start[o].lb) * m.after_window[o, k, w]

        @constraint(m, m.CROSSINGS)
        def works_before_pause(o: int, k: int, w: int) -> Any:
            r"""If it pauses, it has worked before the window opens.
            $$ S_o \le W_w - 1 + M (1 - \pi_{ow}) \quad \forall o, w $$"""
            opens, _ = problem.machines[k].downtimes[w]
            return m.start[o] <= m.start[o].ub + (opens - 1 - m.start[o].ub) * m.pauses[o, k, w]

        @constraint(m, m.CROSSINGS)
        def works_after_pause(o: int, k: int, w: int) -> Any:
            r"""And it has work left when the window closes.
            $$ C_o \ge W'_w + 1 - M (1 - \pi_{ow}) \quad \forall o, w $$"""
            _, closes = problem.machines[k].downtimes[w]
            return m.end[o] >= m.end[o].lb + (closes + 1 - m.end[o].lb) * m.pauses[o, k, w]

        @constraint(m, m.OPERATIONS)
        def processing_with_pauses(o: int) -> Any:
            r"""An operation lasts as long as its chosen mode and its pauses.
            $$ C_o = S_o + \sum_{n \in N_o} p_n x_n + \sum_w (W'_w - W_w) \, \pi_{ow} \quad \forall o $$"""
            downtimes = {(k, w): problem.machines[k].downtimes[w] for k, w in self.crossings[o]}
            paused = sum((closes - opens) * m.pauses[o, k, w] for (k, w), (opens, closes) in downtimes.items())
            return m.end[o] == m.start[o] + assignment.work(o) + paused

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        for o, k, w in self.m.CROSSINGS:
            (opens, closes), is_there = (
                self.problem.machines[k].downtimes[w],
                self.problem.modes[plan.modes[o]].machine == k,
            )
            yield self.m.pauses[o, k, w], is_there and plan.starts[o] < opens < ends[o]
            yield self.m.after_window[o, k, w], is_there and plan.starts[o] >= closes
