"""Plain flow shops, in which a move is priced from heads and tails."""

from collections.abc import Sequence

import numpy as np

from exactshop.heuristics.flow_shop.makespan import Lines, refresh
from exactshop.heuristics.flow_shop.support import route_machines
from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import Integers

HARMLESS = {
    Feature.FACTORIES,
    Feature.TRANSPORT,
    Feature.BLOCKING,
    Feature.PERMUTATION,
    Feature.ZERO_LENGTH,
    Feature.FLEXIBLE,
}


def is_plain(problem: Problem) -> bool:
    """Whether only durations decide the makespan, and all the jobs of a factory have one route."""
    if not problem.features <= HARMLESS:
        return False
    routes: dict[int, list[set[int]]] = {}
    for index, job in enumerate(problem.jobs):
        for factory in job.factories:
            route = route_machines(problem, index, factory)
            if route != routes.setdefault(factory, route):
                return False
    return True


def empty_lines(times: Integers, blocking: bool) -> Lines:
    factories, jobs, stages = times.shape
    sizes, spans = np.zeros((2, factories), np.int64)
    heads, tails = np.zeros((2, factories + 1, jobs + 1, stages + 1), np.int64)
    return Lines(times, np.zeros((factories, jobs), np.int64), sizes, spans, heads, tails, blocking)


def load(lines: Lines, factory: int, order: Sequence[int]) -> None:
    lines.orders[factory, : len(order)], lines.sizes[factory] = order, len(order)
    refresh(lines, factory, 0, 0)
