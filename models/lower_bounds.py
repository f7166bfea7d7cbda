"""The list of the bounds that need a solver or a compiler. Those that need neither are in `bounds/combinatorial.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from exactshop.core.method import Kind, Method
from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Features
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.destructive import destructive_bound
from exactshop.models.bounds.flow_shop_assignment import succession_bound
from exactshop.models.bounds.job_groups import job_group_bound
from exactshop.models.bounds.linear_relaxation import lp_bound
from exactshop.models.bounds.proof import Proof
from exactshop.models.exact import flow_shop_scope as flow_shop
from exactshop.models.exact.benders import scope as benders
from exactshop.models.exact.flow_shop_dp import job_sets_bound
from exactshop.models.exact.labelling import scope as labelling
from exactshop.models.exact.labelling.targets import labelling_bound
from exactshop.models.exact.lagrangian import scope as lagrangian
from exactshop.models.exact.lagrangian.capacity import time_price_bound
from exactshop.models.exact.lagrangian.single_machine import bottleneck_bound, job_price_bound
from exactshop.models.solving import EXACT_MODELS, TIME_INDEXED


@dataclass(frozen=True, kw_only=True)
class LowerBound(Method):
    """Its function proves a bound in the search, and returns it with its reason."""

    share: int  # of the time of `bound`, relative to the bounds that are still to come
    auto_share: float = 0  # of its opening that `auto` gives it, or of all the time left if it `is_exact`
    builds_on_others: bool = False  # it starts from the best bound so far; otherwise its value is its model's own
    is_exact: bool = False  # it finds schedules too, and can close the gap
    is_compiled: bool = False
    needs_start: bool = False  # a schedule's cost cuts its horizon

    def prove(self, search: Search) -> Proof | None:
        """None where it does not apply."""
        return self.function(search) if self.supports(search.problem) else None


def _bound(
    name: str,
    function: Callable[[Search], Proof | None],
    supported: Features,
    suits: Callable[[Problem], object] = lambda problem: True,
    **effort: Any,
) -> LowerBound:
    def unfit(problem: Problem) -> str | None:
        return None if suits(problem) else "it is for another kind of shop or objective"

    return LowerBound(name, Kind.BOUND, function, supported, unfit, **effort)


def _assignment_bound(model: str, search: Search) -> Proof | None:
    from exactshop.models.bounds import assignment_cp

    proof: Proof | None = getattr(assignment_cp, model)(search)
    return proof


def _assignment_milp_bound(model: str, search: Search) -> Proof | None:
    from exactshop.models.bounds import assignment_milp

    proof: Proof | None = getattr(assignment_milp, model)(search)
    return proof


def _benders_bound(search: Search) -> Proof | None:
    from exactshop.models.exact.benders.method import factory_sets_bound

    return factory_sets_bound(search)


def _has_makespan(problem: Problem) -> bool:
    return bool(problem.cost.makespan_weight)


_ANY_SHOP = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS
_EXACT = {"is_exact": True, "is_compiled": True, "builds_on_others": True}
# The relaxations come first, since the others start from the best bound so far.
BOUNDS = {
    each.name: each
    for each in (
        _bound(
            "assignment-load",
            partial(_assignment_bound, "assignment_load_bound"),
            _ANY_SHOP,
            _has_makespan,
            share=4,
            auto_share=0.08,
            builds_on_others=True,
        ),
        _bound(
            "job-prices",
            job_price_bound,
            lagrangian.ONE_MACHINE_FEATURES,
            lagrangian.is_one_machine_sum,
            share=24,
            auto_share=0.85,
            is_exact=True,
            is_compiled=True,
        ),
        _bound(
            "time-prices",
            time_price_bound,
            lagrangian.FEATURES,
            lagrangian.has_sum,
            share=12,
            auto_share=0.25,
            is_compiled=True,
        ),
        _bound(
            "bottleneck-prices",
            bottleneck_bound,
            lagrangian.ONE_MACHINE_FEATURES,
            lagrangian.has_bottleneck,
            share=6,
            auto_share=0.1,
            is_compiled=True,
        ),
        _bound(
            "job-groups",
            job_group_bound,
            lagrangian.FEATURES,
            lagrangian.has_few_jobs_with_setups,
            share=12,
            auto_share=0.25,
        ),
        _bound(
            "succession",
            succession_bound,
            flow_shop.FEATURES,
            flow_shop.suits_succession,
            share=12,
            auto_share=0.25,
            is_compiled=True,
        ),
        _bound(
            "job-sets",
            job_sets_bound,
            flow_shop.FEATURES,
            flow_shop.suits_job_sets,
            share=60,
            auto_share=0.95,
            **_EXACT,
        ),
        _bound(
            "factory-sets",
            _benders_bound,
            benders.FEATURES,
            benders.suits_decomposition,
            share=36,
            auto_share=0.85,
            **_EXACT,
        ),
        _bound(
            "labelling",
            labelling_bound,
            labelling.FEATURES,
            labelling.suits_labelling,
            share=12,
            auto_share=0.85,
            **_EXACT,
        ),
        _bound("workload", partial(_assignment_bound, "workload_bound"), _ANY_SHOP, _has_makespan, share=1),
        _bound(
            "configuration-path",
            partial(_assignment_bound, "configuration_path_bound"),
            _ANY_SHOP,
            _has_makespan,
            share=1,
        ),
        _bound("destructive", destructive_bound, _ANY_SHOP, share=12, builds_on_others=True),
        # These are for comparison. They come last, so that importing Pyomo takes no time from the stronger ones.
        _bound("workload-milp", partial(_assignment_milp_bound, "workload_bound"), _ANY_SHOP, _has_makespan, share=1),
        _bound(
            "configuration-path-milp",
            partial(_assignment_milp_bound, "configuration_path_bound"),
            _ANY_SHOP,
            _has_makespan,
            share=1,
        ),
        *(
            _bound(
                name.replace("milp-", "lp-"),
                partial(lp_bound, method=name),
                _ANY_SHOP,
                share=1,
                needs_start=name == TIME_INDEXED,
            )
            for name, model in EXACT_MODELS.items()
            if model.kind is Kind.MILP
        ),
    )
}
