"""Ruin and recreate by jobs (Schrimpf et al. 2000), for sums: slices of time change the order of jobs only slowly.

Jobs are taken out, and CP-SAT puts them back a few at a time, the costliest first, into the gaps that the others leave.
"""

from bisect import insort
from dataclasses import replace
from random import Random

from exactshop.core.search import Search
from exactshop.instances.features import SHARED_RESOURCES, Feature
from exactshop.instances.problem.calendar import Periods
from exactshop.instances.problem.cost import Cost, Penalty
from exactshop.instances.problem.plan import Plan, end_times, sequences_by_time
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.subproblems import FewerJobs
from exactshop.models.cp.driver import run_cp_sat
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.warmstart.lns.repair import PARAMETERS
from exactshop.warmstart.lns.sweep import retimed

MOST_RUINED, GROUP = 1200, 50  # operations in all, and in one model
WORK = 0.002  # for a group, in CP-SAT's deterministic time
# Under these, a gap on a machine is not all that an operation needs.
UNSUITED = SHARED_RESOURCES | {
    Feature.BLOCKING, Feature.PERMUTATION, Feature.LEADING, Feature.PRECEDENCES, Feature.RESUMABLE, Feature.CAPS,
    Feature.SETUPS, Feature.EARLINESS,
}  # fmt: skip


def suits_rebuilding(problem: Problem) -> bool:
    has_routes = len(problem.operations) > max(2 * GROUP, 2 * len(problem.jobs))
    return has_routes and bool(problem.cost.penalties) and not problem.features & UNSUITED


def job_groups(problem: Problem, plan: Plan, share: float, random: Random) -> list[list[int]]:
    """That share of the jobs which ends last, in groups, by a blurred ratio of weight to time (Smith's rule)."""
    ends, weights = end_times(problem, plan), [0] * len(problem.jobs)
    for penalty in problem.cost.penalties:
        weights[problem.operations[penalty.operation].job] += penalty.late
    length = len(problem.operations) / len(problem.jobs)
    count = max(1, round(min(share * len(problem.jobs), MOST_RUINED / length)))
    jobs = sorted(range(len(problem.jobs)), key=lambda job: ends[problem.jobs[job].last])[-count:]
    jobs.sort(
        key=lambda job: (
            -random.uniform(1, 1.2) * weights[job] / (1 + ends[problem.jobs[job].last] + problem.job_work[job])
        )
    )
    size = max(1, round(GROUP / length))
    return [jobs[first : first + size] for first in range(0, count, size)]


def rebuilt(search: Search, plan: Plan, groups: list[list[int]]) -> Plan | None:
    """None if the time runs out, or a group finds no room."""
    problem, modes, starts = search.problem, list(plan.modes), list(plan.starts)
    ruined, ends = {job for group in groups for job in group}, end_times(problem, plan)
    busy = [
        sorted(
            [*machine.downtimes, *((starts[o], ends[o]) for o in sequence if problem.operations[o].job not in ruined)]
        )
        for machine, sequence in zip(problem.machines, plan.sequences, strict=True)
    ]
    for group in groups:
        part = FewerJobs(problem, group)
        own = part.problem
        shortest = [min((own.modes[mode].duration for mode in each), default=None) for each in own.modes_on]
        machines = (
            replace(machine, calendar=None, downtimes=() if least is None else _closed(periods, least))
            for machine, periods, least in zip(own.machines, busy, shortest, strict=True)
        )
        soon = (Penalty(job.last, "completion", 0, 0, 1) for job in own.jobs)  # leave room for the later groups
        own = replace(own, machines=tuple(machines), cost=Cost((*own.cost.terms, *soon)))
        model = IntervalModel(own, BuildOptions(break_symmetry=False, order_pairs=False))
        parameters = {**PARAMETERS, "max_deterministic_time": WORK}
        outcome = run_cp_sat(model.native, search.on(own, workers=1), parameters, confirm=False)
        if outcome.solution is None:
            return None
        found = model.decode(outcome.solution)
        for operation, mode, start in zip(part.operations, found.modes, found.starts, strict=True):
            modes[operation], starts[operation] = part.modes[mode], start
            insort(busy[own.modes[mode].machine], (start, start + own.modes[mode].duration))
    return retimed(problem, modes, starts, sequences_by_time(problem, modes, starts))


def _closed(busy: list[tuple[int, int]], shortest: int) -> Periods:
    """The busy periods, joined across the gaps that are too short to use."""
    periods: list[tuple[int, int]] = []
    for start, end in busy:
        if periods and start - periods[-1][1] < max(1, shortest):
            periods[-1] = periods[-1][0], max(end, periods[-1][1])
        elif start < end:
            periods.append((start, end))
    return tuple(periods)
