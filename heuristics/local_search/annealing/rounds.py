"""Rounds of annealing, each from a schedule of the pool or from between two."""

import math

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import best_start
from exactshop.heuristics.local_search.annealing.pool import SIZE, between, pool_of
from exactshop.heuristics.local_search.annealing.walker import Walker
from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan

HOT, WARM, COLD = 0.25, 0.1, 0.015  # shares of the uphill moves along a machine that are accepted
FIRST_ROUND = 20  # steps per operation
FULL_ROUND = 1000  # steps per operation and rival job
MELTING_ROUND = 100  # the same; a shorter round could not rebuild what a hot start destroys
RIVALS = 3  # per operation of a job, at most
QUENCH_SHARE, QUENCH_FALL = 0.12, 0.01  # the end of a round, and how much further the rate falls in it
WARMTH_WITH_DOWNTIME = 0.35  # many moves jump a window, so the same share means a higher temperature
PLAIN_WARMTH, PLAIN_COLD = 1.8, 0.033  # a plain job shop settles the order of its jobs while still hot
GROWTH = 8
WORK_PER_BATCH = 2_000_000  # operations timed; some tens of milliseconds


def anneal(search: Search) -> None:
    """Improve the best plan, or a better constructed one, until the search is finished or the budget is spent."""
    if search.finished:
        return
    has_pool = bool(pool_of(search).solutions)
    plan = search.plan if has_pool else best_start(search)
    if (plan or has_pool) and search.problem.operations and not search.finished:
        Annealer(search).search_from(plan)


def _cooled(fall: float, done: float) -> float:
    """The factor on a round's first rate, once that share of it is done."""
    quenched = max(0.0, 1 - (1 - done) / QUENCH_SHARE)
    return float(fall ** min(done / (1 - QUENCH_SHARE), 1) * QUENCH_FALL**quenched)


class Annealer:
    def __init__(self, search: Search) -> None:
        self.search, self.pool, self.random = search, pool_of(search), np.random.default_rng(search.seed % 2**64)
        self.walker = Walker(search.problem, int(self.random.integers(2**63)))
        count, jobs = self.walker.count, len(search.problem.jobs)
        self.size = count * max(1, min(jobs // search.problem.factory_count, RIVALS * count // jobs))
        self.warmth, self.cold = WARMTH_WITH_DOWNTIME if Feature.DOWNTIME in search.problem.features else 1, COLD
        if search.problem.features == {Feature.OTHER_OBJECTIVES}:
            self.warmth, self.cold = PLAIN_WARMTH, PLAIN_COLD
        self.steps, self.began, self.next_offer = 0, 0.0, 0.0

    def search_from(self, plan: Plan | None) -> None:
        search, pool = self.search, self.pool
        if plan is not None:
            self._adopt(plan)
        self.began = search.elapsed  # after any compiling
        while pool.solutions and not search.finished and self._steps_left() >= 1:
            best = pool.solutions[0]
            if search.plan is not None and search.cost is not None and (0, search.cost) < best.score:
                self._adopt(search.plan)  # another thread has found it
            self._round()

    def _adopt(self, plan: Plan) -> None:
        if self.walker.load_plan(plan):
            self._offer()
            self.pool.admit(self.walker.best())

    def _steps_left(self) -> float:
        if self.search.evaluations is not None:
            return self.search.evaluations - self.steps
        seconds = self.search.elapsed - self.began
        return self.search.remaining * self.steps / seconds if self.steps and seconds else math.inf

    def _round(self) -> None:
        """Rounds grow to full length. Those fill the pool from hot starts; then most start warm, between two."""
        pool, walker, solutions = self.pool, self.walker, self.pool.solutions
        full, left, first = FULL_ROUND * self.size, self._steps_left(), FIRST_ROUND * walker.count
        length = min(GROWTH * pool.longest_round, full) if self.steps else first
        modes, order, rate = solutions[0].modes, solutions[0].order, HOT
        if pool.full_rounds >= SIZE - 1 and len(solutions) > 1 and self.random.random() < 0.8:
            source, guide = (solutions[index] for index in self.random.choice(len(solutions), 2, replace=False))
            modes, order = between(source, guide, walker.graph.modes["factory"], self.random)
            length, rate = min(length, full // 3), WARM
        if is_last := left < (1.5 * length if length >= full // 3 else min(5 * length, full)):
            length = max(1, int(left))
        if rate == HOT and 2 * length < pool.longest_round:  # too short to compete from a hot start
            rate = WARM
        walker.load(modes, order)
        self._cool(length, min(rate, HOT * math.sqrt(length / (MELTING_ROUND * self.size))), is_last)
        pool.longest_round = max(pool.longest_round, length)
        pool.full_rounds += length >= full or is_last
        pool.admit(walker.best())

    def _cool(self, length: int, rate: float, is_last: bool) -> None:
        """The last round under a time limit is stretched or squeezed to end with it."""
        search, walker = self.search, self.walker
        seconds, fall, done = search.remaining, min(self.cold / rate, 0.2), 0.0
        rate *= self.warmth
        by_clock, has_left_start = is_last and search.evaluations is None, False
        walker.heat(rate, length)
        while done < 1 and not search.finished and self._steps_left() >= 1:
            effort = max(30, walker.run["work"] / self.steps) if self.steps else 5 * walker.count
            steps = max(1, int(min(WORK_PER_BATCH / effort, length * QUENCH_SHARE / 2, self._steps_left())))
            now, then = (_cooled(fall, share) for share in (done, done + steps / length))
            walker.run["uphill_rate"] = rate * now
            walker.advance(steps, (then / now) ** (1 / steps))
            self.steps += steps
            done = 1 - search.remaining / seconds if by_clock else done + (steps + 0.5) / length
            if done > 0.2 and not has_left_start:  # so that the pool gets what this round finds, and not its start
                self._offer()
                self.pool.admit(walker.best())
                walker.forget_best()
                walker.advance(1)
                has_left_start = True
            elif search.elapsed >= self.next_offer:
                self._offer()
        self._offer()

    def _offer(self) -> None:
        search, (excess, cost), began = self.search, self.walker.best_score, self.search.elapsed
        if not excess and (search.cost is None or cost < search.cost):
            search.offer(self.walker.plan(self.walker.best()), "tabu")
            self.next_offer = search.elapsed + 10 * (search.elapsed - began)
