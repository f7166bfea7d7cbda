"""Greatest waits, travel, latest starts, and precedences between jobs."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Arc, Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.time_windows import TimeWindows


class Links:
    """`arrival[o]`: when the job is there for operation o, where that depends on the two machines."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        operations, precedences = problem.operations, problem.precedences
        m.TRAVELLING = index_set(o for o in m.OPERATIONS if len(problem.waits(o)) > 1)
        m.DEPARTURES = index_set(
            ((o, problem.modes[n].machine) for o in m.TRAVELLING for n in operations[operations[o].previous].modes), 2
        )
        m.PRECEDENCES = index_set(range(len(precedences)))
        m.arrival = pyo.Var(m.TRAVELLING, bounds=lambda _, o: (limits.arrival(o), m.start[o].ub))

        @constraint(m, m.OPERATIONS)
        def greatest_wait(o: int) -> Any:
            r"""An operation starts within its greatest wait $\Lambda_o$ after the one before it in its job.
            $$ S_o \le C_{o^-} + \Lambda_o \quad \forall o $$"""
            previous, most = operations[o].previous, operations[o].max_wait
            return None if previous == NONE or most is None else m.start[o] <= m.end[previous] + most

        @constraint(m, m.OPERATIONS)
        def latest_start(o: int) -> Any:
            r"""An operation starts by its latest start.
            $$ S_o \le \text{latest}_o \quad \forall o $$"""
            return None if operations[o].latest_start is None else m.start[o] <= operations[o].latest_start

        @constraint(m, m.DEPARTURES)
        def travel(o: int, k: int) -> Any:
            r"""A job that leaves machine $k$ arrives after the time $\theta_{kn}$: the travel, or its least wait.
            $$ A_o \ge C_{o^-} + \sum_{n \in N_o} \theta_{kn} x_n - M (1 - x_{o^- k}) \quad \forall o, k $$"""
            previous = operations[o].previous
            wait = {n: problem.wait(assignment.modes_at[previous, k][0], n) for n in operations[o].modes}
            big_m = max(0, max(wait.values()) - min(problem.waits(o)))
            journey = sum(time * m.chosen[n] for n, time in wait.items())
            return m.arrival[o] >= m.end[previous] + journey - big_m * (1 - assignment.on(previous, k))

        @constraint(m, m.TRAVELLING)
        def after_arrival(o: int) -> Any:
            r"""An operation starts once its job has arrived.
            $$ S_o \ge A_o \quad \forall o $$"""
            return m.start[o] >= m.arrival[o]

        def time_between(arc: Arc) -> Any:
            return (m.end if arc.to_end else m.start)[arc.after] - (m.start if arc.from_start else m.end)[arc.before]

        @constraint(m, m.PRECEDENCES)
        def precedence(a: int) -> Any:
            r"""The two moments of a precedence, each a start or an end, lie at least its least wait apart.
            $$ X_b - X_a \ge \lambda_{ab} \quad \forall \text{ precedences } (a, b) $$"""
            return time_between(precedences[a]) >= precedences[a].least

        @constraint(m, m.PRECEDENCES)
        def precedence_limit(a: int) -> Any:
            r"""They lie at most its greatest wait apart.
            $$ X_b - X_a \le \Lambda_{ab} \quad \forall \text{ precedences } (a, b) $$"""
            return None if precedences[a].most is None else time_between(precedences[a]) <= precedences[a].most

    def arrival(self, o: int) -> tuple[Any, int]:
        """A variable and a time whose sum is when the job is there, for an operation that has a previous one."""
        if o in self.m.TRAVELLING:
            return self.m.arrival[o], 0
        return self.m.end[self.problem.operations[o].previous], min(self.problem.waits(o))

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        for o, variable in self.m.arrival.items():
            previous = self.problem.operations[o].previous
            yield variable, max(variable.lb, ends[previous] + self.problem.wait(plan.modes[previous], plan.modes[o]))
