"""Tabu search: the best move of one critical operation, along its machine or onto another, that is not tabu.

Moves are rated from heads and tails without being made, after Balas and Vazacopoulos (1998) along a machine, and
Mastrolilli and Gambardella (2000) between machines. A gap is named by the slot before it.
"""

from typing import NamedTuple

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.local_search.tabu.graph import Graph, Routes, move
from exactshop.heuristics.random_numbers import RandomState, below
from exactshop.instances.problem.arrays import Indices
from exactshop.instances.problem.timing_kernels import Integers

ARC_SLOTS = 1 << 16
FARTHEST_SHIFT, FARTHEST_SHIFT_WITH_SETUPS = 40, 10  # places along a machine in one move
UNRATED = 1 << 62


class Run(RandomState):
    iteration: int
    makespan: int
    best: int
    last_gain: int  # the iteration that found the best
    # A move back stays tabu for its tenure and a random while, which grows with the critical path.
    mode_tenure: int
    order_tenure: int
    work_weight: int  # in sixteenths: what added processing and setup time count beside the makespan
    # The move that leads in this iteration.
    operation: int
    mode: int
    gap: int
    rating: int
    ties: int
    tabu_moves: int  # seen so far


class Memory(NamedTuple):
    run: Run
    arc_free_at: Integers  # by hash of (a, b): the iteration from which a may go before b again
    mode_free_at: Integers
    best_modes: Integers
    best_order: Integers
    path: Indices  # scratch


@inlined_kernel
def may_precede(graph: Graph, first: int, second: int) -> bool:
    """False only if no path leads from node `first` to node `second`."""
    end, tail, duration, count = graph.end, graph.tail, graph.duration, len(graph.order)
    if first >= count or second >= count:
        return False
    return first == second or (
        end[second] - duration[second] >= end[first] and tail[first] - duration[first] >= tail[second]
    )


@inlined_kernel
def setup_between(routes: Routes, graph: Graph, row: int, node: int) -> int:
    """The setup from the configuration with this row to `node`; none if that closes the machine."""
    return routes.setups[row + graph.column[node]] if node < len(graph.order) else 0


@inlined_kernel
def setups_around(routes: Routes, graph: Graph, mode: int, before: int, after: int) -> int:
    """The setup time that `mode` adds between two neighbours."""
    row = graph.row[before]
    through = routes.setups[row + routes.mode_column[mode]] + setup_between(routes, graph, routes.mode_row[mode], after)
    return through - setup_between(routes, graph, row, after)


@inlined_kernel
def last_gap_before(routes: Routes, graph: Graph, machine: int, time: int) -> int:
    """The gap after the machine's last operation that is over at `time`."""
    low, high = routes.machine_slot[machine], graph.slot[len(graph.order) + machine] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if graph.end[graph.sequence[middle]] <= time:
            low = middle
        else:
            high = middle - 1
    return low


@inlined_kernel
def shift_estimate(routes: Routes, graph: Graph, operation: int, mode: int, target: int) -> int:
    """The longest path through the operations that change places if `operation` takes slot `target` of its machine."""
    sequence, end, tail, source = graph.sequence, graph.end, graph.tail, graph.slot[operation]
    first, last, step = min(source, target), max(source, target), 1 if target > source else -1
    time, row, longest = end[sequence[first - 1]], graph.row[sequence[first - 1]], 0
    for index in range(first, last + 1):
        if index == target:
            node, duration = operation, routes.mode_duration[mode]
            column, next_row = routes.mode_column[mode], routes.mode_row[mode]
        else:
            node = sequence[index + step]
            duration, column, next_row = graph.duration[node], graph.column[node], graph.row[node]
        time = max(time + routes.setups[row + column], end[routes.job_before[node]], routes.release[node]) + duration
        longest, row = max(longest, time + tail[routes.job_after[node]]), next_row
    following = sequence[last + 1]
    return max(longest, time + setup_between(routes, graph, row, following) + tail[following])


@inlined_kernel
def transfer_estimate(routes: Routes, graph: Graph, operation: int, mode: int, before: int, after: int) -> int:
    """The longest path through `operation` between neighbours on another machine, or through the gap that it leaves."""
    end, tail = graph.end, graph.tail
    set_up = end[before] + routes.setups[graph.row[before] + routes.mode_column[mode]]
    start = max(set_up, end[routes.job_before[operation]], routes.release[operation])
    onward = max(
        tail[routes.job_after[operation]], setup_between(routes, graph, routes.mode_row[mode], after) + tail[after]
    )
    old_before, old_after = graph.before[operation], graph.after[operation]
    closed = end[old_before] + setup_between(routes, graph, graph.row[old_before], old_after) + tail[old_after]
    return max(start + routes.mode_duration[mode] + onward, closed)


@inlined_kernel
def _arc(first: int, second: int) -> int:
    return (first * 40503 + second) & (ARC_SLOTS - 1)


@inner_kernel
def _critical_path(routes: Routes, graph: Graph, memory: Memory) -> int:
    """Fill `memory.path` with a random longest path, from its end backwards. Returns its length."""
    count, end, run = len(graph.order), graph.end, memory.run
    node, ties, length = count, 0, 0
    for last in routes.last_operations:
        if end[last] == run.makespan:
            ties += 1
            if below(run, ties) == 0:
                node = last
    while node < count:
        memory.path[length] = node
        length += 1
        start, in_job, on_machine = end[node] - graph.duration[node], routes.job_before[node], graph.before[node]
        by_job = in_job < count and end[in_job] == start
        by_machine = on_machine < count and end[on_machine] + graph.setup[node] == start
        by_job = by_job and (not by_machine or below(run, 2) == 0)
        node = in_job if by_job else on_machine if by_machine else count
    return length


@inlined_kernel
def _consider(run: Run, operation: int, mode: int, gap: int, rating: int, is_tabu: bool) -> None:
    """The best rating leads, with ties broken at random. While there is no other, a random tabu move does."""
    leads = False
    if is_tabu:
        run.tabu_moves += 1
        leads = run.rating == UNRATED and below(run, run.tabu_moves) == 0
    elif rating <= run.rating:
        run.ties = run.ties + 1 if rating == run.rating else 1
        run.rating = rating
        leads = below(run, run.ties) == 0
    if leads:
        run.operation, run.mode, run.gap = operation, mode, gap


@inlined_kernel
def _rate_shifts(
    routes: Routes, graph: Graph, memory: Memory, operation: int, mode: int, first: int, last: int
) -> None:
    """Moves along the operation's own machine, where its critical block takes the slots `first` to `last`."""
    run, sequence, here, own_mode = memory.run, graph.sequence, graph.slot[operation], graph.mode[operation]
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
        if 16 * estimate + run.work_weight * added > run.rating:
            continue
        is_tabu = mode != own_mode and memory.mode_free_at[mode] > run.iteration
        for index in range(target, here):
            is_tabu |= memory.arc_free_at[_arc(operation, sequence[index])] > run.iteration
        for index in range(here + 1, target + 1):
            is_tabu |= memory.arc_free_at[_arc(sequence[index], operation)] > run.iteration
        _consider(run, operation, mode, gap, 16 * estimate + run.work_weight * added, is_tabu and estimate >= run.best)


@inlined_kernel
def _rate_transfers(routes: Routes, graph: Graph, memory: Memory, operation: int, mode: int) -> None:
    """Moves to another machine. Setups aside, only gaps between the job's arrival and its tail can be best."""
    run, machine, in_job = memory.run, routes.mode_machine[mode], routes.job_before[operation]
    out_job, has_setups = routes.job_after[operation], len(routes.setups) > 1
    saved, spare_gaps = graph.duration[operation] - routes.mode_duration[mode], 0
    if has_setups:
        saved += setups_around(routes, graph, graph.mode[operation], graph.before[operation], graph.after[operation])
        spare_gaps = 2
    is_tabu = memory.mode_free_at[mode] > run.iteration
    low = last_gap_before(routes, graph, machine, max(graph.end[in_job], routes.release[operation])) - spare_gaps
    for gap in range(max(low, routes.machine_slot[machine]), graph.slot[len(graph.order) + machine]):
        before, after = graph.sequence[gap], graph.sequence[gap + 1]
        if may_precede(graph, out_job, before):
            break
        if may_precede(graph, after, in_job):
            continue
        estimate = transfer_estimate(routes, graph, operation, mode, before, after)
        added = setups_around(routes, graph, mode, before, after) - saved if has_setups else -saved
        _consider(run, operation, mode, gap, 16 * estimate + run.work_weight * added, is_tabu and estimate >= run.best)
        if graph.tail[after] <= graph.tail[out_job]:
            spare_gaps -= 1
            if spare_gaps < 0:
                break


@inner_kernel
def _choose_move(routes: Routes, graph: Graph, memory: Memory, path_length: int) -> None:
    run, path = memory.run, memory.path
    run.rating, run.tabu_moves, run.operation = UNRATED, 0, -1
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
                    _rate_shifts(routes, graph, memory, operation, mode, first, last)
                elif routes.machine_factory[machine] == routes.machine_factory[own_machine]:
                    _rate_transfers(routes, graph, memory, operation, mode)
        block_start = block_end


@inner_kernel
def _forbid_return(routes: Routes, graph: Graph, memory: Memory, path_length: int) -> None:
    run = memory.run
    now, operation, mode, gap = run.iteration, run.operation, run.mode, run.gap
    own_mode, here = graph.mode[operation], graph.slot[operation]
    if mode != own_mode:
        spread = 3 * run.mode_tenure + path_length // 2
        memory.mode_free_at[own_mode] = now + run.mode_tenure + below(run, spread)
    if routes.mode_machine[mode] == routes.mode_machine[own_mode]:
        free_at = now + run.order_tenure + below(run, run.order_tenure + 1 + path_length // 4)
        for index in range(gap + 1, here):
            memory.arc_free_at[_arc(graph.sequence[index], operation)] = free_at
        for index in range(here + 1, gap + 1):
            memory.arc_free_at[_arc(operation, graph.sequence[index])] = free_at


@lean_kernel
def tabu_steps(routes: Routes, graph: Graph, memory: Memory, steps: int, patience: int, goal: int) -> bool:
    """Make up to `steps` moves. Returns False once `patience` moves have brought no gain, or `goal` is met."""
    run = memory.run
    for _ in range(steps):
        run.iteration += 1
        if run.iteration - run.last_gain > patience or run.best <= goal:
            return False
        path_length = _critical_path(routes, graph, memory)
        _choose_move(routes, graph, memory, path_length)
        if run.operation < 0:
            return False
        _forbid_return(routes, graph, memory, path_length)
        run.makespan = move(routes, graph, run.operation, run.mode, graph.sequence[run.gap])
        if run.makespan < run.best:
            run.best, run.last_gain = run.makespan, run.iteration
            for index in range(len(graph.order)):
                memory.best_modes[index], memory.best_order[index] = graph.mode[index], graph.order[index]
    return True
