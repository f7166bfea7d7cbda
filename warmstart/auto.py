"""The default method: some workers improve the schedule while the others raise the bound and close the gap."""

import sys

from exactshop.instances.search import Search
from exactshop.models.formulation import SolverChoice
from exactshop.warmstart.improver import improve
from exactshop.warmstart.lanes import Lanes
from exactshop.warmstart.prover import Prover

TINY = 60  # operations


def auto(search: Search, solver: SolverChoice) -> None:
    if search.finished:
        return
    is_loaded = "exactshop.heuristics.kernels.compilation" in sys.modules and "numba" in sys.modules
    if len(search.problem.operations) <= TINY and not is_loaded:  # so that a tiny shop does not wait for a compiler
        Prover(search, solver).glance()
    improvers = max(1, search.workers // 2)
    with Lanes(search) as lanes:
        shared = lanes.search
        improving = shared.stage(workers=1) if search.workers > 1 else shared.stage(min(0.2 * search.remaining, 3))
        for index in range(improvers):
            lanes.start(improve, improving.stage(seed=search.seed + 1 + index))
        if search.workers == 1:
            lanes.wait()
        lanes.start(lambda stage: Prover(stage, solver).run(), shared.stage(workers=search.workers - improvers))
        lanes.wait()
