"""Which problems the flow shop bounds take. Asking loads no compiler."""

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem
from exactshop.models.structure.flow_shop import FLOW_SHOP, one_route_refusal

FEATURES = FLOW_SHOP | {Feature.ZERO_LENGTH}
MOST_JOBS_IN_SETS, MOST_CELLS = 22, 42_000_000  # cells are sets of jobs times stages
MOST_JOBS_IN_SUCCESSION = 1000
MOST_WORK = 2**36  # times the factories: so that weighted and packed times fit in 64 bits


def suits_job_sets(problem: Problem) -> bool:
    jobs = len(problem.jobs)
    return (
        jobs <= MOST_JOBS_IN_SETS and _has_one_order(problem) and len(problem.jobs[0].operations) << jobs <= MOST_CELLS
    )


def suits_succession(problem: Problem) -> bool:
    return problem.blocking and len(problem.jobs) <= MOST_JOBS_IN_SUCCESSION and _has_one_order(problem)


def _has_one_order(problem: Problem) -> bool:
    """Under blocking, a job can overtake another only by way of operations that take no time."""
    keeps_order = problem.permutation or (problem.blocking and Feature.ZERO_LENGTH not in problem.features)
    if not (keeps_order and problem.features <= FEATURES) or one_route_refusal(problem):
        return False
    return sum(problem.shortest) * problem.factory_count <= MOST_WORK
