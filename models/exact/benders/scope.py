"""Which problems the decomposition takes. Asking loads no solver."""

from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.subproblems import SUPPORTED
from exactshop.models.cp.driver import overflow_refusal

FEATURES = SUPPORTED  # caps are dropped, which only lowers the bound
MOST_JOBS, MOST_FACTORIES = 18, 8  # the master has a number for each set of jobs in each factory
MOST_JOBS_EACH, MOST_OPERATIONS_EACH = 5, 50  # per factory, on average: CP-SAT has to solve many such sets
MOST_COST = 2**53  # the solver reports bounds as doubles


def suits_decomposition(problem: Problem) -> bool:
    cost, factories = problem.cost, problem.factory_count
    is_sum = 0 < len(cost.penalties) == len(cost.terms)
    return (
        is_sum
        and 1 < factories <= MOST_FACTORIES
        and len(problem.jobs) <= min(MOST_JOBS, MOST_JOBS_EACH * factories)
        and len(problem.operations) <= MOST_OPERATIONS_EACH * factories
        and cost.most(problem.extent) - cost.constant < MOST_COST
        and not overflow_refusal(problem)
    )
