"""The default method: some workers improve the schedule while the others raise the bound and close the gap."""

import sys

from exactshop.heuristics.local_search.tabu import prepare_tabu
from exactshop.instances.search import Search
from exactshop.models.cp.overflow import overflow_refusal
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.auto.improver import improve
from exactshop.warmstart.auto.lanes import Lanes
from exactshop.warmstart.auto.prover import Prover

TINY = 60  # operations
HEAD_START_SHARE, HEAD_START_PER_OPERATION = 0.2, 0.02  # a lone worker's time for the heuristic: the less of the two


def auto(search: Search, solver: SolverChoice) -> None:
    prepare_tabu(search)
    if overflow_refusal(search.problem):
        improve(search)
        return
    size, is_alone = len(search.problem.operations), search.workers == 1
    if size <= TINY and (is_alone or "numba" not in sys.modules) and not search.finished:
        Prover(search, solver).glance()  # so that a tiny shop does not wait for a compiler
    if search.finished:
        return
    improvers = max(1, search.workers // 2)
    with Lanes(search) as lanes:
        improving = lanes.search.stage(workers=1)
        if is_alone:
            improving = improving.stage(min(HEAD_START_SHARE * search.remaining, HEAD_START_PER_OPERATION * size))
        for index in range(improvers):
            lanes.start(improve, improving.stage(seed=search.seed + 1 + index))
        if is_alone:
            lanes.wait(improving)
        proving = lanes.search.stage(workers=max(1, search.workers - improvers))
        lanes.start(lambda stage: Prover(stage, solver).run(), proving)
        lanes.wait(lanes.search)
