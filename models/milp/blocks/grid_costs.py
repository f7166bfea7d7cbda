"""Costs on a time grid. What depends on one moment is a price on the binaries, whatever its shape."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.cost import Cost, LateJob, Lateness, Makespan, ModeCost, Moment, Penalty, Term
from exactshop.instances.problem.plan import Plan, Timetable, job_factories
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.blocks.objective import minimise
from exactshop.models.milp.blocks.time_grid import TimeGrid
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class GridCosts:
    """`greatest[i]`: the value of a term that is a maximum over jobs, such as the makespan, without its weight.

    `done[j, f, t]`: job j, which has any order, is complete in factory f by time t.
    """

    def __init__(self, m: Model, grid: TimeGrid, options: BuildOptions) -> None:
        self.m, self.grid, self.problem = m, grid, (problem := grid.problem)
        maxima = (term for cost in problem.costs for term in cost.terms if isinstance(term, Makespan | Lateness))
        self.maxima = list(dict.fromkeys(maxima))
        self._add_completions()
        self._add_maxima()
        m.CAPS = index_set(range(len(problem.caps)))
        m.capped_cost = pyo.Expression(m.CAPS, rule=lambda _, c: self._expression(problem.caps[c].cost))

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            r"""Another cost stays within its limit.
            $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
            return m.capped_cost[c] <= problem.caps[c].limit

        minimise(m, self._expression(problem.cost), options)

    def _add_completions(self) -> None:
        m, grid, problem = self.m, self.grid, self.problem

        def modes(o: int, f: int) -> list[int]:
            return [n for n in problem.operations[o].modes if problem.factory_of(n) == f]

        self.finishing_times = {
            (j, f): grid.end_times(n for o in job.operations for n in modes(o, f))
            for j, job in enumerate(problem.jobs)
            for f in (job.factories if job.any_order else ())
        }
        m.FINISHES = index_set(((j, f, t) for (j, f), times in self.finishing_times.items() for t in times), 3)
        m.STEP_FINISHES = index_set(((o, f, t) for j, f, t in m.FINISHES for o in problem.jobs[j].operations), 3)
        m.done = pyo.Var(m.FINISHES, bounds=(0, 1))

        @constraint(m, m.STEP_FINISHES)
        def done_only_if(o: int, f: int, t: int) -> Any:
            r"""A job of any order is complete by $t$, written $Q_{jft}$, only if each of its operations has ended.
            $$ Q_{jft} \le \sum_{n \in N_o \cap N_f} Z_{nt} \quad \forall j, f, t,\ o \in O_j $$"""
            return m.done[problem.operations[o].job, f, t] <= grid.ended(modes(o, f), t)

        @constraint(m, m.FINISHES)
        def done_if(j: int, f: int, t: int) -> Any:
            r"""It is complete once all have ended. Its completion $C_j$ is the time at which $Q_{jft}$ rises.
            $$ Q_{jft} \ge \sum_{o \in O_j} \sum_{n \in N_o \cap N_f} Z_{nt} - (|O_j| - 1) \, z_{jf}
            \quad \forall j, f, t $$"""
            steps = problem.jobs[j].operations
            here = sum(m.chosen[n] for n in modes(steps[0], f))
            return m.done[j, f, t] >= sum(grid.ended(modes(o, f), t) for o in steps) - (len(steps) - 1) * here

    def _add_maxima(self) -> None:
        m, jobs, maxima = self.m, self.problem.jobs, self.maxima
        m.MAXIMA = index_set(range(len(maxima)))
        m.greatest = pyo.Var(m.MAXIMA, bounds=lambda _, i: (maxima[i].floor, None))
        m.ENDS = index_set(((i, j) for i in m.MAXIMA if isinstance(maxima[i], Makespan) for j in m.JOBS), 2)
        dates = {i: term.dates for i, term in enumerate(maxima) if isinstance(term, Lateness)}
        m.DATES = index_set(((i, d) for i in dates for d in range(len(dates[i]))), 2)

        @constraint(m, m.ENDS)
        def last_end(i: int, j: int) -> Any:
            r"""The makespan covers every job.
            $$ C_{\max} \ge C_j \quad \forall j $$"""
            return m.greatest[i] >= sum(t * then for t, then in self._when(jobs[j].last, "completion"))

        @constraint(m, m.DATES)
        def largest_lateness(i: int, d: int) -> Any:
            r"""The largest lateness covers every job that has a due date.
            $$ L_{\max} \ge D_j - \text{due}_j \quad \forall j $$"""
            last, due = dates[i][d]
            return m.greatest[i] >= sum(t * then for t, then in self._when(last, "delivery")) - due

    def _when(self, o: int, moment: Moment) -> Iterator[tuple[int, Any]]:
        """Each time that the moment can have, with an expression that is 1 if it has."""
        m, grid, problem = self.m, self.grid, self.problem
        j = problem.operations[o].job
        journeys = [time * (moment == "delivery") for time in problem.jobs[j].transport]
        if problem.jobs[j].any_order and moment in ("completion", "delivery"):
            for f in problem.jobs[j].factories:
                before = 0
                for t in self.finishing_times[j, f]:
                    yield t + journeys[f], m.done[j, f, t] - before
                    before = m.done[j, f, t]
            return
        for n in problem.operations[o].modes:
            for start, end in zip(grid.starts[n], grid.ends[n], strict=True):
                yield start if moment == "start" else end + journeys[problem.factory_of(n)], m.starts_at[n, start]

    def _expression(self, cost: Cost) -> Any:
        return cost.constant + sum(map(self._term, cost.terms))

    def _term(self, term: Term) -> Any:
        if isinstance(term, Makespan | Lateness):
            return term.weight * self.m.greatest[self.maxima.index(term)]
        if isinstance(term, Penalty):
            times = self._when(term.operation, term.moment)
            return sum(max(term.late * (t - term.target), term.early * (term.target - t)) * then for t, then in times)
        if isinstance(term, LateJob):
            return term.weight * sum(then for t, then in self._when(term.operation, "delivery") if t > term.due)
        if isinstance(term, ModeCost):
            return term.weight * sum(mode.cost * self.m.chosen[n] for n, mode in enumerate(self.problem.modes))
        return 0  # the time of setups, in a shop that has none

    def values(self, plan: Plan) -> Values:
        m, problem = self.m, self.problem
        times, homes = Timetable(problem, plan), job_factories(problem, plan)
        yield from ((m.greatest[i], term.value(times) // term.weight) for i, term in enumerate(self.maxima))
        for (j, f, t), variable in m.done.items():
            yield variable, homes[j] == f and times.time(problem.jobs[j].last, "completion") <= t
