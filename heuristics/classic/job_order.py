"""Flow shops and single machines as a first course has them: a table of times, and the plan of one job order."""

from collections.abc import Sequence

from exactshop.heuristics.flow_shop.orders import machine_sequences
from exactshop.instances.features import MORE_TERMS, Feature, Features
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan

# No rule but routes and machines. An algorithm has its own objective, but any regular one can evaluate its schedule.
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


def processing_times(problem: Problem) -> list[list[int]]:
    """By job and stage."""
    return [[problem.shortest[step] for step in job.operations] for job in problem.jobs]


def plan_in_order(problem: Problem, order: Sequence[int]) -> Plan:
    modes = list(range(len(problem.modes)))  # one for each operation
    plan = earliest_plan(problem, modes, machine_sequences(problem, [list(order)], modes))
    assert plan is not None, "one job order cannot deadlock"
    return plan
