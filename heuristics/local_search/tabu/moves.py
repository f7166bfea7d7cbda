"""Tabu search on the critical path: move one operation along its machine or onto another."""

from typing import NamedTuple

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.local_search.tabu.estimates import (
    last_gap_before,
    may_precede,
    setups_around,
    shift_estimate,
    transfer_estimate,
)
from exactshop.heuristics.local_search.tabu.graph import Array, Graph, Routes, move

# The entries of `Memory.counters`. The last six describe the move that is leading in this iteration.
ITERATION, MAKESPAN, BEST, LAST_GAIN, RANDOM, RATING, TIES, FORBIDDEN, OPERATION, MODE, GAP = range(11)
ARC_SLOTS = 1 << 16
FARTHEST_SHIFT, FARTHEST_SHIFT_WITH_SETUPS = 40, 10  # places along a machine in one move
UNRATED = 1 << 62


class Memory(NamedTuple):
    counters: Array
    arc_free_at: Array  # by hash of (a, b): the iteration from which a may go before b again
    mode_free_at: Array
    best_modes: Array
    best_order: Array
    path: Array  # scratch


class Style(NamedTuple):
    """A move back stays tabu for its tenure and a random while, which grows with the critical path."""

    mode_tenure: int
    order_tenure: int
    work_weight: int  # in sixteenths: what added processing and setup time count beside the makespan


@inlined_kernel
def _random_below(counters: Array, limit: int) -> int:
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return (((counters[RANDOM] >> 33) & 0x7FFFFFFF) * limit) >> 31


@inlined_kernel
def _arc(first: int, second: int) -> int:
    return (first * 40503 + second) & (ARC_SLOTS - 1)


@inner_kernel
def _critical_path(routes: Routes, graph: Graph, memory: Memory) -> int:
    """Fill `memory.path` with a random longest path, from its end backwards. Returns its length."""
    count, end, counters = len(graph.order), graph.end, memory.counters
    node, ties, length = count, 0, 0
    for last in routes.last_operations:
        if end[last] == counters[MAKESPAN]:
            ties += 1
            if _random_below(counters, ties) == 0:
                node = last
    while node < count:
        memory.path[length] = node
        length += 1
        start, in_job, on_machine = end[node] - graph.duration[node], routes.job_before[node], graph.before[node]
        by_job = in_job < count and end[in_job] == start
        by_machine = on_machine < count and end[on_machine] + graph.setup[node] == start
        if by_job and (not by_machine or _random_below(counters, 2) == 0):
            node = in_job
        else:
            node = on_machine if by_machine else count
    return length


@inlined_kernel
def _consider(counters: Array, operation: int, mode: int, gap: int, rating: int, is_tabu: bool) -> None:
    """The best rating leads, with ties broken at random. A random tabu move stands in while there is no other."""
    leads = False
    if is_tabu:
        counters[FORBIDDEN] += 1
        leads = counters[RATING] == UNRATED and _random_below(counters, counters[FORBIDDEN]) == 0
    elif rating <= counters[RATING]:
        counters[TIES] = counters[TIES] + 1 if rating == counters[RATING] else 1
        counters[RATING] = rating
        leads = _random_below(counters, counters[TIES]) == 0
    if leads:
        counters[OPERATION], counters[MODE], counters[GAP] = operation, mode, gap


@inlined_kernel
def _rate_shifts(
    routes: Routes, graph: Graph, memory: Memory, weight: int, operation: int, mode: int, first: int, last: int
) -> None:
    """Moves along the operation's own machine, where its critical block takes the slots `first` to `last`."""
    counters, sequence, here, own_mode = memory.counters, graph.sequence, graph.slot[operation], graph.mode[operation]
    machine, has_setups = routes.mode_machine[mode], len(routes.setups) > 1
    low, high = max(first - 1, here - FARTHEST_SHIFT), min(last, here + FARTHEST_SHIFT)
    saved = graph.duration[operation] - routes.mode_duration[mode]
    if has_setups:
        low = max(routes.machine_slot[machine], here - FARTHEST_SHIFT_WITH_SETUPS)
        high = min(graph.slot[len(graph.order) + machine] - 1, here + FARTHEST_SHIFT_WITH_SETUPS)
        saved += setups_around(routes, graph, own_mode, graph.before[operation], graph.after[operation])
    for gap in range(low, high + 1):
        target, before, after = gap if gap > here else gap + 1, sequence[gap], sequence[gap + 1]
        if gap == here or (target == here and mode == own_mode):
            continue
        if gap > here and may_precede(graph, routes.job_after[operation], before):
            break
        after = graph.after[operation] if target == here else after
        added = setups_around(routes, graph, mode, before, after) - saved if has_setups else -saved
        if added >= 0 and mode == own_mode and first < here < last and first < target < last:
            continue  # the block would keep its ends and get no shorter
        if target < here and may_precede(graph, after, routes.job_before[operation]):
            continue
        estimate = shift_estimate(routes, graph, operation, mode, target)
        if 16 * estimate + weight * added > counters[RATING]:
            continue
        is_tabu = mode != own_mode and memory.mode_free_at[mode] > counters[ITERATION]
        for index in range(target, here):
            is_tabu |= memory.arc_free_at[_arc(operation, sequence[index])] > counters[ITERATION]
        for index in range(here + 1, target + 1):
            is_tabu |= memory.arc_free_at[_arc(sequence[index], operation)] > counters[ITERATION]
        _consider(
            counters, operation, mode, gap, 16 * estimate + weight * added, is_tabu and estimate >= counters[BEST]
        )


@inlined_kernel
def _rate_transfers(routes: Routes, graph: Graph, memory: Memory, weight: int, operation: int, mode: int) -> None:
    """Moves to another machine. Setups aside, only gaps between the job's arrival and its tail can be best."""
    counters, machine, in_job = memory.counters, routes.mode_machine[mode], routes.job_before[operation]
    out_job, has_setups = routes.job_after[operation], len(routes.setups) > 1
    saved, spare_gaps = graph.duration[operation] - routes.mode_duration[mode], 0
    if has_setups:
        saved += setups_around(routes, graph, graph.mode[operation], graph.before[operation], graph.after[operation])
        spare_gaps = 2
    is_tabu = memory.mode_free_at[mode] > counters[ITERATION]
    low = last_gap_before(routes, graph, machine, max(graph.end[in_job], routes.release[operation])) - spare_gaps
    for gap in range(max(low, routes.machine_slot[machine]), graph.slot[len(graph.order) + machine]):
        before, after = graph.sequence[gap], graph.sequence[gap + 1]
        if may_precede(graph, out_job, before):
            break
        if may_precede(graph, after, in_job):
            continue
        estimate = transfer_estimate(routes, graph, operation, mode, before, after)
        added = setups_around(routes, graph, mode, before, after) - saved if has_setups else -saved
        _consider(
            counters, operation, mode, gap, 16 * estimate + weight * added, is_tabu and estimate >= counters[BEST]
        )
        if graph.tail[after] <= graph.tail[out_job]:
            spare_gaps -= 1
            if spare_gaps < 0:
                break


@inner_kernel
def _choose_move(routes: Routes, graph: Graph, memory: Memory, weight: int, path_length: int) -> None:
    counters, path = memory.counters, memory.path
    counters[RATING], counters[FORBIDDEN], counters[OPERATION] = UNRATED, 0, -1
    block_start = 0
    while block_start < path_length:
        block_end = block_start + 1
        while block_end < path_length and path[block_end] == graph.before[path[block_end - 1]]:
            block_end += 1
        first, last = graph.slot[path[block_end - 1]], graph.slot[path[block_start]]
        own_machine = routes.mode_machine[graph.mode[path[block_start]]]
        for index in range(block_start, block_end):
            operation = path[index]
            for mode in range(routes.first_mode[operation], routes.first_mode[operation + 1]):
                machine = routes.mode_machine[mode]
                if machine == own_machine:
                    _rate_shifts(routes, graph, memory, weight, operation, mode, first, last)
                elif routes.machine_factory[machine] == routes.machine_factory[own_machine]:
                    _rate_transfers(routes, graph, memory, weight, operation, mode)
        block_start = block_end


@inner_kernel
def _forbid_return(routes: Routes, graph: Graph, memory: Memory, style: Style, path_length: int) -> None:
    counters = memory.counters
    now, operation, mode, gap = counters[ITERATION], counters[OPERATION], counters[MODE], counters[GAP]
    own_mode, here = graph.mode[operation], graph.slot[operation]
    if mode != own_mode:
        spread = 3 * style.mode_tenure + path_length // 2
        memory.mode_free_at[own_mode] = now + style.mode_tenure + _random_below(counters, spread)
    if routes.mode_machine[mode] == routes.mode_machine[own_mode]:
        free_at = now + style.order_tenure + _random_below(counters, style.order_tenure + 1 + path_length // 4)
        for index in range(gap + 1, here):
            memory.arc_free_at[_arc(graph.sequence[index], operation)] = free_at
        for index in range(here + 1, gap + 1):
            memory.arc_free_at[_arc(operation, graph.sequence[index])] = free_at


@lean_kernel
def tabu_steps(
    routes: Routes, graph: Graph, memory: Memory, style: Style, steps: int, patience: int, goal: int
) -> bool:
    """Make up to `steps` moves. Returns False once `patience` moves have brought no gain, or `goal` is met."""
    counters = memory.counters
    for _ in range(steps):
        counters[ITERATION] += 1
        if counters[ITERATION] - counters[LAST_GAIN] > patience or counters[BEST] <= goal:
            return False
        path_length = _critical_path(routes, graph, memory)
        _choose_move(routes, graph, memory, style.work_weight, path_length)
        if counters[OPERATION] < 0:
            return False
        _forbid_return(routes, graph, memory, style, path_length)
        counters[MAKESPAN] = move(routes, graph, counters[OPERATION], counters[MODE], graph.sequence[counters[GAP]])
        if counters[MAKESPAN] < counters[BEST]:
            counters[BEST], counters[LAST_GAIN] = counters[MAKESPAN], counters[ITERATION]
            for index in range(len(graph.order)):
                memory.best_modes[index], memory.best_order[index] = graph.mode[index], graph.order[index]
    return True
