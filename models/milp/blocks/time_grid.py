"""A binary for each mode and each time at which it may start, and the rules that are sums of those."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_time, end_times, transport_time
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import fitted_start
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.stopping import watched
from exactshop.models.structure.time_windows import TimeWindows


def start_range(problem: Problem, limits: TimeWindows, mode: int) -> range:
    """The starts that the mode may have, before windows and deadlines thin them out."""
    o, machine = problem.modes[mode].operation, problem.machines[problem.modes[mode].machine]
    latest, limit = limits.latest_end[o] - problem.modes[mode].duration, problem.operations[o].latest_start
    return range(max(limits.head[o], machine.ready), 1 + (latest if limit is None else min(latest, limit)))


class TimeGrid:
    """`starts_at[n, t]`: mode n starts at time t. `started[n, t]` is their sum up to t, which keeps the rows short.

    `starts[n]` are the times that keep every rule of the operation alone, and `ends[n]` the ends that they lead to.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows) -> None:
        self.m, self.problem = m, problem
        spans = [list(self._spans(limits, n)) for n in m.MODES]
        self.starts, self.ends = ([[span[side] for span in each] for each in spans] for side in (0, 1))
        m.STARTS = index_set(((n, t) for n in m.MODES for t in self.starts[n]), 2)
        m.starts_at = pyo.Var(m.STARTS, domain=pyo.Binary)
        m.started = pyo.Var(m.STARTS, bounds=(0, 1))
        m.start = pyo.Var(m.OPERATIONS, bounds=lambda _, o: (limits.head[o], limits.latest_start(o)))
        m.end = pyo.Var(m.OPERATIONS, bounds=lambda _, o: (limits.earliest_end(o), limits.latest_end[o]))

        @constraint(m, m.STARTS)
        def running_total(n: int, t: int) -> Any:
            r"""A mode has started by $t$ if it starts then or earlier. It has ended by $t$, written $Z_{nt}$, if it has
            started by $t - p_n$, or by that much earlier as it pauses.
            $$ Y_{nt} = Y_{n,t-1} + x_{nt} \quad \forall n,\ t \in T_n $$"""
            return m.started[n, t] == self.started([n], t - 1) + m.starts_at[n, t]

        @constraint(m, m.MODES)
        def one_start(n: int) -> Any:
            r"""A chosen mode starts once. Its times $T_n$ keep releases, start limits, deadlines and windows.
            $$ \sum_{t \in T_n} x_{nt} = x_n \quad \forall n $$"""
            return self.started([n], problem.horizon) == m.chosen[n]

        @constraint(m, m.OPERATIONS)
        def start_time(o: int) -> Any:
            r"""An operation's start is the time of its binary.
            $$ S_o = \sum_{n \in N_o} \sum_t t \, x_{nt} \quad \forall o $$"""
            return m.start[o] == sum(t * m.starts_at[n, t] for n in problem.operations[o].modes for t in self.starts[n])

        @constraint(m, m.OPERATIONS)
        def end_time(o: int) -> Any:
            r"""A start at $t$ leads to the end $e_{nt}$, which is $t + p_n$ and any pauses.
            $$ C_o = \sum_{n \in N_o} \sum_t e_{nt} x_{nt} \quad \forall o $$"""
            return m.end[o] == sum(e * m.starts_at[n, t] for n in problem.operations[o].modes for t, e in spans[n])

    def _spans(self, limits: TimeWindows, n: int) -> Iterator[tuple[int, int]]:
        problem, o = self.problem, self.problem.modes[n].operation
        latest, deadline = limits.latest_end[o], problem.jobs[problem.operations[o].job].deadline
        if deadline is not None:
            latest = min(latest, deadline - transport_time(problem, n))
        for t in watched(start_range(problem, limits, n)):
            if fitted_start(problem, n, 0, 0, t) == t and (end := end_time(problem, n, t)) <= latest:
                yield t, end

    def started(self, modes: Iterable[int], time: int) -> Any:
        """1 if one of the modes has started by then."""
        return sum(self._first(n, bisect_right(self.starts[n], time)) for n in modes)

    def ended(self, modes: Iterable[int], time: int) -> Any:
        return sum(self._first(n, bisect_right(self.ends[n], time)) for n in modes)

    def running(self, modes: Iterable[int], time: int, *, since: int = 0) -> list[Any]:
        """For each mode that can be, 1 if it started at least `since` before that time and has not ended."""
        counts = ((n, bisect_right(self.starts[n], time - since), bisect_right(self.ends[n], time)) for n in modes)
        return [self._first(n, begun) - self._first(n, over) for n, begun, over in counts if begun > over]

    def start_times(self, modes: Iterable[int]) -> list[int]:
        return sorted({t for n in modes for t in self.starts[n]})

    def end_times(self, modes: Iterable[int]) -> list[int]:
        return sorted({t for n in modes for t in self.ends[n]})

    def _first(self, n: int, count: int) -> Any:
        """1 if the mode has one of its first `count` starts."""
        return self.m.started[n, self.starts[n][count - 1]] if count else 0

    def values(self, plan: Plan) -> Values:
        m, start = self.m, dict(zip(plan.modes, plan.starts, strict=True))
        yield from ((variable, start.get(n) == t) for (n, t), variable in m.starts_at.items())
        yield from ((variable, n in start and start[n] <= t) for (n, t), variable in m.started.items())
        yield from zip(m.start.values(), plan.starts, strict=True)
        yield from zip(m.end.values(), end_times(self.problem, plan), strict=True)
