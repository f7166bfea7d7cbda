"""Iterated greedy for the makespan of a plain flow shop, in compiled batches."""

from functools import partial
from random import Random

import numpy as np

from exactshop.heuristics.flow_shop.construction import profile_starts
from exactshop.heuristics.flow_shop.orders import BestOrders, machine_sequences, orders_of
from exactshop.heuristics.flow_shop.plain import empty_lines, load
from exactshop.heuristics.flow_shop.support import Orders
from exactshop.heuristics.flow_shop.tables import stage_times
from exactshop.heuristics.kernels.clock import NEVER, Integers
from exactshop.heuristics.kernels.flow_shop.greedy import BEST, WAITING, Memory, insert_waiting, iterate
from exactshop.heuristics.kernels.flow_shop.makespan import Lines
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.search import Search

OPERATIONS_PER_CALL = 10_000_000


def accelerated_greedy(search: Search, source: str, removed: int, temperature: float) -> None:
    problem, random = search.problem, Random(search.seed)
    times = stage_times(problem)
    lines, memory = empty_lines(times, problem.blocking), _empty_memory(times)
    best = BestOrders(search, source, partial(_plan, problem, times))
    left = NEVER if search.evaluations is None else search.evaluations
    starts = []
    for orders, waiting in profile_starts(times, range(len(problem.jobs)), problem.blocking):
        _load_all(lines, orders)
        memory.counters[WAITING], memory.waiting[: len(waiting)] = len(waiting), waiting[::-1]
        left -= insert_waiting(lines, memory, NEVER)
        starts.append((int(lines.spans.max()), _orders(lines.orders, lines.sizes)))
        if search.finished:
            break
    if plan := search.plan:
        _load_all(lines, orders_of(problem, plan))
        starts.append((int(lines.spans.max()), _orders(lines.orders, lines.sizes)))
    makespan, orders = min(starts)
    _load_all(lines, orders)
    best.consider(orders, makespan)
    while left > 0 and not search.finished:
        best.offer_if_due()
        batch = min(left, OPERATIONS_PER_CALL // times.shape[2])
        left -= iterate(lines, memory, batch, removed, temperature, random.getrandbits(31))
        best.consider(_orders(memory.orders[BEST], memory.sizes[BEST]), int(memory.makespans[BEST]))
        if not memory.counters[WAITING]:
            best.consider(_orders(lines.orders, lines.sizes), int(lines.spans.max()))
    best.offer()


def _load_all(lines: Lines, orders: Orders) -> None:
    for factory, order in enumerate(orders):
        load(lines, factory, order)


def _empty_memory(times: Integers) -> Memory:
    factories, jobs, _ = times.shape
    return Memory(
        orders=np.zeros((2, factories, jobs), np.int64),
        sizes=np.zeros((2, factories), np.int64),
        makespans=np.full(2, NEVER, np.int64),
        waiting=np.zeros(jobs, np.int64),
        turns=np.arange(jobs, dtype=np.int64),
        counters=np.zeros(3, np.int64),
    )


def _orders(orders: Integers, sizes: Integers) -> Orders:
    return [order[:size].tolist() for order, size in zip(orders, sizes, strict=True)]


def _plan(problem: Problem, times: Integers, orders: Orders) -> Plan:
    lines = empty_lines(times, problem.blocking)
    _load_all(lines, orders)
    modes, starts = [0] * len(problem.operations), [0] * len(problem.operations)
    for factory, order in enumerate(orders):
        for job, free in zip(order, lines.heads[factory].tolist(), strict=False):
            end = 0
            for step, machine_free in zip(problem.jobs[job].operations, free, strict=False):
                options = (mode for mode in problem.operations[step].modes if problem.factory_of(mode) == factory)
                modes[step] = min(options, key=lambda mode: problem.modes[mode].duration)
                starts[step] = max(end, machine_free)
                end = starts[step] + problem.modes[modes[step]].duration
    return Plan.of(modes, starts, machine_sequences(problem, orders, modes))
