"""The shops that the classic algorithms are for."""

from exactshop.instances.features import MORE_TERMS, Feature, Features
from exactshop.instances.problem.problem import Problem

# No rule but routes and machines. An algorithm follows its own aim, and any regular objective then prices its schedule.
PLAIN_SHOP: Features = MORE_TERMS | {Feature.ZERO_LENGTH, Feature.OTHER_OBJECTIVES, Feature.CAPS}
PLAIN_FLOW_SHOP: Features = PLAIN_SHOP | {Feature.PERMUTATION}
PLAIN_JOB_SHOP: Features = PLAIN_SHOP | {Feature.RELEASES}


def common_route(problem: Problem) -> tuple[int, ...]:
    """The machines that every job visits in turn, once each. It is empty unless the problem is a flow shop."""
    route, *others = {tuple(problem.modes[step].machine for step in job.operations) for job in problem.jobs}
    return () if others or len(set(route)) < len(route) else route


def not_one_machine(problem: Problem) -> str | None:
    return None if len(common_route(problem)) == 1 else "it needs one machine, and one operation per job"


def not_two_stages(problem: Problem) -> str | None:
    return None if len(common_route(problem)) == 2 else "it needs a flow shop of two machines"


def not_one_route(problem: Problem) -> str | None:
    return None if common_route(problem) else "it needs a flow shop, in which all jobs have one route"
