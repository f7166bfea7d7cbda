"""`auto` and `polish` under an edit: CP-SAT on the whole model takes turns with CP-SAT on small parts of it."""

from concurrent.futures import ThreadPoolExecutor

from exactshop.core.search import Search
from exactshop.editing.edited_search import EditedSearch
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.lns.repair import Fixer

FIRST_SHARE, FIRST_SECONDS, LATER_SHARE = 0.1, 3, 0.4  # of the time left, for the whole model
FRUITLESS_STEPS = 300  # after which the parts give way


def improve_and_prove(search: EditedSearch, stage: Search, solver: SolverChoice) -> None:
    model = search.model.formulation
    assert isinstance(model, IntervalModel)
    if model.native.proto.has_floating_point_objective():  # parts are compared in whole numbers
        search.solve_whole(stage, solver)
        return
    fixers = [Fixer(model, stage.seed + index) for index in range(stage.workers)]
    seconds = min(FIRST_SHARE * stage.remaining, FIRST_SECONDS)
    for _ in range(2):
        search.solve_whole(stage.stage(seconds), solver)
        if search.plan is None:  # parts need a schedule
            search.solve_whole(stage.until(lambda: search.plan is not None), solver)
        with ThreadPoolExecutor(len(fixers)) as pool:
            list(pool.map(lambda fixer: _improve_parts(search, stage, fixer), fixers))
        seconds = LATER_SHARE * stage.remaining
    search.solve_whole(stage, solver)


def _improve_parts(search: EditedSearch, stage: Search, fixer: Fixer) -> None:
    """The current plan drifts among those that are as good as the best."""
    model, current, value = fixer.model, search.plan, search.value
    offset, most_fruitless = round(model.native.proto.objective.offset), fixer.fruitless + FRUITLESS_STEPS
    while current is not None and fixer.fruitless < most_fruitless and not stage.finished:
        with search.lock:
            if search.plan is not None and search.value < value:
                current, value = search.plan, search.value
        solution, source = fixer.step(stage, current, round(value) - offset)
        if solution is not None:
            current, objective = model.decode(solution), model.objective_value(solution)
            value = search.model.value_of(current, objective)
            search.offer(current, objective, source)
