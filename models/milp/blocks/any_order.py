"""Jobs whose operations run in any order: one at a time, and complete with the last to end."""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.blocks.pair_order import PairOrder
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.structure.time_windows import TimeWindows


class Completions:
    """`completion[j]` is no sooner than the job's last end. Where earliness costs, `finishes[o]` says whose it is."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem = m, problem
        jobs, job_of = problem.jobs, [operation.job for operation in problem.operations]
        gaining = {job_of[penalty.operation] for cost in problem.costs for penalty in cost.penalties if penalty.early}

        def completion_limits(m: Model, j: int) -> tuple[int, int]:
            latest = max(limits.latest_end[o] for o in jobs[j].operations)
            return min(limits.earliest_completion(jobs[j]), latest), latest

        m.OPEN_JOBS = index_set(j for j in m.JOBS if jobs[j].any_order)
        m.OPEN_OPERATIONS = index_set(o for j in m.OPEN_JOBS for o in jobs[j].operations)
        m.FINISHERS = index_set(o for o in m.OPEN_OPERATIONS if job_of[o] in gaining)
        m.completion = pyo.Var(m.OPEN_JOBS, bounds=completion_limits)
        m.finishes = pyo.Var(m.FINISHERS, domain=pyo.Binary)

        @constraint(m, m.OPEN_OPERATIONS)
        def complete_after(o: int) -> Any:
            r"""A job of any order is complete once all its operations have ended.
            $$ C_j \ge C_o \quad \forall j,\ o \in O_j $$"""
            return m.completion[job_of[o]] >= m.end[o]

        @constraint(m, m.OPEN_JOBS)
        def job_load(j: int) -> Any:
            r"""All its work fits between its earliest start and its completion.
            $$ C_j \ge \min_{o \in O_j} h_o + \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n \quad \forall j $$"""
            route = jobs[j].operations
            return m.completion[j] >= min(limits.head[o] for o in route) + sum(assignment.work(o) for o in route)

        @constraint(m, m.OPEN_JOBS)
        def one_finisher(j: int) -> Any:
            r"""Where earliness costs, a binary $\phi_o$ marks the operation that is last.
            $$ \sum_{o \in O_j} \phi_o = 1 \quad \forall j $$"""
            return sum(m.finishes[o] for o in jobs[j].operations) == 1 if j in gaining else None

        @constraint(m, m.FINISHERS)
        def complete_with(o: int) -> Any:
            r"""The job is complete as soon as that one ends.
            $$ C_o \ge C_j - M (1 - \phi_o) \quad \forall j,\ o \in O_j $$"""
            return at_least(m.end[o], m.completion[job_of[o]], unless=1 - m.finishes[o])

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        lasts = {j: max(self.problem.jobs[j].operations, key=ends.__getitem__) for j in self.m.OPEN_JOBS}
        yield from ((self.m.completion[j], ends[o]) for j, o in lasts.items())
        yield from ((variable, o == lasts[self.problem.operations[o].job]) for o, variable in self.m.finishes.items())


def completion(m: Model, problem: Problem, job: int) -> Any:
    """The variable that holds the job's completion."""
    return m.completion[job] if problem.jobs[job].any_order else m.end[problem.jobs[job].last]


def add_job_turns(m: Model, problem: Problem, order: PairOrder, set_up: set[int]) -> None:
    """The operations in `set_up` have a setup that needs the job."""
    m.JOB_PAIRS = index_set((pair for j in m.OPEN_JOBS for pair in permutations(problem.jobs[j].operations, 2)), 2)

    @constraint(m, m.JOB_PAIRS)
    def one_at_a_time(a: int, b: int) -> Any:
        r"""In a job of any order the later operation waits for the earlier one, as does a setup that needs the job.
        $$ S_b \ge C_a - M (1 - y_{ab}) \quad \forall j,\ a, b \in O_j $$"""
        return at_least(m.setup_start[b] if b in set_up else m.start[b], m.end[a], unless=1 - order.precedes(a, b))
