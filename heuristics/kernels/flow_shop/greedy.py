"""Iterated greedy on accelerated moves, as a loop that can pause after any move."""

from typing import NamedTuple

import numpy as np

from exactshop.heuristics.kernels.clock import NEVER, Integers
from exactshop.heuristics.kernels.compilation import inner_kernel, lean_kernel
from exactshop.heuristics.kernels.flow_shop.evaluation import variable
from exactshop.heuristics.kernels.flow_shop.makespan import (
    Lines,
    best_place,
    exchange,
    put_in,
    refresh,
    reinsert,
    take_out,
)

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
