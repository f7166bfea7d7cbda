"""The default method."""

from concurrent.futures import ThreadPoolExecutor

from exactshop.instances.search import Search
from exactshop.models.formulation import SolverChoice
from exactshop.warmstart.exact import run_exact
from exactshop.warmstart.improver import improve


def auto(search: Search, solver: SolverChoice) -> None:
    if len(search.problem.operations) <= 30:
        run_exact("cp", search.stage(1), solver)
    if search.finished:
        return
    stage = search.stage(min(search.remaining / 3, 3), workers=1)
    with ThreadPoolExecutor(search.workers, "exactshop-auto") as pool:
        list(pool.map(improve, [stage.stage(seed=search.seed + index) for index in range(search.workers)]))
    run_exact("cp", search, solver)
