"""The exact models: the formulations that each name stands for, and a run of one from the best plan so far.

Pyomo and OR-Tools are slow to load, so each name imports its formulations when they are asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from exactshop.core.method import Kind, Method
from exactshop.core.search import Search
from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions, BuildStopped, OpenFormulation, first_fitting
from exactshop.models.solver_choice import SolverChoice

Formulations = list[type[OpenFormulation]]
TIME_INDEXED = "milp-time-indexed"  # its size grows with the horizon, so it is judged once a start has cut that


@dataclass(frozen=True, kw_only=True)
class ExactModel(Method):
    """It stands for the first of its formulations that supports the problem."""

    candidates: Callable[[], Formulations]

    def formulations(self, plain: bool) -> Formulations:
        return [each for each in self.candidates() if plain in each.plain_forms]

    def refusal(self, problem: Problem) -> str | None:
        try:
            choose_formulation(self.name, problem, BuildOptions())
        except UnsupportedError as error:
            return str(error)
        return None


def run_exact(method: str, search: Search, solver: SolverChoice, *, plain: bool = False) -> None:
    """Build the model with its horizon cut to the best plan, hand it that plan, and solve."""
    plan = search.plan
    options = options_for(search, plain=plain)
    formulation = choose_formulation(method, search.problem, options)
    if search.finished:
        return
    try:
        model = formulation(search.problem, options)
    except BuildStopped:
        return
    if plan is not None and not search.finished:
        model.encode(plan)
    model.solve(search, solver)


def options_for(search: Search, *, plain: bool = False) -> BuildOptions:
    """The tightest model that the search's best plan and bound allow, unless it is to be plain."""
    cutoff = None if plain else search.cost
    bound = None if plain or search.bound == search.problem.cost.least else search.bound
    return BuildOptions(plain, cutoff, bound, should_stop=lambda: search.finished)


def choose_formulation(method: str, problem: Problem, options: BuildOptions) -> type[OpenFormulation]:
    """The formulation that `method` stands for here. One that is too large is refused before it is built."""
    return first_fitting(method, find_model(method).formulations(options.plain), problem, options)


def require_solver_of(method: str, solver: SolverChoice) -> None:
    """Refuse a MILP solver that is missing, even if the start would leave it nothing to do."""
    if find_model(method).kind is Kind.MILP:
        from exactshop.models.milp.solvers.driver import require_solver

        require_solver(solver)


def find_model(name: str) -> ExactModel:
    if name not in EXACT_MODELS:
        raise unknown("exact method", name, EXACT_MODELS)
    return EXACT_MODELS[name]


def _interval_models() -> Formulations:
    from exactshop.models.cp.flow_shop import FlowShopModel
    from exactshop.models.cp.interval_model import IntervalModel, PlainIntervalModel

    return [FlowShopModel, PlainIntervalModel, IntervalModel]


def _sequence_models() -> Formulations:
    from exactshop.models.milp.flow_shop import FlowShopSequenceModel
    from exactshop.models.milp.sequence import SequenceModel
    from exactshop.models.textbook.milp_formulations import SEQUENCE_MODELS

    return [FlowShopSequenceModel, SequenceModel, *SEQUENCE_MODELS]


def _position_models() -> Formulations:
    from exactshop.models.milp.flow_shop import FlowShopPositionModel
    from exactshop.models.milp.position import PositionModel
    from exactshop.models.textbook.milp_formulations import BlockingFlowShopModel, PlainPositionModel

    return [FlowShopPositionModel, PositionModel, BlockingFlowShopModel, PlainPositionModel]


def _factory_models() -> Formulations:
    from exactshop.models.milp.factory import FactoryModel
    from exactshop.models.textbook.milp_formulations import PlainFactoryModel

    return [FactoryModel, PlainFactoryModel]


def _time_indexed_models() -> Formulations:
    from exactshop.models.milp.time_indexed import TimeIndexedModel

    return [TimeIndexedModel]


EXACT_MODELS = {
    name: ExactModel(name, kind, partial(run_exact, name), candidates=candidates)
    for name, kind, candidates in (
        ("cp", Kind.CP, _interval_models),
        ("milp-sequence", Kind.MILP, _sequence_models),
        ("milp-position", Kind.MILP, _position_models),
        ("milp-factory", Kind.MILP, _factory_models),
        (TIME_INDEXED, Kind.MILP, _time_indexed_models),
    )
}
