"""GRASP for flexible job shops, after Baykasoğlu, Madenoğlu and Hamzadayi (2020), section 3."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from exactshop.core.parameters import INTERNAL, Count, Share
from exactshop.core.search import Search
from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.decoding.workspace import BEST
from exactshop.heuristics.papers.grasp.descent import descend
from exactshop.heuristics.papers.grasp.phases import construct, improve
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.timing_kernels import Integers

DEPTH = 3


def grasp(
    search: Search,
    *,
    alpha: Share = 0.4,
    local_iterations: Count = 200,
    iterations: Count | None = None,
    deep: bool = True,
    published: bool = False,
    levels: Annotated[Sequence[Cost], INTERNAL] = (),
) -> Plan | None:
    """Construct and improve, `iterations` times or until the search is finished. Returns the best plan found.

    The `published` form tries `local_iterations` uniform moves, and starts every operation as early as it can. Ours
    prefers near positions and short modes, and waits where that pays. If `deep`, it also moves sideways, and ends after
    DEPTH times that many moves per operation without an improvement.

    `levels` replaces the problem's cost by a lexicographic order; a search compares plans by one cost only, so take
    the returned plan.
    """
    evaluator = Evaluator(search, "grasp", levels, waits=not published)
    sequence, done = np.zeros(evaluator.size, np.int64), 0
    while evaluator.running() and (iterations is None or done < iterations):
        done += 1
        if not construct(evaluator.space, sequence, alpha):
            continue
        if published:
            for batch in evaluator.batches(local_iterations):
                descend(evaluator.space, sequence, sequence.copy(), batch.stop - batch.start)
        else:
            _local_search(evaluator, sequence, local_iterations * (DEPTH * evaluator.size if deep else 1), deep)
    evaluator.offer()
    return None if evaluator.space.scores[BEST, 0] else evaluator.best_plan()


def _local_search(evaluator: Evaluator, sequence: Integers, patience: int, deep: bool) -> None:
    trial, left = sequence.copy(), patience
    while left and evaluator.running():
        steps = min(left, evaluator.batch)
        improved_at = improve(evaluator.space, sequence, trial, steps, deep)
        left = patience - (steps - improved_at) if deep and improved_at else left - steps
