"""Which problems the search by reinsertion takes. This module needs no compiler."""

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import NONE, Problem

_COMMON = frozenset({Feature.RELEASES, Feature.MIN_WAITS, Feature.OTHER_OBJECTIVES})
BLOCKING_SHOP = _COMMON | {Feature.BLOCKING, Feature.FLEXIBLE, Feature.SETUPS}
NO_WAIT_SHOP = _COMMON | {Feature.MAX_WAITS}
FEWEST_JOBS_WITH_SETUPS = 6  # among fewer, moves of single operations save more setups
MOST_RIGID_JOBS = 200  # a step takes the cube of their number
MOST_PAIRS = 2_000_000  # of operations on one machine in a no-wait shop
MOST_ENTRIES = 20_000_000  # in a table of a blocking shop


def suits_reinsertion(problem: Problem) -> bool:
    return (_is_blocking_shop(problem) or _is_no_wait_shop(problem)) and _prices_job_ends(problem)


def _is_blocking_shop(problem: Problem) -> bool:
    if not (problem.blocking and problem.operations and problem.features <= BLOCKING_SHOP):
        return False
    if Feature.SETUPS in problem.features and len(problem.jobs) < FEWEST_JOBS_WITH_SETUPS:
        return False
    with_setups = (modes for machine, modes in zip(problem.machines, problem.modes_on, strict=True) if machine.setups)
    setups = sum(len({problem.modes[mode].configuration for mode in modes}) ** 2 for modes in with_setups)
    return max(setups, len(problem.operations) * len(problem.machines), 12 * most_labels(problem)) <= MOST_ENTRIES


def most_labels(problem: Problem) -> int:
    """The most places that the operations of one job can have."""
    places = [sum(len(problem.modes_on[problem.modes[m].machine]) + 1 for m in op.modes) for op in problem.operations]
    return max(sum(places[index] for index in job.operations) for job in problem.jobs)


def _is_no_wait_shop(problem: Problem) -> bool:
    return (
        Feature.MAX_WAITS in problem.features
        and problem.features <= NO_WAIT_SHOP
        and all(each.max_wait == each.min_wait for each in problem.operations if each.previous != NONE)
        and len(problem.jobs) <= MOST_RIGID_JOBS
        and sum(len(modes) ** 2 for modes in problem.modes_on) <= MOST_PAIRS
    )


def _prices_job_ends(problem: Problem) -> bool:
    """Whether the cost is made of the makespan and at most one late penalty on the end of each job."""
    penalties, lasts = problem.cost.penalties, {job.last for job in problem.jobs}
    ends = {each.operation for each in penalties if each.moment != "start"} & lasts
    return len(ends) == len(penalties) and problem.cost.most(problem.extent) < 2**56 and problem.horizon < 2**56
