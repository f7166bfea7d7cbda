"""Rounds of annealing, each from a schedule of a pool or from between two."""

import numpy as np

from exactshop.heuristics.construction.starts import best_start
from exactshop.heuristics.local_search.annealing.walker import Walker
from exactshop.instances.search import Search

HOT, COLD = 0.3, 0.01  # the share of uphill moves that is accepted as a round begins and ends
FIRST_ROUND = 30  # steps per operation
GROWTH = 3
WORK_PER_BATCH = 2_000_000  # operations timed; some tens of milliseconds


def anneal(search: Search) -> None:
    """Improve the best plan, or a better constructed one, until the search is finished or the budget is spent."""
    if search.finished or (plan := best_start(search)) is None or search.finished or not plan.modes:
        return
    walker = Walker(search.problem, int(np.random.default_rng(search.seed % 2**64).integers(2**63)))
    walker.run["is_seeking"] = len(walker.graph.costs) > 1
    walker.load_plan(plan)
    best, left, length = walker.best(), (search.evaluations or 2**62) - 1, FIRST_ROUND * walker.count
    while True:
        if not best.score[0] and (search.cost is None or best.score[1] < search.cost):
            search.offer(walker.plan(best), "tabu")
        if search.finished or left <= 0:
            return
        walker.load(best.modes, best.order)
        todo = length = min(length, left)
        left -= length
        walker.run["uphill_rate"], walker.run["gain"] = HOT, min(0.1, max(0.002, 300 / length))
        while todo and not search.finished:
            steps = min(todo, 1 + WORK_PER_BATCH // (50 + walker.count))
            walker.advance(steps, (COLD / HOT) ** (1 / length))
            todo -= steps
        best, length = walker.best(), length * GROWTH
