"""Every bound that needs a solver or a compiler, by name: those of the models, and those that join several methods."""

from exactshop.models.bounds.registry import SOLVER_BOUNDS, SolverBound
from exactshop.warmstart.decomposition import scope as decomposition
from exactshop.warmstart.flow_shop import scope as flow_shop
from exactshop.warmstart.labelling import scope as labelling
from exactshop.warmstart.prices import scope as prices

_JOINED = {
    "job-prices": SolverBound(
        "exactshop.warmstart.prices.job_prices:job_price_bound",
        prices.ONE_MACHINE_FEATURES,
        24,
        prices.is_one_machine_sum,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
    "time-prices": SolverBound(
        "exactshop.warmstart.prices.time_prices:time_price_bound",
        prices.FEATURES,
        12,
        prices.has_sum,
        auto_share=0.25,
        is_compiled=True,
    ),
    "bottleneck-prices": SolverBound(
        "exactshop.warmstart.prices.job_prices:bottleneck_bound",
        prices.ONE_MACHINE_FEATURES,
        6,
        prices.has_bottleneck,
        auto_share=0.1,
        is_compiled=True,
    ),
    "job-groups": SolverBound(
        "exactshop.warmstart.job_groups:job_group_bound",
        prices.FEATURES,
        12,
        prices.has_few_jobs_with_setups,
        auto_share=0.25,
    ),
    "succession": SolverBound(
        "exactshop.warmstart.flow_shop.succession:succession_bound",
        flow_shop.FEATURES,
        12,
        flow_shop.suits_succession,
        auto_share=0.25,
        is_compiled=True,
    ),
    "job-sets": SolverBound(
        "exactshop.warmstart.flow_shop.job_sets:job_sets_bound",
        flow_shop.FEATURES,
        60,
        flow_shop.suits_job_sets,
        builds_on_others=True,
        auto_share=0.95,
        is_exact=True,
        is_compiled=True,
    ),
    "factory-sets": SolverBound(
        "exactshop.warmstart.decomposition.method:factory_sets_bound",
        decomposition.FEATURES,
        36,
        decomposition.suits_decomposition,
        builds_on_others=True,
        auto_share=0.85,
        is_exact=True,
        is_compiled=True,
    ),
    "labelling": SolverBound(
        "exactshop.warmstart.labelling.targets:labelling_bound",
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
