"""The order of two operations on a machine or in a job of any order, as one binary."""

from itertools import chain, combinations, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times, job_ranks
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import setup_starts
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class PairOrder:
    """`before[a, b]`: operation a goes before b if they meet. Under `permutation`, a and b are jobs."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment) -> None:
        self.m, self.problem = m, problem
        job = [operation.job for operation in problem.operations]
        self.key = key = job if problem.permutation else list(range(len(job)))
        rivals = chain(assignment.operations_on, (each.operations for each in problem.jobs if each.any_order))
        meetings = (pair for group in rivals for pair in combinations(group, 2))
        m.PAIRS = index_set(((key[a], key[b]) for a, b in meetings if not problem.on_one_route(a, b)), 2)
        m.before = pyo.Var(m.PAIRS, domain=pyo.Binary)
        m.PINNED = index_set(
            (
                (k, a, b)
                for k, machine in enumerate(problem.machines)
                for place, a in enumerate(machine.leading)
                for b in assignment.operations_on[k]
                if b not in machine.leading[: place + 1]
            ),
            3,
        )

        @constraint(m, m.PINNED)
        def leading(k: int, a: int, b: int) -> Any:
            r"""What the past has pinned to the front of a machine stays there.
            $$ y_{ab} \ge x_{bk} \quad \forall k,\ a \text{ pinned on } k,\ b \text{ not pinned ahead of } a $$"""
            return self.precedes(a, b) >= assignment.on(b, k)

        instant = {k: [o for o in assignment.operations_on[k] if assignment.may_take_no_time(o, k)] for k in m.MACHINES}
        m.TIES = index_set(((k, a, b) for k in m.MACHINES for a, b in permutations(instant[k], 2)), 3)
        m.INSTANT = index_set(((k, a) for k, a, _ in m.TIES), 2)
        m.turn = pyo.Var(m.INSTANT, bounds=lambda _, k, o: (0, len(instant[k]) - 1))
        self.instant = instant

        @constraint(m, m.TIES)
        def take_turns(k: int, a: int, b: int) -> Any:
            r"""Zero-length operations count their turns $\rho_{ko}$, as times alone would let their order run in a
            circle.
            $$ \rho_{kb} \ge \rho_{ka} + 1 - M (3 - y_{ab} - x_{ak} - x_{bk}) \quad \forall k, a, b $$"""
            apart = 3 - self.precedes(a, b) - assignment.on(a, k) - assignment.on(b, k)
            return m.turn[k, b] >= m.turn[k, a] + 1 - len(instant[k]) * apart

    def precedes(self, a: int, b: int) -> Any:
        """1 if operation a goes before b wherever they share a machine or a job."""
        if self.problem.on_one_route(a, b):
            return int(a < b)
        return self.m.before[self.key[a], self.key[b]] if a < b else 1 - self.m.before[self.key[b], self.key[a]]

    def values(self, plan: Plan) -> Values:
        if self.problem.permutation:
            place: Any = job_ranks(self.problem, plan)
        else:  # within an instant, an operation with a setup goes first, as it may have held the job
            ends, setups = end_times(self.problem, plan), setup_starts(self.problem, plan)
            place = {
                o: (plan.starts[o], ends[o], setups[o] is None, index, o)
                for sequence in plan.sequences
                for index, o in enumerate(sequence)
            }
        yield from ((variable, place[a] < place[b]) for (a, b), variable in self.m.before.items())
        turns = {k: [o for o in plan.sequences[k] if o in instant] for k, instant in self.instant.items()}
        yield from ((turn, turns[k].index(o) if o in turns[k] else 0) for (k, o), turn in self.m.turn.items())
