"""Iterated dynasearch, in the spirit of Congram, Potts and van de Velde (2002), with shifts beside the swaps."""

import numpy as np

from exactshop.heuristics.construction.starts import best_start
from exactshop.heuristics.kernels.local_search.dynasearch import DUE, DURATION, JOB, WEIGHT, dynasearch_step
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.search import Search

KICK = 6  # random swaps between two descents
WANDERING = 5  # descents after which the search returns to its best sequence


def iterated_dynasearch(search: Search) -> None:
    """A step counts as one evaluation per job."""
    if search.finished or (plan := search.plan or best_start(search)) is None:
        return
    problem, count, random = search.problem, len(plan.modes), np.random.default_rng(search.seed % 2**64)
    jobs, table = np.zeros((4, count), np.int64), np.zeros((4, count + 1), np.int64)
    jobs[DURATION], jobs[JOB] = problem.shortest, range(count)
    for penalty in problem.cost.penalties:
        jobs[WEIGHT, penalty.operation], jobs[DUE, penalty.operation] = penalty.late, penalty.target
    sequence, left, descents = jobs.take(plan.sequences[0], axis=1), search.evaluations or 2**62, 0
    while left > 0 and not search.finished:
        cost, before = dynasearch_step(sequence, table), None
        while cost != before and not search.finished:
            cost, before, left = dynasearch_step(sequence, table), cost, left - count
        if search.cost is None or cost + problem.cost.constant < search.cost:
            starts = (np.cumsum(sequence[DURATION]) - sequence[DURATION])[np.argsort(sequence[JOB])]
            search.offer(Plan.of(range(count), starts, [sequence[JOB]]), "tabu")
        descents += 1
        if descents % WANDERING == 0:
            sequence = jobs.take((search.plan or plan).sequences[0], axis=1)
        for a, b in random.integers(count, size=(KICK, 2)):
            sequence[:, [a, b]] = sequence[:, [b, a]]
