"""Which problems the flow shop heuristics take. This module needs no compiler."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from exactshop.core.method import refused, uncovered
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.problem import Problem

Orders = list[list[int]]  # per factory, its jobs in order


def refusal(problem: Problem) -> str | None:
    """Why one job order per factory does not describe the problem's schedules, or None if it does."""
    if not (problem.permutation or problem.blocking):
        return "it needs a flow shop with permutation or blocking"
    if reason := uncovered(problem, CHAIN_SHOP):
        return reason
    stages: TopologicalSorter[int] = TopologicalSorter()
    for index, job in enumerate(problem.jobs):
        for factory in job.factories:
            route = route_machines(problem, index, factory)
            if any(len(machines) > 1 for machines in route):
                return "it needs a flow shop, and this one has flexible machines"
            for first, second in pairwise(route):
                stages.add(*second, *first)
    try:
        stages.prepare()
    except CycleError:
        return "it needs a flow shop, and these jobs do not pass the machines in one direction"
    try:
        pinned_orders(problem)
    except CycleError:
        return "the operations pinned by the past follow no single job order"
    return None


def require_flow_shop(method: str, problem: Problem) -> None:
    if reason := refusal(problem):
        raise refused(method, reason)


def route_machines(problem: Problem, job: int, factory: int) -> list[set[int]]:
    """For each operation of the job, the machines of the factory that can run it."""
    return [
        {problem.modes[mode].machine for mode in problem.operations[step].modes if problem.factory_of(mode) == factory}
        for step in problem.jobs[job].operations
    ]


def pinned_orders(problem: Problem) -> Orders:
    """Per factory the jobs that have a leading operation, in an order that puts every such operation first."""
    job_of = [operation.job for operation in problem.operations]
    homes = {job_of[step]: machine.factory for machine in problem.machines for step in machine.leading}
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(sorted(homes), ()))
    for machine, modes in zip(problem.machines, problem.modes_on, strict=True):
        leading = [job_of[step] for step in machine.leading]
        if leading:
            others = ({job_of[problem.modes[mode].operation] for mode in modes} & homes.keys()) - set(leading)
            for first, second in (*pairwise(leading), *((leading[-1], other) for other in sorted(others))):
                order.add(second, first)
    orders: Orders = [[] for _ in range(problem.factory_count)]
    for job in order.static_order():
        orders[homes[job]].append(job)
    return orders
