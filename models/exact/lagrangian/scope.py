"""Which problems the bounds on sums take. Asking loads no compiler."""

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Feature
from exactshop.instances.problem.cost import LateJob, ModeCost, Penalty
from exactshop.instances.problem.problem import Problem

FEATURES = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS  # each bound drops the rules that it does not see
ONE_MACHINE_FEATURES = FEATURES - {Feature.ZERO_LENGTH}  # a path has to move on in time
MOST_JOBS_IN_GROUPS = 30


def has_sum(problem: Problem) -> bool:
    return any(isinstance(term, Penalty | LateJob | ModeCost) for term in problem.cost.terms)


def has_few_jobs_with_setups(problem: Problem) -> bool:
    """Prices on machine time miss most setups, which groups of jobs see."""
    is_shop = len(problem.used_machines) > 1 and 2 < len(problem.jobs) <= MOST_JOBS_IN_GROUPS
    return is_shop and Feature.SETUPS in problem.features and has_sum(problem)


def bottleneck(problem: Problem) -> int | None:
    """The busiest of the machines that have setups, and whose operations can run nowhere else."""
    operations = [{problem.modes[mode].operation for mode in modes} for modes in problem.modes_on]
    loads = {
        machine: sum(problem.shortest[index] for index in own)
        for machine, own in enumerate(operations)
        if problem.machines[machine].setups
        and len(own) > 1
        and sum(len(problem.operations[index].modes) for index in own) == len(problem.modes_on[machine])
    }
    return max(loads, key=loads.__getitem__, default=None)


def has_bottleneck(problem: Problem) -> bool:
    return len(problem.used_machines) > 1 and has_sum(problem) and bottleneck(problem) is not None


def is_one_machine_sum(problem: Problem) -> bool:
    return len(problem.used_machines) == 1 and len(problem.operations) > 1 and has_sum(problem)
