"""A flow shop's schedule as one job order per factory: which problems that describes, and the way to plans."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from exactshop.core.method import refused, uncovered
from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.plan import Plan, job_factories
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


def orders_of(problem: Problem, plan: Plan) -> Orders:
    """Each factory's jobs in the plan's order, or by their first starts if jobs overtake each other."""
    jobs = sorted(range(len(problem.jobs)), key=lambda job: plan.starts[problem.jobs[job].operations[0]])
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(jobs, ()))
    for sequence in plan.sequences:
        for first, second in pairwise(sequence):
            sorter.add(problem.operations[second].job, problem.operations[first].job)
    with suppress(CycleError):
        jobs = list(sorter.static_order())
    factories = job_factories(problem, plan)
    return [[job for job in jobs if factories[job] == factory] for factory in range(problem.factory_count)]


def machine_sequences(problem: Problem, orders: Orders, modes: list[int]) -> list[list[int]]:
    sequences: list[list[int]] = [[] for _ in problem.machines]
    for order in orders:
        for job in order:
            for step in problem.jobs[job].operations:
                sequences[problem.modes[modes[step]].machine].append(step)
    return sequences


class BestOrders:
    """Keeps a run's best orders, and offers them so seldom that making plans takes a small share of the time.

    `only_last` is for values that the search does not know, since it would keep an earlier plan of lower cost.
    """

    def __init__(
        self, search: Search, source: str, make_plan: Callable[[Orders], Plan], *, only_last: bool = False
    ) -> None:
        self.search, self.source, self.make_plan, self._only_last = search, source, make_plan, only_last
        self.value = math.inf
        self.plan: Plan | None = None  # of the orders that were offered last
        self._waiting: Orders | None = None
        self._next_offer = 0.0

    def consider(self, orders: Orders, value: float) -> None:
        if value < self.value:
            self.value, self._waiting = value, [list(order) for order in orders]

    def offer_if_due(self) -> None:
        if not self._only_last and (time.monotonic() >= self._next_offer or self.search.target is not None):
            self.offer()

    def offer(self) -> None:
        if self._waiting is not None:
            started = time.monotonic()
            self.plan, self._waiting = self.make_plan(self._waiting), None
            self.search.offer(self.plan, self.source)
            self._next_offer = started + 20 * (time.monotonic() - started)
