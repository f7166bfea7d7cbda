"""Iterated greedy over whole jobs (Ruiz and Stützle 2007), annealed in ever longer rounds from the best schedule."""

import math
from abc import ABC, abstractmethod

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.random_numbers import RandomState, below, uniform
from exactshop.instances.features import Feature
from exactshop.instances.problem.arrays import Record, Table, record, table
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

COMMON_FEATURES = frozenset({Feature.RELEASES, Feature.MIN_WAITS, Feature.OTHER_OBJECTIVES})
TRIED, KEPT, BEST = range(3)  # the rows of a table of solutions
MOST_TAKEN_OUT = 4
ELSEWHERE = 0.5  # the chance that the next job to go out comes from another moment
NOISE = 0.05  # on the choice of a place, as a share of the temperature
COOLING = 0.2  # the temperature at the end of a round, as a share of that at its start
FIRST_ROUND = 20  # steps per job
GROWTH = 8
WORK_PER_BATCH = 20_000_000


class Run(RandomState):
    is_makespan: bool
    makespan_weight: int
    makespan_floor: int
    cost: int  # of the kept solution, without the constant
    best_cost: int
    temperature: float
    cooling: float  # per step


class Job(Record):
    first: int  # node, in a blocking shop
    last: int
    due: int
    weight: int  # per unit that `end` lies after `due`
    span: int  # its least time in the shop
    is_in: bool
    end: int
    middle: int  # its place in the kept schedule


def costs_only_job_ends(problem: Problem) -> bool:
    """Whether the cost is made of the makespan and at most one late penalty on the end of each job."""
    penalties, lasts = problem.cost.penalties, {job.last for job in problem.jobs}
    ends = {each.operation for each in penalties if each.moment != "start"} & lasts
    return len(ends) == len(penalties) and problem.cost.most(problem.extent) < 2**56 and problem.horizon < 2**56


@inner_kernel
def take_out(run: Run, jobs: Table[Job], chosen: Integers, everything: bool) -> int:
    """List a few jobs in random order, each often from beside the one before. Returns their number."""
    count = len(jobs) if everything else min(len(jobs), 2 + below(run, MOST_TAKEN_OUT - 1))
    for job in range(len(jobs)):
        jobs[job].is_in = True
    centre = jobs[below(run, len(jobs))]
    for taken in range(count):
        nearest, least = 0, math.inf
        if uniform(run) < ELSEWHERE:
            centre = jobs[below(run, len(jobs))]
        for job in range(len(jobs)):
            distance = abs(jobs[job].middle - centre.middle) + centre.span * uniform(run)
            if jobs[job].is_in and distance < least:
                nearest, least = job, distance
        place = below(run, taken + 1)
        chosen[taken] = chosen[place]
        chosen[place], jobs[nearest].is_in = nearest, False
    return count


@inlined_kernel
def acceptable_cost(run: Run) -> int:
    """Metropolis's rule, drawn before the move so that a hopeless one is given up early."""
    run.temperature *= run.cooling
    return int(run.cost + int(-run.temperature * math.log(1 - uniform(run))))


@inner_kernel
def cost_of_jobs(run: Run, jobs: Table[Job]) -> int:
    """Of the jobs that are in, without the cost's constant."""
    total, makespan = 0, run.makespan_floor
    for job in jobs:
        if job.is_in:
            total += job.weight * max(job.end - job.due, 0)
            makespan = max(makespan, job.end)
    return int(total + run.makespan_weight * makespan)


@inlined_kernel
def copy_row(table: Integers, source: int, target: int) -> None:
    for index in range(table.shape[1]):
        table[target, index] = table[source, index]


class Reinsertion(ABC):
    """A solution in the arrays of one kind of shop, and the steps that change it."""

    heat: float  # the temperature at which a round begins, in mean operations
    work: int  # of one step, in about nanoseconds

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, cost = problem, problem.cost
        self.jobs, self.run = table(Job, len(problem.jobs)), record(Run, random=seed, cooling=1)
        self.run.is_makespan, self.run.cost, self.run.best_cost = cost.is_makespan, NEVER, NEVER
        self.run.makespan_weight, self.run.makespan_floor = cost.makespan_weight, cost.makespan_floor
        for penalty in cost.penalties:
            job = self.jobs[problem.operations[penalty.operation].job]
            job.due, job.weight = penalty.target, penalty.late
        self.jobs.span[:] = [
            sum(problem.shortest[index] + problem.operations[index].min_wait for index in job.operations)
            for job in problem.jobs
        ]

    @property
    def best_cost(self) -> int:
        return int(self.run.best_cost) + self.problem.cost.constant

    def load(self, plan: Plan) -> None:
        self.run.cost = cost_of(self.problem, plan) - self.problem.cost.constant
        self.jobs.middle[:] = [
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


def reinsertion_search(search: Search, kind: type[Reinsertion]) -> None:
    """Improve the best plan until the search is finished or the budget is spent. A step is one evaluation."""
    if search.plan is None:
        greedy(search)
    if search.finished:
        return
    problem, seed = search.problem, int(np.random.default_rng(search.seed % 2**64).integers(2**63))
    state = kind(problem, seed)
    state.advance(0)  # compiling is no part of the pace
    left, length, pace = search.evaluations or 2**62, FIRST_ROUND * len(problem.jobs), 0.0
    if state.work * len(problem.jobs) < 100 * WORK_PER_BATCH:
        state.advance(1, from_nothing=True)
        _offer(search, state)
        left -= 1
    while left and not search.finished and (plan := search.plan) is not None:
        room = left if search.evaluations or not pace else min(left, pace * search.remaining)
        steps, began = max(int(room) if room < length * (1 + GROWTH) else length, 1), search.elapsed
        state.load(plan)
        _cool(search, state, steps)
        left, length, pace = left - steps, length * GROWTH, steps / max(search.elapsed - began, 1e-6)


def _cool(search: Search, state: Reinsertion, steps: int) -> None:
    state.run.temperature, state.run.cooling = state.heat * _unit(search.problem), COOLING ** (1 / steps)
    while steps and not search.finished:
        batch = min(steps, 1 + WORK_PER_BATCH // state.work)
        state.advance(batch)
        _offer(search, state)
        steps -= batch


def _offer(search: Search, state: Reinsertion) -> None:
    if search.cost is not None and state.best_cost < search.cost:
        search.offer(state.best_plan(), "tabu")


def _unit(problem: Problem) -> float:
    """About what it costs to delay half of the schedule by a mean operation."""
    weight = problem.cost.makespan_weight + sum(penalty.late for penalty in problem.cost.penalties) / 2
    return weight * sum(problem.shortest) / len(problem.operations)
