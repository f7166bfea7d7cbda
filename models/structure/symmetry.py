"""Identical factories, and the rule that keeps one of their equivalent labellings.

Within a class of identical factories, a job may use one only if an earlier job of `job_order` uses the one before.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from immutabledict import immutabledict

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Feature
from exactshop.instances.problem.plan import Plan, job_factories
from exactshop.instances.problem.problem import Problem

MOST_JOBS = 100  # the rules of later jobs are long and prune nothing
# Under these, the signature holds all that tells two factories apart.
HOLDS_UNDER = CHAIN_SHOP | SHARED_RESOURCES | MORE_TERMS | TIME_LAGS - {Feature.TRAVEL}
Home = tuple[int, int]  # a job and its factory


class FactorySymmetry:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        factories = range(problem.factory_count)
        self.machines: list[list[int]] = [[] for _ in factories]
        for index, machine in enumerate(problem.machines):
            self.machines[machine.factory].append(index)
        alike = defaultdict(list)
        for factory in factories if problem.factory_count > 1 and problem.features <= HOLDS_UNDER else ():
            alike[self._signature(factory)].append(factory)
        self.classes: list[list[int]] = [members for members in alike.values() if len(members) > 1]
        work = problem.job_work
        self.job_order = sorted(range(len(work)), key=lambda job: -work[job])

    def _signature(self, factory: int) -> object:
        problem = self.problem
        machines = []
        for index in self.machines[factory]:
            machine = problem.machines[index]
            modes = (problem.modes[mode] for mode in problem.modes_on[index])
            work = tuple(mode._replace(machine=0) for mode in modes)
            machines.append((work, replace(machine, factory=0, setups=immutabledict(machine.setups))))
        return tuple(machines), tuple(job.transport[factory] for job in problem.jobs)

    def rules(self) -> Iterator[tuple[Home, list[Home]]]:
        """Each job in a factory, with the homes of which one must then be used."""
        for members in self.classes:
            jobs = [job for job in self.job_order if members[0] in self.problem.jobs[job].factories][:MOST_JOBS]
            for before, factory in pairwise(members):
                for rank, job in enumerate(jobs):
                    yield (job, factory), [(earlier, before) for earlier in jobs[:rank]]

    def canonical(self, plan: Plan) -> Plan:
        """The same plan with identical factories renamed to keep the rule."""
        problem, placed = self.problem, job_factories(self.problem, plan)
        sequences = list(plan.sequences)
        renamed_mode: dict[int, int] = {}
        for members in self.classes:
            by_first_use = dict.fromkeys([*(placed[job] for job in self.job_order if placed[job] in members), *members])
            for old_factory, new_factory in zip(by_first_use, members, strict=True):
                for old, new in zip(self.machines[old_factory], self.machines[new_factory], strict=True):
                    sequences[new] = plan.sequences[old]
                    renamed_mode.update(zip(problem.modes_on[old], problem.modes_on[new], strict=True))
        return Plan(tuple(renamed_mode.get(mode, mode) for mode in plan.modes), plan.starts, tuple(sequences))
