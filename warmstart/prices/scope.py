"""Which problems the bounds by prices take. Asking loads no compiler."""

from exactshop.instances.features import CHAIN_SHOP, LINKS, MORE_TERMS, TURNS, Feature
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.objectives.cost import LateJob, ModeCost, Penalty

FEATURES = CHAIN_SHOP | LINKS | TURNS | MORE_TERMS  # both bounds drop the rules that they do not see
ONE_MACHINE_FEATURES = FEATURES - {Feature.ZERO_LENGTH}  # a path has to move on in time


def has_sum(problem: Problem) -> bool:
    return any(isinstance(term, Penalty | LateJob | ModeCost) for term in problem.cost.terms)


def is_one_machine_sum(problem: Problem) -> bool:
    return len(problem.used_machines) == 1 and len(problem.operations) > 1 and has_sum(problem)
