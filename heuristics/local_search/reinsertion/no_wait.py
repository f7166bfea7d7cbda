"""Lays a no-wait shop out for its kernel."""

from itertools import accumulate

import numpy as np

from exactshop.heuristics.kernels.clock import Integers
from exactshop.heuristics.kernels.local_search.reinsertion.no_wait import FAR, RigidShop, walk
from exactshop.heuristics.kernels.local_search.reinsertion.steps import BEST, KEPT
from exactshop.heuristics.local_search.reinsertion.walker import Walker
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Job, Problem


class NoWaitWalker(Walker):
    """Each operation has one mode, which has its number."""

    heat = 2.0

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(problem, seed)
        count, self.offsets = len(problem.jobs), [each for job in problem.jobs for each in _offsets(problem, job)]
        ready = [problem.machines[mode.machine].ready for mode in problem.modes]
        releases = [
            max(max(problem.operations[index].release, ready[index]) - self.offsets[index] for index in job.operations)
            for job in problem.jobs
        ]
        self.work = count**3 + 100 * count**2
        self.shop = RigidShop(
            self.runs,
            self.jobs,
            np.array(releases, np.int64),
            *_slots(problem, np.array(self.offsets, np.int64)),
            **{name: np.zeros(count, np.int64) for name in ("chosen", "inside", "heads", "tails", "waiting")},
            starts=np.zeros((3, count), np.int64),
            paths=np.zeros((count, count), np.int64),
            slots=np.zeros((2, count), np.int64),
        )

    def advance(self, steps: int, from_nothing: bool = False) -> None:
        walk(self.shop, steps, from_nothing)

    def best_plan(self) -> Plan:
        firsts, problem = self.shop.starts[BEST].tolist(), self.problem
        starts = [firsts[each.job] + offset for each, offset in zip(problem.operations, self.offsets, strict=True)]
        return Plan.of(range(len(starts)), starts, (sorted(on, key=starts.__getitem__) for on in problem.modes_on))

    def _load(self, plan: Plan) -> None:
        self.shop.starts[KEPT] = [plan.starts[job.operations[0]] for job in self.problem.jobs]


def _offsets(problem: Problem, job: Job) -> list[int]:
    lags = (problem.shortest[index - 1] + problem.operations[index].min_wait for index in job.operations[1:])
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
