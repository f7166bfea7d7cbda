"""The slower bounds by name. Each is a function of a search, imported only when it is used."""

from collections.abc import Callable
from operator import attrgetter
from pkgutil import resolve_name
from typing import NamedTuple

from exactshop.core.method import Kind
from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Features
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.proof import Proof
from exactshop.models.exact import flow_shop_scope as flow_shop
from exactshop.models.exact.benders import scope as decomposition
from exactshop.models.exact.labelling import scope as labelling
from exactshop.models.exact.lagrangian import scope as prices
from exactshop.models.solving import EXACT_MODELS, TIME_INDEXED


class SolverBound(NamedTuple):
    """A function that proves its bound in the search and returns it, or None where it does not apply."""

    reference: str
    supported: Features
    share: int  # of the time, relative to the bounds that are still to come
    needs: Callable[[Problem], object] = lambda problem: True
    builds_on_others: bool = False  # it starts from the best bound so far; otherwise its value is its model's own
    arguments: tuple[str, ...] = ()  # after the search
    auto_share: float = 0  # of its opening that `auto` gives it, or of all the time left if it `is_exact`
    is_exact: bool = False  # it finds schedules too, and can close the gap
    is_compiled: bool = False
    needs_start: bool = False  # a schedule's cost cuts its horizon

    def applies(self, problem: Problem) -> bool:
        return problem.features <= self.supported and bool(self.needs(problem))

    def load(self) -> Callable[[Search], Proof | None]:
        function = resolve_name(self.reference if "." in self.reference else f"{__package__}.{self.reference}")
        return lambda search: function(search, *self.arguments) if self.applies(search.problem) else None


_ANY_SHOP = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS
_MAKESPAN = attrgetter("cost.makespan_weight")
SOLVER_BOUNDS = {
    "assignment-load": SolverBound(
        "assignment_cp:assignment_load_bound", _ANY_SHOP, 4, _MAKESPAN, builds_on_others=True, auto_share=0.08
    ),
    "workload": SolverBound("assignment_cp:workload_bound", _ANY_SHOP, 1, _MAKESPAN),
    "configuration-path": SolverBound("assignment_cp:configuration_path_bound", _ANY_SHOP, 1, _MAKESPAN),
    "destructive": SolverBound("destructive:destructive_bound", _ANY_SHOP, 12, builds_on_others=True),
    # These are for comparison. They come last, so that importing Pyomo takes no time from the stronger ones.
    "workload-milp": SolverBound("assignment_milp:workload_bound", _ANY_SHOP, 1, _MAKESPAN),
    "configuration-path-milp": SolverBound("assignment_milp:configuration_path_bound", _ANY_SHOP, 1, _MAKESPAN),
    **{
        f"lp-{method.removeprefix('milp-')}": SolverBound(
            "linear_relaxation:lp_bound", _ANY_SHOP, 1, arguments=(method,)
        )
        for method, record in EXACT_MODELS.items()
        if record.kind is Kind.MILP and method != TIME_INDEXED
    },
    "lp-time-indexed": SolverBound(
        "linear_relaxation:lp_bound",
        CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS,
        1,
        arguments=(TIME_INDEXED,),
        needs_start=True,
    ),
}


# MERGED:
# Every bound that needs a solver or a compiler, by name: those of the models, and those that join several methods.

_JOINED = {
    "job-prices": SolverBound(
        "exactshop.models.exact.lagrangian.single_machine:job_price_bound",
        prices.ONE_MACHINE_FEATURES,
        24,
        prices.is_one_machine_sum,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
    "time-prices": SolverBound(
        "exactshop.models.exact.lagrangian.capacity:time_price_bound",
        prices.FEATURES,
        12,
        prices.has_sum,
        auto_share=0.25,
        is_compiled=True,
    ),
    "bottleneck-prices": SolverBound(
        "exactshop.models.exact.lagrangian.single_machine:bottleneck_bound",
        prices.ONE_MACHINE_FEATURES,
        6,
        prices.has_bottleneck,
        auto_share=0.1,
        is_compiled=True,
    ),
    "job-groups": SolverBound(
        "exactshop.models.bounds.job_groups:job_group_bound",
        prices.FEATURES,
        12,
        prices.has_few_jobs_with_setups,
        auto_share=0.25,
    ),
    "succession": SolverBound(
        "exactshop.models.bounds.flow_shop_assignment:succession_bound",
        flow_shop.FEATURES,
        12,
        flow_shop.suits_succession,
        auto_share=0.25,
        is_compiled=True,
    ),
    "job-sets": SolverBound(
        "exactshop.models.exact.flow_shop_dp:job_sets_bound",
        flow_shop.FEATURES,
        60,
        flow_shop.suits_job_sets,
        builds_on_others=True,
        auto_share=0.95,
        is_exact=True,
        is_compiled=True,
    ),
    "factory-sets": SolverBound(
        "exactshop.models.exact.benders.method:factory_sets_bound",
        decomposition.FEATURES,
        36,
        decomposition.suits_decomposition,
        builds_on_others=True,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
    "labelling": SolverBound(
        "exactshop.models.exact.labelling.targets:labelling_bound",
        labelling.FEATURES,
        12,
        labelling.suits_labelling,
        builds_on_others=True,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
}
# The relaxations come first, since the others start from the best bound so far.
_FIRST = {name: entry for name, entry in SOLVER_BOUNDS.items() if entry.auto_share}
BOUNDS = {**_FIRST, **_JOINED, **SOLVER_BOUNDS}
