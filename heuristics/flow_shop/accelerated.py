"""Iterated greedy for the makespan of a plain flow shop, in compiled batches."""

from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.construction import profile_starts
from exactshop.heuristics.flow_shop.evaluation import variable
from exactshop.heuristics.flow_shop.makespan import Lines, best_place, exchange, put_in, refresh, reinsert, take_out
from exactshop.heuristics.flow_shop.orders import BestOrders, machine_sequences, orders_of
from exactshop.heuristics.flow_shop.plain import empty_lines, load
from exactshop.heuristics.flow_shop.support import Orders
from exactshop.heuristics.flow_shop.tables import stage_times
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

# MERGED:
# Iterated greedy on accelerated moves, as a loop that can pause after any move.

CURRENT, BEST = range(2)
WAITING, UNIMPROVED, CURSOR = range(3)


class Memory(NamedTuple):
    orders: Integers  # the CURRENT and the BEST solution
    sizes: Integers
    makespans: Integers
    waiting: Integers  # the jobs to be inserted, the last one first
    turns: Integers  # the order in which the local search tries the jobs
    counters: Integers  # jobs WAITING, jobs tried UNIMPROVED, and the CURSOR in `turns`


@lean_kernel
def insert_waiting(lines: Lines, memory: Memory, evaluations: int) -> int:
    """Put each waiting job at its best place, until about `evaluations` are used. Returns how many were."""
    used = 0
    while memory.counters[WAITING] and used < evaluations:
        memory.counters[WAITING] -= 1
        job = memory.waiting[memory.counters[WAITING]]
        factory, position = best_place(lines, job, variable(-1), variable(NEVER))
        put_in(lines, factory, position, job)
        used += len(memory.turns) - memory.counters[WAITING]
    return used


@inner_kernel
def _locate(lines: Lines, job: int) -> tuple[int, int]:
    for factory in range(len(lines.sizes)):
        for position in range(lines.sizes[factory]):
            if lines.orders[factory, position] == job:
                return factory, position
    return -1, -1


@inner_kernel
def _accept_or_return(lines: Lines, memory: Memory, temperature: float) -> None:
    """Keep the local optimum by the Metropolis rule, or go back to the current solution."""
    makespan = 0
    for span in lines.spans:
        makespan = max(makespan, span)
    accepted = makespan - memory.makespans[CURRENT] <= -temperature * np.log(1 - np.random.random())
    for slot in (CURRENT, BEST):
        if accepted if slot == CURRENT else makespan < memory.makespans[BEST]:
            memory.makespans[slot] = makespan
            for factory in range(len(lines.sizes)):
                memory.sizes[slot, factory] = lines.sizes[factory]
                for position in range(lines.sizes[factory]):
                    memory.orders[slot, factory, position] = lines.orders[factory, position]
    for factory in range(0 if accepted else len(lines.sizes)):
        lines.sizes[factory] = memory.sizes[CURRENT, factory]
        for position in range(lines.sizes[factory]):
            lines.orders[factory, position] = memory.orders[CURRENT, factory, position]
        refresh(lines, factory, variable(0), variable(0))


@lean_kernel
def iterate(lines: Lines, memory: Memory, evaluations: int, removed: int, temperature: float, seed: int) -> int:
    """Rebuild, descend, accept and destroy, until about `evaluations` are used. Returns how many were."""
    np.random.seed(seed)
    counters, turns, count, used = memory.counters, memory.turns, len(memory.turns), variable(0)
    while used < evaluations:
        if counters[WAITING]:
            used += insert_waiting(lines, memory, evaluations - used)
        elif counters[UNIMPROVED] < count:
            counters[CURSOR] = (counters[CURSOR] + 1) % count
            job = turns[counters[CURSOR]]
            factory, position = _locate(lines, job)
            improved = exchange(lines, factory, position) or reinsert(lines, factory, position)
            counters[UNIMPROVED] = 0 if improved else counters[UNIMPROVED] + 1
            used += 2 * count
        else:
            _accept_or_return(lines, memory, temperature)
            for index in range(count):
                other = int(np.random.random() * (index + 1))
                turns[index], turns[other] = turns[other], turns[index]
            counters[WAITING], counters[UNIMPROVED] = min(removed, count), 0
            for index in range(counters[WAITING]):
                factory, position = _locate(lines, turns[index])
                memory.waiting[index] = take_out(lines, factory, position)
    return used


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
