"""Job orders to start from."""

from collections.abc import Iterator, Sequence

import numpy as np

from exactshop.core.compiling import kernel
from exactshop.heuristics.flow_shop.support import Orders
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

# MERGED:
# Profile fitting: a job order in which each job fits the gaps that the one before it leaves.


@kernel
def fit_profile(times: Integers, order: Integers, blocking: bool) -> None:
    """Keep the first job of `order`, then always take the job that adds the least idle and blocked time."""
    stages = times.shape[1]
    free = np.zeros(stages + 1, np.int64)
    for position in range(len(order)):
        least, chosen = NEVER, position
        for index in range(position, len(order) if position else 0):
            time, waste = 0, 0
            for stage in range(stages):
                time = max(time, free[stage]) + times[order[index], stage]
                time = max(time, free[stage + 1]) if blocking else time
                waste += time - free[stage] - times[order[index], stage]
            if waste < least:
                least, chosen = waste, index
        order[position], order[chosen] = order[chosen], order[position]
        time = 0
        for stage in range(stages):
            time = max(time, free[stage]) + times[order[position], stage]
            free[stage] = time = max(time, free[stage + 1]) if blocking else time


FIRST_JOBS = 5  # x
REINSERTED = 25


def profile_starts(times: Integers, jobs: Sequence[int], blocking: bool) -> Iterator[tuple[Orders, list[int]]]:
    """PF-NEH(x) up to its insertions.

    For each of the x shortest jobs as the first: the fitted orders without their last jobs, and those jobs.
    `times` is by factory, job and stage. Jobs go, longest first, to the factory that then has the least work.
    """
    work = times.sum(axis=2).tolist()
    shares: Orders = [[] for _ in times]
    loads = [0] * len(times)
    for job in sorted(jobs, key=lambda job: -max(row[job] for row in work)):
        _, home = min((loads[each] + row[job], each) for each, row in enumerate(work) if row[job] >= 0)
        shares[home].append(job)
        loads[home] += work[home][job]
    for first in range(max(1, min(FIRST_JOBS, max(map(len, shares))))):
        orders, waiting = [], []
        for factory, share in enumerate(shares):
            order = np.roll(np.array(share[::-1], np.int64), -first)
            fit_profile(times[factory], order, blocking)
            kept = max(0, len(order) - REINSERTED)
            orders.append(order[:kept].tolist())
            waiting += order[kept:].tolist()
        yield orders, waiting


def by_urgency(problem: Problem, jobs: Sequence[int]) -> list[int]:
    """By the earlier of deadline and penalised date, then by release, then longest first if the makespan counts."""
    dates = [problem.horizon if job.deadline is None else job.deadline for job in problem.jobs]
    for penalty in (penalty for cost in problem.costs for penalty in cost.penalties):
        job = problem.operations[penalty.operation].job
        dates[job] = min(dates[job], penalty.target)

    def urgency(job: int) -> tuple[int, int, int]:
        route = problem.jobs[job].operations
        work = sum(problem.shortest[step] for step in route)
        return dates[job], problem.operations[route[0]].release, -work if problem.cost.makespan_weight else work

    return sorted(jobs, key=urgency)
