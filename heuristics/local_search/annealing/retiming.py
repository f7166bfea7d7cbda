"""The earliest times after a move, which has rewritten the order from `run.first` to `run.last` and modes in there."""

import math

from exactshop.core.compiling import inlined_kernel
from exactshop.heuristics.local_search.annealing.graph import Graph, Records
from exactshop.instances.problem.timing_kernels import Downtimes, Integers, end_after, start_after_setup


@inlined_kernel
def relink(graph: Graph) -> bool:
    """Give the moved operations their neighbours, setups and waits. False if that breaks a pin or a precedence,
    or changes nothing.

    No operation past the rank `run.firm` has a new neighbour.
    """
    run, operations, machines, kept, tried = graph.run[0], graph.operations, graph.machines, graph.kept, graph.tried
    count, touched, is_allowed = len(graph.order), 0, True
    run.stamp += 1
    run.firm, is_changed = run.last, run.is_forced != 0
    for rank in range(run.first, run.last + 1 - count * run.is_fresh):
        node = graph.kept_order[rank]
        machine = machines[kept[node].machine]
        if machine.stamp != run.stamp:
            machine.stamp, machine.last = run.stamp, kept[node].before
            graph.scratch[touched] = kept[node].machine
            touched += 1
        machine.following = operations[node].after
    for rank in range(run.first, run.last + 1):
        node = graph.order[rank]
        state, operation = tried[node], operations[node]
        if state.mode != kept[node].mode:
            mode = graph.modes[state.mode]
            state.machine, state.row, state.column, state.duration = mode.machine, mode.row, mode.column, mode.duration
            state.is_plain, state.transport = mode.is_plain, mode.transport
            run.mode_cost += mode.cost - graph.modes[kept[node].mode].cost
        machine = machines[state.machine]
        if machine.stamp != run.stamp:
            earlier = run.first - 1
            while earlier >= 0 and kept[graph.order[earlier]].machine != state.machine:
                earlier -= 1
            machine.stamp, machine.last = run.stamp, graph.order[earlier] if earlier >= 0 else count + state.machine
            machine.following = len(kept) - 1 if run.is_fresh else operations[machine.last].after
            graph.scratch[touched] = state.machine
            touched += 1
        is_allowed &= _link(run, graph.setups, tried, machine.last, node, operation.follows)
        is_changed |= (state.before != kept[node].before) | (state.mode != kept[node].mode)
        machine.last, operation.mark = node, run.stamp
        if run.has_travel and state.previous < count:
            travel = graph.travel[tried[state.previous].machine * len(machines) + state.machine]
            state.wait = max(operation.min_wait, travel)
        for index in range(operation.first_in, operation.end_in):
            other = operations[graph.precedences[index].before]
            is_allowed &= other.rank < run.first or other.mark == run.stamp
    for index in range(touched):
        machine = machines[graph.scratch[index]]
        node, last = machine.following, machine.last
        if node < count and (kept[node].before != last or tried[last].mode != kept[last].mode):
            is_allowed &= _link(run, graph.setups, tried, last, node, operations[node].follows)
            run.firm = max(run.firm, operations[node].rank)
    run.reach = run.firm
    return is_allowed and is_changed


@inlined_kernel
def _link(run: Records, setups: Integers, states: Records, before: int, node: int, follows: int) -> bool:
    state = states[node]
    setup = setups[states[before].row + state.column]
    run.setup_time += setup - state.setup
    state.before, state.setup = before, setup
    return follows == before or follows == len(states) - 1


@inlined_kernel
def retime(graph: Graph, allowance: float) -> bool:
    """Time the order from the move on, up to the rank `run.reach`.

    A delay beyond that of an operation's old parent costs at least its flow. Past the rank `run.firm` the sum of these
    can only grow, so the move is given up, with False, once it is above `allowance`.
    """
    run, operations, old, times, order = graph.run[0], graph.operations, graph.kept_times, graph.times, graph.order
    first, end, rise = run.first, run.firm + 1 if allowance < math.inf else len(order), 0.0
    while True:
        for node in order[first:end]:
            state, time = graph.tried[node], times[node]
            if state.is_plain:
                start = max(times[state.previous].end + state.wait, times[state.before].end + state.setup)
                time.start = start = max(start, state.release)
                time.end = start + state.duration
            else:
                place(run, graph.machines, graph.downtimes, graph.precedences, times, time, state, operations[node], 0)
        run.reach = end - 1
        if end == len(order):
            return True
        for node in order[first:end]:
            parent = operations[node].parent
            rise += operations[node].flow * (times[node].end - old[node].end - times[parent].end + old[parent].end)
        if rise > allowance:
            return False
        first, end = end, min(2 * end - run.first, len(order))


@inlined_kernel
def place(
    run: Records,
    machines: Records,
    downtimes: Integers,
    precedences: Records,
    times: Records,
    own: Records,
    state: Records,
    operation: Records,
    hold: int,
) -> None:
    """Time one operation under every rule, and not before `hold`."""
    arrival, free = max(times[state.previous].end + state.wait, state.release), times[state.before].end
    ready = max(free + state.setup, arrival + state.setup * run.setups_need_job)
    not_before, least_end = max(hold, operation.earliest_start), 0
    for index in range(operation.first_in, operation.end_in):
        arc = precedences[index]
        time = (times[arc.before].start if arc.from_start else times[arc.before].end) + arc.least
        if arc.to_end:
            least_end = max(least_end, time)
        else:
            not_before = max(not_before, time)
    own.start = max(max(ready, not_before), least_end - state.duration)
    own.end = own.start + state.duration
    calendar = calendar_from(run, machines[state.machine], operation, downtimes, free if state.setup else ready)
    if calendar.first == calendar.end or own.end < downtimes[calendar.first, 0]:
        return
    high = max(not_before, least_end - state.duration)
    low = not_before if run.resumable else high
    while True:  # with pauses, the first start that ends late enough takes a bisection
        time = (low + high) >> 1
        own.start = start_after_setup(calendar, free, arrival, state.setup, run.setups_need_job, time, state.duration)
        own.end = end_after(calendar, own.start, state.duration)
        if low == high:
            return
        if own.end >= least_end:
            high = time
        else:
            low = time + 1


@inlined_kernel
def calendar_from(run: Records, machine: Records, operation: Records, downtimes: Integers, time: int) -> Downtimes:
    """The machine's windows that close after `time`. The search begins where the operation's last one ended."""
    first = min(max(operation.downtime, machine.first_downtime), machine.end_downtime)
    while first > machine.first_downtime and downtimes[first - 1, 1] > time:
        first -= 1
    while first < machine.end_downtime and downtimes[first, 1] <= time:
        first += 1
    operation.downtime = first
    return Downtimes(downtimes, first, machine.end_downtime, run.resumable)


@inlined_kernel
def keep(graph: Graph) -> None:
    """Accept the move on trial."""
    run, operations, kept, tried = graph.run[0], graph.operations, graph.kept, graph.tried
    for node in graph.order[run.first : run.firm + 1]:
        operations[kept[node].before].after = len(kept) - 1
    for rank in range(run.first, run.firm + 1):
        node = graph.kept_order[rank] = graph.order[rank]
        operations[node].rank, operations[tried[node].before].after, kept[node] = rank, node, tried[node]
    for node in graph.order[run.first :]:
        graph.kept_times[node] = graph.times[node]
    run.kept_setup_time, run.kept_mode_cost = run.setup_time, run.mode_cost


@inlined_kernel
def undo(graph: Graph) -> None:
    run = graph.run[0]
    for node in graph.order[run.first : run.reach + 1]:
        graph.times[node] = graph.kept_times[node]
    for rank in range(run.first, run.firm + 1):
        node = graph.order[rank] = graph.kept_order[rank]
        graph.tried[node] = graph.kept[node]
    run.setup_time, run.mode_cost = run.kept_setup_time, run.kept_mode_cost
