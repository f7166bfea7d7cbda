"""Job reinsertion without waiting: the best place for one job, after Bürgy and Gröflin (2013).

A job is rigid, so a schedule is a start per job. The starts of two jobs may differ only by an amount in one of a few
ranges, their slots. With a slot for each pair, the earliest starts are longest paths.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.heuristics.local_search.reinsertion.search import (
    BEST,
    COMMON_FEATURES,
    KEPT,
    NOISE,
    TRIED,
    Job,
    Reinsertion,
    Run,
    acceptable_cost,
    copy_row,
    cost_of_jobs,
    costs_only_job_ends,
    take_out,
)
from exactshop.heuristics.random_numbers import uniform
from exactshop.instances.features import Feature
from exactshop.instances.problem.arrays import Table
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

NO_WAIT_SHOP = COMMON_FEATURES | {Feature.MAX_WAITS}
MOST_JOBS = 200  # a step takes the cube of their number
MOST_PAIRS = 2_000_000  # of operations on one machine
FAR = NEVER // 4  # the outer end of a pair's first and last slot


def is_no_wait_job_shop(problem: Problem) -> bool:
    return (
        Feature.MAX_WAITS in problem.features
        and problem.features <= NO_WAIT_SHOP
        and all(each.max_wait == each.min_wait for each in problem.operations if each.previous != NONE)
        and len(problem.jobs) <= MOST_JOBS
        and sum(len(modes) ** 2 for modes in problem.modes_on) <= MOST_PAIRS
        and costs_only_job_ends(problem)
    )


class RigidShop(NamedTuple):
    run: Run
    jobs: Table[Job]
    releases: Integers
    first_slot: Integers  # [j, i]: where the rising slots of start(j) - start(i) begin in `least` and `most`
    least: Integers
    most: Integers
    starts: Integers  # tried, kept and best
    chosen: Integers
    inside: Integers  # the jobs that are in; the arrays below go by the place in this list
    paths: Integers  # [a, b]: b starts at least this long after a
    heads: Integers
    tails: Integers
    slots: Integers  # of the job that comes in: tried and best
    waiting: Integers


@lean_kernel
def no_wait_steps(shop: RigidShop, steps: int, from_nothing: bool) -> None:
    """Each step reinserts a few jobs, or all of them `from_nothing`."""
    run, jobs, starts = shop.run, shop.jobs, shop.starts
    for _ in range(steps):
        limit, count = acceptable_cost(run), take_out(run, jobs, shop.chosen, from_nothing)
        size, cost = _find_paths(shop), 0
        _time(shop, size)
        for index in range(count):
            _choose_slots(shop, size + index, shop.chosen[index], limit)
            _put_in(shop, size + index, shop.chosen[index])
            _time(shop, size + index + 1)
            cost = cost_of_jobs(run, jobs)
            if cost > limit:
                break
        if cost <= limit:
            run.cost = cost
            copy_row(starts, TRIED, KEPT)
            for job in jobs:
                job.middle = job.end - job.span // 2
            if cost < run.best_cost:
                run.best_cost = cost
                copy_row(starts, TRIED, BEST)


@inner_kernel
def _find_paths(shop: RigidShop) -> int:
    """Floyd and Warshall's longest paths between the jobs that are in, in their kept slots. Returns their number."""
    inside, paths, size = shop.inside, shop.paths, 0
    for job in range(len(shop.jobs)):
        if shop.jobs[job].is_in:
            inside[size], paths[size, size] = job, 0
            for place in range(size):
                slot = shop.first_slot[job, inside[place]]
                while shop.most[slot] < shop.starts[KEPT, job] - shop.starts[KEPT, inside[place]]:
                    slot += 1
                paths[place, size], paths[size, place] = shop.least[slot], -shop.most[slot]
            size += 1
    for via in range(size):
        _lengthen_paths(paths, size, via)
    return size


@inner_kernel
def _lengthen_paths(paths: Integers, size: int, via: int) -> None:
    for a in range(size):
        there = paths[a, via]
        if a != via and there > -FAR // 2:
            for b in range(size):
                paths[a, b] = max(paths[a, b], there + paths[via, b])


@inner_kernel
def _time(shop: RigidShop, size: int) -> None:
    inside, paths, jobs = shop.inside, shop.paths, shop.jobs
    for a in range(size):
        head = tail = 0
        for b in range(size):
            head = max(head, shop.releases[inside[b]] + paths[b, a])
            tail = max(tail, paths[a, b] + jobs[inside[b]].span)
        shop.heads[a], shop.tails[a], shop.starts[TRIED, inside[a]] = head, tail, head
        jobs[inside[a]].end = head + jobs[inside[a]].span


@inner_kernel
def _choose_slots(shop: RigidShop, size: int, job: int, limit: int) -> None:
    """Begin before all jobs, and keep letting the most pressed one pass. This meets a place of least makespan."""
    run, own, slots, least, most = shop.run, shop.jobs[job], shop.slots[0], shop.least, shop.most
    start, best, waiting = shop.releases[job], float(NEVER), shop.waiting
    for place in range(size):
        slots[place], waiting[place] = shop.first_slot[job, shop.inside[place]], -FAR
    while True:
        tail, pressed, total, pushed = -FAR // 2, -1, 0, 0
        for place in range(size):
            lead = -most[slots[place]]
            if lead + shop.tails[place] > tail:
                tail, pressed = lead + shop.tails[place], place
            if not run.is_makespan:  # an estimate, which sees only the jobs that this one pushes itself
                other = shop.jobs[shop.inside[place]]
                total += other.weight * max(max(other.end, start + lead + other.span) - other.due, 0)
                pushed = max(pushed, other.end)
        total += own.weight * max(start + own.span - own.due, 0)
        total += run.makespan_weight * max(pushed, start + max(tail, own.span))
        score = total + NOISE * run.temperature * uniform(run)
        if score < best:
            best = score
            copy_row(shop.slots, 0, 1)
        if pressed < 0 or (run.is_makespan and start + own.span > min(best, limit)):
            return
        slots[pressed] += 1
        while pressed >= 0:  # each job that starts too early to be pushed by this one has to pass as well
            after, source, pressed = least[slots[pressed]], pressed, -1
            start, waiting[source] = max(start, shop.heads[source] + after), -FAR
            for place in range(size):
                while most[slots[place]] < shop.paths[place, source] + after:
                    slots[place] += 1
                    waiting[place] = 0
                if not waiting[place]:
                    pressed = place


@inner_kernel
def _put_in(shop: RigidShop, size: int, job: int) -> None:
    paths, slots = shop.paths, shop.slots[1]
    for a in range(size):
        there = back = -FAR
        for b in range(size):
            there = max(there, paths[a, b] + shop.least[slots[b]])
            back = max(back, paths[b, a] - shop.most[slots[b]])
        paths[a, size], paths[size, a] = there, back
    shop.inside[size], shop.jobs[job].is_in, paths[size, size] = job, True, 0
    _lengthen_paths(paths, size + 1, size)


class NoWaitReinsertion(Reinsertion):
    """Each operation has one mode, which has its number."""

    heat = 2.0

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(problem, seed)
        count, self.offsets = (
            len(problem.jobs),
            [each for job in problem.jobs for each in _offsets(problem, job.operations)],
        )
        ready = [problem.machines[mode.machine].ready for mode in problem.modes]
        releases = [
            max(max(problem.operations[index].release, ready[index]) - self.offsets[index] for index in job.operations)
            for job in problem.jobs
        ]
        self.work = count**3 + 100 * count**2
        self.shop = RigidShop(
            self.run,
            self.jobs,
            np.array(releases, np.int64),
            *_slots(problem, np.array(self.offsets, np.int64)),
            **{name: np.zeros(count, np.int64) for name in ("chosen", "inside", "heads", "tails", "waiting")},
            starts=np.zeros((3, count), np.int64),
            paths=np.zeros((count, count), np.int64),
            slots=np.zeros((2, count), np.int64),
        )

    def advance(self, steps: int, from_nothing: bool = False) -> None:
        no_wait_steps(self.shop, steps, from_nothing)

    def best_plan(self) -> Plan:
        firsts, problem = self.shop.starts[BEST].tolist(), self.problem
        starts = [firsts[each.job] + offset for each, offset in zip(problem.operations, self.offsets, strict=True)]
        return Plan.of(range(len(starts)), starts, (sorted(on, key=starts.__getitem__) for on in problem.modes_on))

    def _load(self, plan: Plan) -> None:
        self.shop.starts[KEPT] = [plan.starts[job.operations[0]] for job in self.problem.jobs]


def _offsets(problem: Problem, route: range) -> list[int]:
    lags = (problem.shortest[index - 1] + problem.operations[index].min_wait for index in route[1:])
    return [0, *accumulate(lags)]


def _slots(problem: Problem, begins: Integers) -> tuple[Integers, Integers, Integers]:
    """Two operations on a machine rule out an open range of start(j) - start(i). The slots are what is left."""
    count, ends = len(problem.jobs), begins + problem.shortest
    jobs = np.array([each.job for each in problem.operations])
    on_machines = [np.array(modes, np.int64) for modes in problem.modes_on]
    own = np.concatenate([np.repeat(modes, len(modes)) for modes in on_machines])
    other = np.concatenate([np.tile(modes, len(modes)) for modes in on_machines])
    every = np.arange(count**2)  # each pair of jobs also has a range below all others, and one above
    pairs = np.concatenate([jobs[own] * count + jobs[other], every, every])
    opens = np.concatenate([begins[other] - ends[own], np.repeat([-FAR - 1, FAR], len(every))])
    closes = np.concatenate([ends[other] - begins[own], np.repeat([-FAR, FAR + 1], len(every))])
    # With both kinds of ends sorted, there is a gap wherever the k-th range to close does so before the next opens.
    opens, closes, pairs = opens[np.lexsort((opens, pairs))], closes[np.lexsort((closes, pairs))], np.sort(pairs)
    is_gap = closes[:-1] <= opens[1:]
    return np.searchsorted(pairs[1:][is_gap], every).reshape(count, count), closes[:-1][is_gap], opens[1:][is_gap]
