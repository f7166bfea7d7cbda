"""What is known of each set of jobs in each kind of factory: a bound on its cost, and its best schedule."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from exactshop.instances.problem.plan import Plan, Timetable, job_factories
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.subproblems import Restriction
from exactshop.models.exact.benders.master import NEVER, Numbers
from exactshop.models.exact.benders.relaxation import unchanged_factories, without_shortcuts
from exactshop.models.structure.symmetry import FactorySymmetry


def jobs_in(members: int) -> list[int]:
    return [job for job in range(members.bit_length()) if members >> job & 1]


def subsets(members: int, size: int) -> list[int]:
    return [sum(bits) for bits in combinations([1 << job for job in jobs_in(members)], size)]


class Visit(NamedTuple):
    """An operation in a machine's sequence, in terms that hold for every factory of a kind."""

    operation: int
    option: int  # its mode's place among those of the machine
    start: int


class Costs:
    """Per kind of factory and set of jobs, the least cost in one shop is between `lower` and `upper`."""

    def __init__(self, problem: Problem, kinds: int) -> None:
        self.problem = problem
        self.lower: Numbers = np.zeros((kinds, 1 << len(problem.jobs)), np.int64)
        self.upper: Numbers = np.full_like(self.lower, NEVER)
        self.upper[:, 0] = 0


class Ledger:
    """`relaxed` holds the cuts on supersets. A bound in `real` is about its own set alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem, symmetry = problem, FactorySymmetry(problem)
        self.machines = symmetry.machines
        first_alike = {factory: members[0] for members in symmetry.classes for factory in members}
        firsts = [first_alike.get(factory, factory) for factory in range(problem.factory_count)]
        self.examples = sorted(set(firsts))  # a factory of each kind
        self.kinds = np.array([self.examples.index(first) for first in firsts], np.int64)
        self.real, self.relaxed = (Costs(each, len(self.examples)) for each in (problem, without_shortcuts(problem)))
        unchanged = unchanged_factories(problem, self.relaxed.problem)
        self.is_exact = [unchanged[factory] for factory in self.examples]  # the relaxed shop is the real one
        self._schedules: dict[tuple[int, int], list[list[Visit]]] = {}  # the cheapest in the real shop, by machine
        for kind, factory in enumerate(self.examples):
            for index, job in enumerate(problem.jobs):
                if factory not in job.factories:
                    self.add_bound(self.relaxed, kind, 1 << index, NEVER)

    def least(self, kind: int, members: int) -> int:
        return int(max(self.relaxed.lower[kind, members], self.real.lower[kind, members]))

    def add_bound(self, costs: Costs, kind: int, members: int, bound: int) -> None:
        """In the relaxed shop, a superset costs at least this bound plus that of its other jobs."""
        if costs is self.real:
            costs.lower[kind, members] = max(bound, costs.lower[kind, members])
        elif bound > costs.lower[kind, members]:
            jobs = range(len(self.problem.jobs))
            cube = costs.lower[kind].reshape([2] * len(jobs), order="F")  # an axis per job
            holding, lacking = (
                cube[tuple(slice(side, side + 1) if members >> job & 1 else slice(None) for job in jobs)]
                for side in (1, 0)
            )
            np.maximum(holding, np.minimum(lacking + bound, NEVER), out=holding)

    def add_schedule(self, costs: Costs, factory: int, part: Restriction, plan: Plan) -> None:
        """A plan of `part`. In the relaxed shop, it is also one for each subset of its jobs."""
        kind, timetable = int(self.kinds[factory]), Timetable(part.problem, plan)
        shares = dict.fromkeys(part.jobs, 0)
        for penalty in part.problem.cost.penalties:
            shares[part.jobs[part.problem.operations[penalty.operation].job]] += penalty.value(timetable)
        prices = {0: 0}
        for job, share in shares.items():
            prices |= {members | 1 << job: price + share for members, price in prices.items()}
        for members, price in prices.items():
            self.relaxed.upper[kind, members] = min(price, self.relaxed.upper[kind, members])
        if self.is_exact[kind] or costs is self.real:
            visits = [
                [
                    Visit(part.operations[o], self.problem.modes_on[k].index(part.modes[plan.modes[o]]), plan.starts[o])
                    for o in sequence
                ]
                for k, sequence in zip(part.machines, plan.sequences, strict=True)
            ]
            for members in prices if self.is_exact[kind] else [max(prices)]:
                if prices[members] < self.real.upper[kind, members]:
                    self.real.upper[kind, members], self._schedules[kind, members] = prices[members], visits

    def add_whole_schedule(self, plan: Plan) -> None:
        homes = job_factories(self.problem, plan)
        for factory in set(homes):
            jobs = [job for job, home in enumerate(homes) if home == factory]
            part = Restriction(self.problem, jobs, factory)
            self.add_schedule(self.real, factory, part, part.part_of(plan))

    def assembled(self, sets: list[int]) -> Plan:
        """The plan that gives each factory the best known schedule of its set."""
        problem = self.problem
        modes, starts = [0] * len(problem.operations), [0] * len(problem.operations)
        sequences: list[list[int]] = [[] for _ in problem.machines]
        for kind, members, machines in zip(self.kinds.tolist(), sets, self.machines, strict=True):
            for machine, visits in zip(machines, self._schedules[kind, members], strict=True) if members else ():
                for operation, option, start in visits:
                    if members >> problem.operations[operation].job & 1:
                        modes[operation], starts[operation] = problem.modes_on[machine][option], start
                        sequences[machine].append(operation)
        return Plan.of(modes, starts, sequences)
