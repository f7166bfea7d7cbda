"""A flow shop, or one machine, as a table of times; and the plan of one job order."""

from collections.abc import Sequence

from exactshop.heuristics.flow_shop.orders import machine_sequences
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan


def processing_times(problem: Problem) -> list[list[int]]:
    """By job and stage."""
    return [[problem.shortest[step] for step in job.operations] for job in problem.jobs]


def plan_in_order(problem: Problem, order: Sequence[int]) -> Plan:
    modes = list(range(len(problem.modes)))  # one for each operation
    plan = earliest_plan(problem, modes, machine_sequences(problem, [list(order)], modes))
    assert plan is not None, "one job order cannot deadlock"
    return plan
