"""Iterated greedy over whole jobs, annealed in ever longer rounds that each start from the best schedule."""

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.local_search.reinsertion.blocking import BlockingWalker
from exactshop.heuristics.local_search.reinsertion.no_wait import NoWaitWalker
from exactshop.heuristics.local_search.reinsertion.walker import Walker
from exactshop.instances.problem.problem import Problem

COOLING = 0.2  # the temperature at the end of a round, as a share of that at its start
FIRST_ROUND = 20  # steps per job
GROWTH = 8
WORK_PER_BATCH = 20_000_000


def reinsertion_search(search: Search) -> None:
    """Improve the best plan until the search is finished or the budget is spent. A step is one evaluation."""
    if search.plan is None:
        greedy(search)
    if search.finished:
        return
    problem, seed = search.problem, int(np.random.default_rng(search.seed % 2**64).integers(2**63))
    walker = (BlockingWalker if problem.blocking else NoWaitWalker)(problem, seed)
    walker.advance(0)  # compiling is no part of the pace
    left, length, pace = search.evaluations or 2**62, FIRST_ROUND * len(problem.jobs), 0.0
    if walker.work * len(problem.jobs) < 100 * WORK_PER_BATCH:
        walker.advance(1, from_nothing=True)
        _offer(search, walker)
        left -= 1
    while left and not search.finished and (plan := search.plan) is not None:
        room = left if search.evaluations or not pace else min(left, pace * search.remaining)
        steps, began = max(int(room) if room < length * (1 + GROWTH) else length, 1), search.elapsed
        walker.stand_at(plan)
        _cool(search, walker, steps)
        left, length, pace = left - steps, length * GROWTH, steps / max(search.elapsed - began, 1e-6)


def _cool(search: Search, walker: Walker, steps: int) -> None:
    walker.run["temperature"], walker.run["cooling"] = walker.heat * _unit(search.problem), COOLING ** (1 / steps)
    while steps and not search.finished:
        batch = min(steps, 1 + WORK_PER_BATCH // walker.work)
        walker.advance(batch)
        _offer(search, walker)
        steps -= batch


def _offer(search: Search, walker: Walker) -> None:
    if search.cost is not None and walker.best_cost < search.cost:
        search.offer(walker.best_plan(), "tabu")


def _unit(problem: Problem) -> float:
    """About what it costs to delay half of the schedule by a mean operation."""
    weight = problem.cost.makespan_weight + sum(penalty.late for penalty in problem.cost.penalties) / 2
    return weight * sum(problem.shortest) / len(problem.operations)
