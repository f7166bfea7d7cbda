"""The exact methods' records. A formulation's module is imported only when it is used."""

from dataclasses import dataclass
from pkgutil import resolve_name

from exactshop.core.method import Kind, Method, refused
from exactshop.core.search import Search
from exactshop.instances.errors import unknown
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions, BuildStopped, OpenFormulation, too_large
from exactshop.models.solver_choice import SolverChoice


@dataclass(frozen=True)
class ExactModel(Method):
    """It stands for the first of its formulations that takes the problem. Each of them declares what it takes."""

    loaders: tuple[str, ...] = ()

    def formulations(self, plain: bool) -> list[type[OpenFormulation]]:
        return [each for each in map(resolve_name, self.loaders) if plain in each.plain_forms]

    def require(self, problem: Problem) -> None:
        choose_formulation(self.name, problem, BuildOptions())


def _model(name: str, kind: Kind, *loaders: str) -> tuple[str, ExactModel]:
    return name, ExactModel(name, kind, loaders=loaders)


TIME_INDEXED = "milp-time-indexed"  # its size grows with the horizon, so it is judged once a start has cut that
EXACT_MODELS = dict(
    [
        _model(
            "cp",
            Kind.CP,
            "exactshop.models.cp.flow_shop:FlowShopModel",
            "exactshop.models.textbook.coding.interval_model:PlainIntervalModel",
            "exactshop.models.cp.interval_model:IntervalModel",
        ),
        _model(
            "milp-sequence",
            Kind.MILP,
            "exactshop.models.milp.formulations.flow_shop_sequence:FlowShopSequenceModel",
            "exactshop.models.milp.formulations.sequence:SequenceModel",
            "exactshop.models.textbook.coding.sequence_models:DisjunctiveModel",
            "exactshop.models.textbook.coding.sequence_models:PlainSequenceModel",
            "exactshop.models.textbook.coding.sequence_models:StaticModel",
            "exactshop.models.textbook.coding.sequence_models:ReschedulingModel",
        ),
        _model(
            "milp-position",
            Kind.MILP,
            "exactshop.models.milp.formulations.flow_shop_position:FlowShopPositionModel",
            "exactshop.models.milp.formulations.position:PositionModel",
            "exactshop.models.textbook.coding.position_models:BlockingFlowShopModel",
            "exactshop.models.textbook.coding.position_models:PlainPositionModel",
        ),
        _model(
            "milp-factory",
            Kind.MILP,
            "exactshop.models.milp.formulations.factory:FactoryModel",
            "exactshop.models.textbook.coding.sequence_models:PlainFactoryModel",
        ),
        _model(TIME_INDEXED, Kind.MILP, "exactshop.models.milp.formulations.time_indexed:TimeIndexedModel"),
    ]
)


def find_model(name: str) -> ExactModel:
    if name not in EXACT_MODELS:
        raise unknown("exact method", name, EXACT_MODELS)
    return EXACT_MODELS[name]


def choose_formulation(method: str, problem: Problem, options: BuildOptions) -> type[OpenFormulation]:
    """The formulation that `method` stands for here. One that is too large is refused before it is built."""
    reason: str | None = "it has no such form"
    for formulation in find_model(method).formulations(options.plain):
        if (reason := formulation.refusal(problem, options)) is None:
            break
    else:
        raise refused(method, str(reason))
    size, limit = formulation.estimated_size(problem), formulation.most_constraints
    if size > limit:
        raise too_large(method, size, limit)
    return formulation


# MERGED:
# Runs one exact model from the best plan so far.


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


def require_solver_of(method: str, solver: SolverChoice) -> None:
    """Refuse a MILP solver that is missing, even if the start would leave it nothing to do."""
    if find_model(method).kind is Kind.MILP:
        from exactshop.models.milp.solvers.driver import require_solver

        require_solver(solver)
