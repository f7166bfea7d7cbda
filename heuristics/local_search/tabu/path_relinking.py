"""Tabu descents from points between a few good solutions, in the spirit of Ding et al. (2019)."""

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.local_search.tabu.factory_moves import FactoryMoves
from exactshop.heuristics.local_search.tabu.search import CriticalSearch, Integers, Solution, solution_of

POOL_SIZE = 4
PATIENCE = 3000  # moves without a gain that end a descent
SHARE = (0.3, 0.6)  # how far towards another solution a descent starts
CLOSE = 0.04  # the distance below which two solutions count as one


def relinking_search(search: Search, pool: list[Solution] | None = None) -> int:
    """Returns how many moves it has made. A given `pool` is taken up, and kept up to date."""
    if search.plan is None:
        greedy(search)
    if search.finished or search.plan is None or search.cost is None:
        return 0
    tabu, random = CriticalSearch(search), np.random.default_rng(search.seed)
    start = solution_of(search.plan, search.cost)
    first = tabu.descend(start.modes, start.order, PATIENCE)
    if any(len(job.factories) > 1 for job in search.problem.jobs):
        FactoryMoves(tabu, random).search(first)
        return (search.evaluations or 2**62) - tabu.moves_left
    pool = [] if pool is None else pool
    pool[:] = _admit(pool, first)
    while not tabu.finished:
        if search.cost < pool[0].makespan:  # another worker has found better
            shared = solution_of(search.plan, search.cost)
            modes, order = shared.modes, shared.order
        elif len(pool) < POOL_SIZE:
            modes, order = between(pool[0], _random_solution(tabu, random), 0.8, random)
        else:
            source, guide = random.choice(len(pool), 2, replace=False)
            modes, order = between(pool[source], pool[guide], random.uniform(*SHARE), random)
        pool[:] = _admit(pool, tabu.descend(modes, order, PATIENCE))
    return (search.evaluations or 2**62) - tabu.moves_left


def between(source: Solution, guide: Solution, share: float, random: np.random.Generator) -> tuple[Integers, Integers]:
    """A solution `share` of the way from `source` to `guide`. Orders on which both agree are kept."""
    modes = np.where(random.random(len(source.modes)) < share, guide.modes, source.modes)
    return modes, np.argsort((1 - share) * source.starts + share * guide.starts, kind="stable")


def _random_solution(tabu: CriticalSearch, random: np.random.Generator) -> Solution:
    routes, problem = tabu.routes, tabu.search.problem
    draws = random.integers(routes.first_mode[:-1], routes.first_mode[1:], (3, tabu.count))
    modes = draws[routes.mode_duration[draws].argmin(axis=0), np.arange(tabu.count)]
    horizon = tabu.search.cost or 1
    starts = np.concatenate([np.sort(random.integers(0, horizon + 1, len(job.operations))) for job in problem.jobs])
    return Solution(horizon, modes, np.argsort(starts, kind="stable"), starts)


def _distance(first: Solution, second: Solution) -> float:
    """The share of operations in other modes, plus how far operations have moved as a share of the makespan."""
    moved = np.abs(first.starts - second.starts).mean() / max(first.makespan, 1)
    return float((first.modes != second.modes).mean() + 2 * moved)


def _admit(pool: list[Solution], child: Solution) -> list[Solution]:
    """The best few, of which no two are close. A pool that shrinks is refilled with new starts."""
    kept: list[Solution] = []
    for solution in sorted([child, *pool], key=lambda each: each.makespan):
        if all(_distance(solution, other) > CLOSE for other in kept):
            kept.append(solution)
    return kept[:POOL_SIZE]
