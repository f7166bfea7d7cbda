"""The good schedules of one search. Its threads share them, and they outlast each turn that the annealing gets."""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.local_search.annealing.walker import Solution
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import Integers

SIZE = 4


class Pool:
    def __init__(self, started: float) -> None:
        self.started = started  # all the stages of a search have the same
        self.solutions: list[Solution] = []  # the best first
        self.longest_round = 0  # in steps
        self.full_rounds = 0
        self._lock = threading.Lock()

    def admit(self, child: Solution) -> None:
        """Keep the best few, no two with the same score."""
        with self._lock:
            by_score = {each.score: each for each in (*self.solutions, child)}
            self.solutions = [by_score[score] for score in sorted(by_score)[:SIZE]]


_POOLS: WeakKeyDictionary[Problem, Pool] = WeakKeyDictionary()


def pool_of(search: Search) -> Pool:
    """A search with an evaluation budget always gets a new one, so that it can be repeated."""
    if search.evaluations is not None:
        return Pool(search.started)
    pool = _POOLS.setdefault(search.problem, Pool(search.started))
    if pool.started != search.started:
        pool = _POOLS[search.problem] = Pool(search.started)
    return pool


def between(
    source: Solution, guide: Solution, factories: Integers, random: np.random.Generator
) -> tuple[Integers, Integers]:
    """Modes from either, and an order that keeps what both agree on. `factories` is per mode.

    Over several factories, the source keeps one, and the other jobs go where the guide has them.
    """
    share, here = random.uniform(0.3, 0.7), factories[source.modes]
    follows = random.random(len(here)) < share
    if (differs := here != factories[guide.modes]).any():
        follows = here != random.choice(here[differs])
    ranks = (1 - share) * np.argsort(source.order) + share * np.argsort(guide.order)
    return np.where(follows, guide.modes, source.modes), np.argsort(ranks, kind="stable")
