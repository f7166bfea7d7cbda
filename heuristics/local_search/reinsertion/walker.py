"""What a walk over the reinsertion kernels holds in either kind of shop."""

from abc import ABC, abstractmethod

import numpy as np

from exactshop.heuristics.local_search.reinsertion.steps import JOB, RUN
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER


class Walker(ABC):
    heat: float  # the temperature at which a round begins, in mean operations
    work: int  # of one step, in about nanoseconds

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, cost = problem, problem.cost
        self.runs, self.jobs = np.zeros(1, RUN), np.zeros(len(problem.jobs), JOB)
        self.run = self.runs[0]
        self.run["random"], self.run["is_makespan"], self.run["cooling"] = seed, cost.is_makespan, 1
        self.run["makespan_weight"], self.run["makespan_floor"] = cost.makespan_weight, cost.makespan_floor
        self.run["cost"] = self.run["best_cost"] = NEVER
        for penalty in cost.penalties:
            job = self.jobs[problem.operations[penalty.operation].job]
            job["due"], job["weight"] = penalty.target, penalty.late
        self.jobs["span"] = [
            sum(problem.shortest[index] + problem.operations[index].min_wait for index in job.operations)
            for job in problem.jobs
        ]

    @property
    def best_cost(self) -> int:
        return int(self.run["best_cost"]) + self.problem.cost.constant

    def stand_at(self, plan: Plan) -> None:
        self.run["cost"] = cost_of(self.problem, plan) - self.problem.cost.constant
        self.jobs["middle"] = [
            (plan.starts[job.operations[0]] + plan.starts[job.last]) // 2 for job in self.problem.jobs
        ]
        self._load(plan)

    @abstractmethod
    def advance(self, steps: int, from_nothing: bool = False) -> None: ...

    @abstractmethod
    def best_plan(self) -> Plan:
        """The best that a step has reached."""

    @abstractmethod
    def _load(self, plan: Plan) -> None: ...
