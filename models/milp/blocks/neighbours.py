"""Setups between immediate neighbours, for machines on which charging every pair would cut off schedules."""

from collections import defaultdict
from itertools import pairwise, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import setup_starts
from exactshop.models.milp.blocks.availability import Availability, Stretch
from exactshop.models.milp.blocks.links import Links
from exactshop.models.milp.blocks.operations import Assignment, Times
from exactshop.models.milp.blocks.pair_order import PairOrder
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set


class NeighbourSetups:
    """`follows[l, n]`: mode n comes right after mode l. `first[n]`: it comes first. Its setup is at `setup_start`."""

    def __init__(
        self, m: Model, problem: Problem, machines: list[int], times: Times, links: Links, order: PairOrder
    ) -> None:
        self.m, self.problem, self.machines = m, problem, machines
        modes, operations = problem.modes, problem.operations

        def may_follow(earlier: int, later: int) -> bool:
            a, b = modes[earlier].operation, modes[later].operation
            return a < b or (a > b and not problem.on_one_route(a, b))

        def setup(configuration: int, n: int) -> int:
            return problem.machines[modes[n].machine].setup(configuration, modes[n].configuration)

        m.CHAINS = index_set(machines)
        m.TIME_LAGS = index_set(n for k in machines for n in problem.modes_on[k])
        m.ARCS = index_set(
            (arc for k in machines for arc in permutations(problem.modes_on[k], 2) if may_follow(*arc)), 2
        )
        m.SET_UP = index_set(modes[n].operation for n in m.TIME_LAGS)
        m.follows = pyo.Var(m.ARCS, domain=pyo.Binary)
        m.first = pyo.Var(m.TIME_LAGS, domain=pyo.Binary)
        m.setup_start = pyo.Var(
            m.SET_UP, bounds=lambda _, o: (links.limits.arrival(o) * problem.setups_need_job, m.start[o].ub)
        )
        sources, targets = defaultdict(list), defaultdict(list)
        for earlier, later in m.ARCS:
            sources[later].append(earlier)
            targets[earlier].append(later)

        @m.Expression(m.SET_UP)
        def setup_time(m: Model, o: int) -> Any:
            own = [n for n in operations[o].modes if n in m.TIME_LAGS]
            initial = sum(setup(problem.machines[modes[n].machine].initial_configuration, n) * m.first[n] for n in own)
            return initial + sum(setup(modes[e].configuration, n) * m.follows[e, n] for n in own for e in sources[n])

        @constraint(m, m.TIME_LAGS)
        def one_predecessor(n: int) -> Any:
            r"""A chosen mode comes first on its machine, or right after one other.
            $$ a_{0n} + \sum_l a_{ln} = x_n \quad \forall n $$"""
            return m.first[n] + sum(m.follows[earlier, n] for earlier in sources[n]) == m.chosen[n]

        @constraint(m, m.TIME_LAGS)
        def one_successor(n: int) -> Any:
            r"""At most one mode comes right after a chosen one.
            $$ \sum_n a_{ln} \le x_l \quad \forall l $$"""
            return sum(m.follows[n, later] for later in targets[n]) <= m.chosen[n]

        @constraint(m, m.CHAINS)
        def one_first(k: int) -> Any:
            r"""At most one mode comes first on a machine.
            $$ \sum_{n \in N_k} a_{0n} \le 1 \quad \forall k $$"""
            return sum(m.first[n] for n in problem.modes_on[k]) <= 1

        @constraint(m, m.ARCS)
        def neighbours_in_order(earlier: int, later: int) -> Any:
            r"""Neighbours keep the order of their pair.
            $$ a_{ln} \le y_{o(l)o(n)} \quad \forall k,\ l, n \in N_k $$"""
            return m.follows[earlier, later] <= order.precedes(modes[earlier].operation, modes[later].operation)

        @constraint(m, m.ARCS)
        def setup_after_neighbour(earlier: int, later: int) -> Any:
            r"""A setup starts once the neighbour has left; a held machine may be set up for the job that holds it.
            $$ B_{o(n)} \ge L_{o(l)} - M (1 - a_{ln}) \quad \forall k,\ l, n \in N_k $$"""
            a, b = modes[earlier].operation, modes[later].operation
            free = m.end[a] if operations[a].next == b else times.leave(a)
            return at_least(m.setup_start[b], free, unless=1 - m.follows[earlier, later])

        @constraint(m, m.TIME_LAGS)
        def setup_after_ready(n: int) -> Any:
            r"""A setup starts once the machine is ready.
            $$ B_{o(n)} \ge r_k x_n \quad \forall k,\ n \in N_k $$"""
            ready = problem.machines[modes[n].machine].ready
            return m.setup_start[modes[n].operation] >= ready * m.chosen[n] if ready else None

        @constraint(m, m.SET_UP)
        def setup_before_work(o: int) -> Any:
            r"""An operation starts once its setup is done.
            $$ S_o \ge B_o + \sum_{n \in N_o} \Bigl(s_{0n} a_{0n} + \sum_l s_{ln} a_{ln}\Bigr) \quad \forall o $$"""
            return m.start[o] >= m.setup_start[o] + m.setup_time[o]

        @constraint(m, m.SET_UP)
        def setup_needs_job(o: int) -> Any:
            r"""A setup starts once the job has arrived.
            $$ B_o \ge A_o \quad \forall o $$"""
            if not problem.setups_need_job or operations[o].previous == NONE:
                return None
            return m.setup_start[o] >= sum(links.arrival(o))

    def around_windows(self, assignment: Assignment) -> Availability:
        m = self.m
        setups = {
            (k, o): Stretch(m.setup_start[o], m.setup_start[o] + m.setup_time[o], m.start[o].ub, assignment.on(o, k))
            for k in self.machines
            for o in assignment.operations_on[k]
        }
        return Availability(m, "setups", self.problem, setups)

    def values(self, plan: Plan) -> Values:
        m, begins = self.m, setup_starts(self.problem, plan)
        arcs = {arc for k in self.machines for arc in pairwise([NONE, *(plan.modes[o] for o in plan.sequences[k])])}
        yield from ((variable, arc in arcs) for arc, variable in m.follows.items())
        yield from ((variable, (NONE, n) in arcs) for n, variable in m.first.items())
        for o, variable in m.setup_start.items():
            begin = begins[o]
            yield variable, plan.starts[o] if begin is None else begin
