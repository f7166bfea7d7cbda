"""Dynamic programming over sets of jobs, from either end in turn. Each pass is finer, and is pruned by the last."""

import numpy as np

from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy
from exactshop.heuristics.flow_shop.support import Orders
from exactshop.heuristics.kernels.clock import NEVER, NONE
from exactshop.heuristics.kernels.flow_shop.set_labels import (
    FULL,
    Labels,
    Line,
    Scratch,
    best_next_job,
    earliest_end,
    label_sets,
)
from exactshop.instances.numbered.timing import earliest_plan
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.structure.flow_shop import FlowShop

NAME = "job-sets"
MOST_WORDS = 40_000_000  # 320 MB for the labels of one pass; the first and the last two are held
MOST_LABELS_PER_SET, EFFORT_PER_BATCH = 2048, 500_000
EVALUATIONS_PER_SET = 4  # for iterated greedy, whose schedule gives the first target
LAST_GAP = 0.03  # of the bound: a wider gap is halved first, which costs little beside closing it


def job_sets_bound(search: Search) -> Proof | None:
    known, jobs = search.bound, len(search.problem.jobs)
    start = search.stage()
    start.evaluations = EVALUATIONS_PER_SET << jobs
    iterated_greedy(start)
    if not search.finished and search.cost is not None:
        SetSearch(search, search.cost).run()
    if search.bound == known:
        return None
    reason = f"working through the sets of {counted(jobs, 'job')} from both ends leaves no order that takes less time"
    return Proof(search.bound, lambda names: reason)


class SetSearch:
    """Looks for schedules that end before `period`. Side 0 is the shop, and side 1 its mirror image in time."""

    def __init__(self, search: Search, period: int) -> None:
        self.search, self.shop, self.period = search, FlowShop(search.problem), period
        times = np.array(self.shop.time, np.int64)
        self.sets, self.stages, self.factories = 1 << len(times), times.shape[1], search.problem.factory_count
        bits = (self.factories * period).bit_length() + 1
        self.words = -(-self.stages // (63 // bits))
        spares = sum(1 << (shift - 1) for shift in range(bits, 64, bits))
        rules = search.problem.blocking, self.factories, period, bits, spares
        self.lines = Line(times, *rules), Line(times[:, ::-1].copy(), *rules)

    def run(self) -> None:
        """Raise the bound until a schedule meets it, or time or room runs out."""
        search = self.search
        no_time = Labels(np.arange(self.sets + 1, dtype=np.int32), np.zeros((self.sets, self.words), np.int64))
        table = self._labels(1, no_time, NEVER, 1)
        while table and not search.finished:
            bound = search.bound
            gap = self._below_cost(NEVER) - bound
            if not self._rules_out(table, bound + (gap if gap < LAST_GAP * bound else gap // 2)):
                return

    def _below_cost(self, target: int) -> int:
        return min(target, (self.search.cost or self.period) - 1)

    def _rules_out(self, table: Labels, target: int) -> bool:
        """Whether finer and finer passes lift the bound above the target."""
        search, side, most = self.search, 0, 2
        labels: Labels | None = table
        while labels and search.bound <= target and most <= MOST_LABELS_PER_SET:
            cost = search.cost
            labels, side = self._labels(side, labels, target, most), 1 - side
            most *= 2 if search.cost == cost else 1
        return search.bound > target

    def _labels(self, side: int, opposite: Labels, target: int, most: int) -> Labels | None:
        """One pass, whose bound is proved and whose schedule is offered. None if time or room runs out."""
        search, line = self.search, self.lines[side]
        room = min(MOST_WORDS // self.words, most * self.sets + 1)
        labels = Labels(np.zeros(self.sets + 1, np.int32), np.empty((room, self.words), np.int64))
        labels.first[1], labels.rows[0] = 1, 0  # the empty set
        widest = int(np.diff(opposite.first).max())
        scratch = Scratch(np.empty(self.stages, np.int64), np.empty((widest, self.words), np.int64))
        done = 1
        while done < self.sets:
            target = self._below_cost(target)
            done = label_sets(line, labels, opposite, target, most, done, EFFORT_PER_BATCH, scratch)
            if done == FULL or search.finished:
                return None
        end = earliest_end(line, labels, scratch.free)
        if end == NEVER or self.factories == 1:  # with more, `end` is only the last one's
            search.prove(search.problem, min(end, target + 1), NAME)
        if end != NEVER and (orders := self._traced(1 - side, labels, target)):
            self._offer(orders)
        return labels

    def _traced(self, side: int, opposite: Labels, target: int) -> Orders | None:
        """The orders that the labels point to. They meet the target if no labels were merged."""
        orders: Orders = [[] for _ in range(self.factories)]
        free, work = np.zeros(self.stages, np.int64), np.empty((2, self.stages), np.int64)
        waiting = self.sets - 1
        while waiting:
            if (job := best_next_job(self.lines[side], opposite, waiting, target, free, work)) == NONE:
                return None
            orders[free[0] // self.period].append(job)
            waiting ^= 1 << job
        return [order[::-1] for order in orders] if side else orders

    def _offer(self, orders: Orders) -> None:
        problem = self.search.problem
        if plan := earliest_plan(problem, self.shop.modes(orders), self.shop.sequences(orders)):
            self.search.offer(plan, NAME)
