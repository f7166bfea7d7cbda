"""What moving one operation would do, judged from heads and tails without making the move.

After Balas and Vazacopoulos (1998) along a machine, and Mastrolilli and Gambardella (2000) between machines.
A gap is named by the slot before it.
"""

from exactshop.core.compiling import inlined_kernel
from exactshop.heuristics.local_search.tabu.graph import Graph, Routes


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
