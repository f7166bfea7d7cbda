"""Tabu search on the critical path: move one operation along its machine or onto another.

Moves are rated from heads and tails, after Balas and Vazacopoulos (1998) and Mastrolilli and Gambardella (2000).
"""

from typing import NamedTuple

from exactshop.heuristics.kernels.compilation import inner_kernel, lean_kernel
from exactshop.heuristics.kernels.critical_graph import Array, Graph, Routes, move

ITERATION, MAKESPAN, BEST, LAST_GAIN, RANDOM = range(5)  # the entries of `Memory.counters`
ARC_SLOTS = 1 << 16
FARTHEST_SHIFT = 40  # places along a machine in one move
NO_ESTIMATE = 1 << 62


class Memory(NamedTuple):
    counters: Array
    arc_free_at: Array  # by hash of (a, b): the iteration from which a may go before b again
    mode_free_at: Array
    best_modes: Array
    best_order: Array
    path: Array  # scratch
    tuning: Array


@inner_kernel
def _random_below(counters: Array, limit: int) -> int:
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return (((counters[RANDOM] >> 33) & 0x7FFFFFFF) * limit) >> 31


@inner_kernel
def _arc(first: int, second: int) -> int:
    return (first * 40503 + second) & (ARC_SLOTS - 1)


@inner_kernel
def _critical_path(routes: Routes, graph: Graph, memory: Memory) -> int:
    """Fill `memory.path` with a random longest path, from its end backwards. Returns its length."""
    count, end, counters = len(graph.order), graph.end, memory.counters
    node, ties = count, 0
    for last in routes.last_operations:
        if end[last] == counters[MAKESPAN]:
            ties += 1
            if _random_below(counters, ties) == 0:
                node = last
    length = 0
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


@inner_kernel
def shift_estimate(routes: Routes, graph: Graph, operation: int, mode: int, target: int) -> int:
    """The longest path through the operations that change places if `operation` takes slot `target` of its machine."""
    sequence, end, tail, row, column, setups = (
        graph.sequence,
        graph.end,
        graph.tail,
        graph.row,
        graph.column,
        routes.setups,
    )
    source = graph.slot[operation]
    first, last, step = min(source, target), max(source, target), 1 if target > source else -1
    time, from_row, longest = end[sequence[first - 1]], row[sequence[first - 1]], 0
    for index in range(first, last + 1):
        if index == target:
            node, duration = operation, routes.mode_duration[mode]
            to_column, next_row = routes.mode_column[mode], routes.mode_row[mode]
        else:
            node = sequence[index + step]
            duration, to_column, next_row = graph.duration[node], column[node], row[node]
        time = max(time + setups[from_row + to_column], end[routes.job_before[node]], routes.release[node]) + duration
        longest, from_row = max(longest, time + tail[routes.job_after[node]]), next_row
    following = sequence[last + 1]
    if following < len(graph.order):
        longest = max(longest, time + setups[from_row + column[following]] + tail[following])
    return longest


@lean_kernel
def tabu_steps(routes: Routes, graph: Graph, memory: Memory, steps: int, patience: int, goal: int) -> bool:
    """Make up to `steps` moves. Returns False once `patience` moves have brought no gain, or `goal` is met."""
    count, counters, path, tuning = len(graph.order), memory.counters, memory.path, memory.tuning
    sequence, slot, end, tail, duration = graph.sequence, graph.slot, graph.end, graph.tail, graph.duration
    row, column, setups, arc_free_at = graph.row, graph.column, routes.setups, memory.arc_free_at
    has_setups = len(setups) > 1
    for _ in range(steps):
        counters[ITERATION] += 1
        now, record = counters[ITERATION], counters[BEST]
        if now - counters[LAST_GAIN] > patience or record <= goal:
            return False
        length = _critical_path(routes, graph, memory)
        best_rating, ties, forbidden = NO_ESTIMATE, 0, 0
        chosen, chosen_mode, chosen_before = -1, 0, 0
        block_first = block_last = 0
        for position in range(length):
            operation = path[position]
            own_mode, here = graph.mode[operation], slot[operation]
            own_machine = routes.mode_machine[own_mode]
            if position == 0 or graph.before[path[position - 1]] != operation:
                block_first = block_last = here
                while position + here - block_first + 1 < length and (
                    path[position + here - block_first + 1] == sequence[block_first - 1]
                ):
                    block_first -= 1
            in_job, out_job = routes.job_before[operation], routes.job_after[operation]
            arrival, rest = max(end[in_job], routes.release[operation]), tail[out_job]
            old_before, old_after = graph.before[operation], graph.after[operation]
            closed_gap = 0
            if old_after < count:
                closed_gap = end[old_before] + setups[row[old_before] + column[old_after]] + tail[old_after]
            for mode in range(routes.first_mode[operation], routes.first_mode[operation + 1]):
                machine, work = routes.mode_machine[mode], routes.mode_duration[mode]
                if routes.machine_factory[machine] != routes.machine_factory[own_machine]:
                    continue
                # Try the gaps after the slots low..high.
                low, high = routes.machine_slot[machine], slot[count + machine] - 1
                if machine == own_machine and not has_setups:
                    low, high = max(block_first - 1, here - FARTHEST_SHIFT), min(block_last, here + FARTHEST_SHIFT)
                elif machine == own_machine:
                    low, high = max(low, here - tuning[5]), min(high, here + tuning[5])
                else:  # gaps before the last operation that is over on arrival are no better, setups aside
                    opening, upper = low, high
                    while low < upper:
                        middle = (low + upper + 1) >> 1
                        if end[sequence[middle]] <= arrival:
                            low = middle
                        else:
                            upper = middle - 1
                    low = max(opening, low - 2 * has_setups)
                for gap in range(low, high + 1):
                    before, after = sequence[gap], sequence[gap + 1]
                    if before == operation or (after == operation and mode == own_mode):
                        continue
                    # A path from the job's next operation to `before`, or from `after` to its previous one, is a cycle.
                    if (
                        before < count
                        and out_job < count
                        and (
                            before == out_job
                            or (
                                end[before] - duration[before] >= end[out_job]
                                and rest - duration[out_job] >= tail[before]
                            )
                        )
                    ):
                        break
                    if (
                        after < count
                        and in_job < count
                        and (
                            after == in_job
                            or (
                                end[in_job] - duration[in_job] >= end[after]
                                and tail[after] - duration[after] >= tail[in_job]
                            )
                        )
                    ):
                        continue
                    is_tabu = mode != own_mode and memory.mode_free_at[mode] > now
                    if machine == own_machine:
                        target = gap if gap > here else gap + 1
                        inner = block_first < here < block_last and block_first < target < block_last
                        if inner and not has_setups and mode == own_mode:
                            continue
                        estimate = shift_estimate(routes, graph, operation, mode, target)
                        if estimate * 16 > best_rating:
                            continue
                        for index in range(target, here):
                            is_tabu |= arc_free_at[_arc(operation, sequence[index])] > now
                        for index in range(here + 1, target + 1):
                            is_tabu |= arc_free_at[_arc(sequence[index], operation)] > now
                    else:
                        start = max(arrival, end[before] + setups[row[before] + routes.mode_column[mode]])
                        onward = tail[after] + (setups[routes.mode_row[mode] + column[after]] if after < count else 0)
                        estimate = max(start + work + max(rest, onward), closed_gap * tuning[6])
                    rating = estimate * 16 + tuning[4] * (work - duration[operation])
                    if is_tabu and estimate >= record:
                        forbidden += 1
                        if best_rating == NO_ESTIMATE and _random_below(counters, forbidden) == 0:
                            chosen, chosen_mode, chosen_before = operation, mode, before
                    elif rating <= best_rating:
                        ties = ties + 1 if rating == best_rating else 1
                        best_rating = rating
                        if _random_below(counters, ties) == 0:
                            chosen, chosen_mode, chosen_before = operation, mode, before
                    if machine != own_machine and tail[after] <= rest and not (has_setups and end[before] <= arrival):
                        break
        if chosen < 0:
            return False
        _forbid_return(routes, graph, memory, chosen, chosen_mode, chosen_before, length)
        counters[MAKESPAN] = move(routes, graph, chosen, chosen_mode, chosen_before)
        if counters[MAKESPAN] < record:
            remember(graph, memory)
    return True


@inner_kernel
def _forbid_return(
    routes: Routes, graph: Graph, memory: Memory, operation: int, mode: int, before: int, path_length: int
) -> None:
    counters, own_mode, tuning = memory.counters, graph.mode[operation], memory.tuning
    now, machine = counters[ITERATION], routes.mode_machine[mode]
    if mode != own_mode:
        memory.mode_free_at[own_mode] = (
            now + tuning[0] + _random_below(counters, tuning[1] + tuning[7] * path_length // 8)
        )
    if machine == routes.mode_machine[own_mode]:
        free_at, here = (
            now + tuning[2] + _random_below(counters, tuning[3] + tuning[8] * path_length // 8),
            graph.slot[operation],
        )
        gap = graph.slot[before] if before < len(graph.order) else routes.machine_slot[machine]
        for index in range(gap + 1, here):
            memory.arc_free_at[_arc(graph.sequence[index], operation)] = free_at
        for index in range(here + 1, gap + 1):
            memory.arc_free_at[_arc(operation, graph.sequence[index])] = free_at


@inner_kernel
def remember(graph: Graph, memory: Memory) -> None:
    """Make the present solution the best of this descent."""
    counters = memory.counters
    counters[BEST], counters[LAST_GAIN] = counters[MAKESPAN], counters[ITERATION]
    for index in range(len(graph.order)):
        memory.best_modes[index], memory.best_order[index] = graph.mode[index], graph.order[index]
