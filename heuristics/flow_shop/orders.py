"""Between job orders and plans."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.support import Orders
from exactshop.instances.problem.plan import Plan, job_factories
from exactshop.instances.problem.problem import Problem


def orders_of(problem: Problem, plan: Plan) -> Orders:
    """Each factory's jobs in the plan's order, or by their first starts if jobs overtake each other."""
    jobs = sorted(range(len(problem.jobs)), key=lambda job: plan.starts[problem.jobs[job].operations[0]])
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(jobs, ()))
    for sequence in plan.sequences:
        for first, second in pairwise(sequence):
            sorter.add(problem.operations[second].job, problem.operations[first].job)
    with suppress(CycleError):
        jobs = list(sorter.static_order())
    factories = job_factories(problem, plan)
    return [[job for job in jobs if factories[job] == factory] for factory in range(problem.factory_count)]


def machine_sequences(problem: Problem, orders: Orders, modes: list[int]) -> list[list[int]]:
    sequences: list[list[int]] = [[] for _ in problem.machines]
    for order in orders:
        for job in order:
            for step in problem.jobs[job].operations:
                sequences[problem.modes[modes[step]].machine].append(step)
    return sequences


class BestOrders:
    """Keeps a run's best orders, and offers them so seldom that making plans takes a small share of the time.

    `only_last` is for values that the search does not know, since it would keep an earlier plan of lower cost.
    """

    def __init__(
        self, search: Search, source: str, make_plan: Callable[[Orders], Plan], *, only_last: bool = False
    ) -> None:
        self.search, self.source, self.make_plan, self._only_last = search, source, make_plan, only_last
        self.value = math.inf
        self.plan: Plan | None = None  # of the orders that were offered last
        self._waiting: Orders | None = None
        self._next_offer = 0.0

    def consider(self, orders: Orders, value: float) -> None:
        if value < self.value:
            self.value, self._waiting = value, [list(order) for order in orders]

    def offer_if_due(self) -> None:
        if not self._only_last and (time.monotonic() >= self._next_offer or self.search.target is not None):
            self.offer()

    def offer(self) -> None:
        if self._waiting is not None:
            started = time.monotonic()
            self.plan, self._waiting = self.make_plan(self._waiting), None
            self.search.offer(self.plan, self.source)
            self._next_offer = started + 20 * (time.monotonic() - started)
