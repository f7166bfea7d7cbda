"""Pricing job orders and inserting into them, for any cost and rule."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.evaluation import (
    BEGIN,
    EXCESS_WEIGHT,
    MAKESPAN,
    MODE,
    MOVED_WEIGHT,
    REFERENCE,
    SPAN_WEIGHT,
    Floats,
    slide_block,
)
from exactshop.heuristics.flow_shop.makespan import best_block_position
from exactshop.heuristics.flow_shop.orders import machine_sequences, orders_of
from exactshop.heuristics.flow_shop.plain import empty_lines, is_plain, load
from exactshop.heuristics.flow_shop.support import Orders, pinned_orders
from exactshop.heuristics.flow_shop.tables import empty_timetable, flow_tables, stage_times
from exactshop.instances.problem.plan import Plan

OPERATIONS_PER_CALL = 2_000_000  # how much is timed between two looks at the clock


class Solution(NamedTuple):
    """The jobs that may move, by factory. They follow the pinned jobs, and some may still be missing."""

    value: float
    orders: Orders

    @property
    def jobs(self) -> list[int]:
        return [job for order in self.orders for job in order]


class Sequencer:
    """Counts one evaluation for each order that it prices. Solutions are never changed in place."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.shop = flow_tables(self.problem)
        self.pinned = pinned_orders(self.problem)
        self.jobs = sorted(set(range(len(self.problem.jobs))).difference(*self.pinned))
        self.empty: Orders = [[] for _ in self.pinned]
        self.evaluations = 0
        self._table = empty_timetable(self.shop)
        self._lines = empty_lines(stage_times(self.problem), self.problem.blocking) if is_plain(self.problem) else None
        self._nothing = np.zeros(self._table.totals.shape[1])
        self._known: list[tuple[list[int] | None, Floats]] = [(None, self._nothing)] * len(self.pinned)

    @property
    def exhausted(self) -> bool:
        budget = self.search.evaluations
        return self.search.finished or (budget is not None and self.evaluations >= budget)

    def charge_moves(self, positions: Mapping[int, int], per_operation: float) -> None:
        """From now on, charge for each operation of a job that is not at its position."""
        self.shop.jobs[list(positions), REFERENCE] = list(positions.values())
        self.shop.weights[[MOVED_WEIGHT, SPAN_WEIGHT]] = per_operation, 0
        self.shop.weights[EXCESS_WEIGHT] += per_operation * len(self.problem.operations)
        self._lines = None
        self._known = [(None, self._nothing)] * len(self.pinned)

    def priced(self, orders: Orders) -> Solution:
        self.evaluations += 1
        return Solution(self._slide(0, orders[0], 0, 0, 1, self._totals_without(orders, 0))[0], orders)

    def from_plan(self, plan: Plan) -> Solution:
        movable = set(self.jobs)
        return self.priced([[job for job in order if job in movable] for order in orders_of(self.problem, plan)])

    def inserted(self, orders: Orders, block: Sequence[int], after: int | None = None) -> Solution:
        """The best solution with `block` put in as one piece; with `after`, behind that job or in another factory.

        Jobs that share no factory go in as several pieces.
        """
        homes = [self.problem.jobs[job].factories for job in block]
        factories = sorted(set(homes[0]).intersection(*homes))
        if not factories:
            piece = [job for job, own in zip(block, homes, strict=True) if homes[0][0] in own]
            return self.inserted(self.inserted(orders, piece).orders, [job for job in block if job not in piece])
        firsts = {each: orders[each].index(after) + 1 for each in factories if after in orders[each]}
        value, factory, position = min(
            self._best_place(orders, block, each, first)
            for each, first in (dict.fromkeys(factories, 0) | firsts).items()
        )
        order = orders[factory]
        return Solution(
            value, [*orders[:factory], [*order[:position], *block, *order[position:]], *orders[factory + 1 :]]
        )

    def completed(self, orders: Orders, jobs: Sequence[int]) -> Solution:
        """Insert the jobs one by one, each at its best place (NEH). Once exhausted, append the rest."""
        for index, job in enumerate(jobs):
            if self.exhausted:
                return self.priced(self.appended(orders, jobs[index:]))
            solution = self.inserted(orders, [job])
            orders = solution.orders
        return solution if jobs else self.priced(orders)

    def appended(self, orders: Orders, jobs: Sequence[int]) -> Orders:
        """Each job at the end of the shortest order that may take it."""
        orders = [list(order) for order in orders]
        for job in jobs:
            min((orders[factory] for factory in self.problem.jobs[job].factories), key=len).append(job)
        return orders

    def plan(self, orders: Orders) -> Plan:
        times = np.zeros_like(self._table.operations)
        for factory, order in enumerate(orders):
            self._slide(factory, order, 0, 0, 1, self._totals_without(orders, factory))
            steps = [step for job in (*self.pinned[factory], *order) for step in self.problem.jobs[job].operations]
            times[steps] = self._table.operations[steps]
        modes = self.shop.modes[times[:-1, MODE], 3].tolist()
        whole = [[*pinned, *order] for pinned, order in zip(self.pinned, orders, strict=True)]
        return Plan.of(modes, times[:-1, BEGIN].tolist(), machine_sequences(self.problem, whole, modes))

    def _best_place(self, orders: Orders, block: Sequence[int], factory: int, first: int) -> tuple[float, int, int]:
        order, others = orders[factory], self._totals_without(orders, factory)
        if self._lines is not None:
            self.evaluations += len(order) + 1 - first
            load(self._lines, factory, order)
            at = best_block_position(self._lines, factory, np.array(block, np.int64), first)
            return self._slide(factory, [*order[:at], *block, *order[at:]], 0, 0, 1, others)[0], factory, at
        best, batch = (math.inf, first), 1 + OPERATIONS_PER_CALL // len(self.problem.operations)
        for at in range(first, len(order) + 1, batch):
            if at > first and self.exhausted:
                break
            count = min(batch, len(order) + 1 - at)
            self.evaluations += count
            best = min(best, self._slide(factory, [*order[:at], *block, *order[at:]], at, len(block), count, others))
        return best[0], factory, best[1]

    def _slide(self, factory: int, order: list[int], at: int, size: int, count: int, rest: Floats) -> tuple[float, int]:
        pinned = self.pinned[factory]
        whole = np.array(pinned + order, np.int64)
        value, position = slide_block(self.shop, self._table, factory, whole, len(pinned) + at, size, count, rest)
        return value, position - len(pinned)

    def _totals_without(self, orders: Orders, left_out: int) -> Floats:
        totals = self._nothing
        for factory, order in enumerate(orders):
            if factory != left_out:
                if self._known[factory][0] != order:
                    self._slide(factory, order, 0, 0, 1, self._nothing)
                    self._known[factory] = order, self._table.totals[len(self.pinned[factory]) + len(order)].copy()
                own, makespan = self._known[factory][1], totals[MAKESPAN]
                totals = totals + own
                totals[MAKESPAN] = max(makespan, own[MAKESPAN])
        return totals


def without(orders: Orders, jobs: Sequence[int]) -> Orders:
    removed = set(jobs)
    return [[job for job in order if job not in removed] for order in orders]
