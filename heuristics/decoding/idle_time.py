"""Optimal idle times for fixed machine orders, where starting early costs: a minimum-cost flow.

The times solve a linear programme whose dual is a flow. An operation that gains by waiting pushes on those behind it,
with a force equal to that gain; one that loses by waiting absorbs force up to that loss. From the earliest times, each
step moves everything that the force reaches until more of it can be absorbed: successive shortest paths.
"""

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.decoding.decoder import FlowNode, Workspace, calendar_of, end_of
from exactshop.instances.problem.arrays import PenaltyRow
from exactshop.instances.problem.timing_kernels import NEVER, NONE, latest_start, start_from

ROUTE, MACHINE, BLOCKED = range(3)  # arc 3 * v + kind leaves node v


@inner_kernel
def find_best_times(space: Workspace, weighting: int) -> None:
    """Move `space.nodes` from the decoded times to those that minimise the weighted costs, ignoring downtimes."""
    _build_network(space)
    for position in range(len(space.order) - 1, -1, -1):
        source = space.modes[space.order[position]].operation
        node = space.nodes[source]
        while _slope(space, source, node.time, weighting) < node.inflow:
            _push(space, source, weighting)


@inner_kernel
def set_delays(space: Workspace, may_pass_downtimes: int) -> None:
    """Hold back each operation with an earliness cost until its best time.

    If that time touches a downtime, take the side before it, or with `may_pass_downtimes` the cheaper side.
    """
    for index in range(len(space.order)):
        operation, time = space.operations[index], space.nodes[index].time
        operation.not_before = 0
        for each in range(operation.first_penalty, operation.end_penalty):
            if space.penalties[each].early:
                operation.not_before = time
        if operation.not_before and space.run.has_downtime:
            mode = space.modes[operation.mode]
            earlier = latest_start(calendar_of(space, mode), time + mode.duration, mode.duration)
            later = start_from(calendar_of(space, mode), time, mode.duration)
            passes = may_pass_downtimes and _own_cost(space, index, later) < _own_cost(space, index, earlier)
            operation.not_before = later if passes else earlier


@inner_kernel
def _own_cost(space: Workspace, index: int, start: int) -> int:
    operation, total = space.operations[index], 0
    mode = space.modes[operation.mode]
    for each in range(operation.first_penalty, operation.end_penalty):
        penalty = space.penalties[each]
        time = end_of(space, mode, start) + penalty.at_delivery * mode.transport if penalty.at_end else start
        total += max(penalty.late * (time - penalty.target), penalty.early * (penalty.target - time))
    return total


@inner_kernel
def _build_network(space: Workspace) -> None:
    operations, nodes, arcs, count = space.operations, space.nodes, space.arcs, len(space.order)
    for index in range(count + 1):
        node = nodes[index]
        node.time, node.inflow, node.first_arc, node.reached = operations[index].start, 0, NONE, False
        arcs[3 * index + MACHINE].head = arcs[3 * index + BLOCKED].head = NONE
        if index < count:
            mode = space.modes[operations[index].mode]
            node.duration, node.transport = mode.duration, mode.transport
    for index in range(count):
        operation = operations[index]
        if operation.next != NONE:
            setup = operations[operation.next].setup * space.run.setups_need_job
            _link(
                space,
                3 * index + ROUTE,
                operation.next,
                nodes[index].duration + operations[operation.next].wait + setup,
            )
        else:
            _link(space, 3 * index + ROUTE, count, nodes[index].duration)
        if operation.before != NONE:
            _link(space, 3 * operation.before + MACHINE, index, nodes[operation.before].duration + operation.setup)
            leaving = operations[operation.before].next
            if space.run.blocking and leaving != NONE and leaving != index:
                _link(space, 3 * leaving + BLOCKED, index, operation.setup)


@inlined_kernel
def _link(space: Workspace, index: int, head: int, lag: int) -> None:
    arc = space.arcs[index]
    arc.head, arc.lag, arc.flow, arc.next_in = head, lag, 0, space.nodes[head].first_arc
    space.nodes[head].first_arc = index


@inlined_kernel
def _kink(node: FlowNode, penalty: PenaltyRow) -> int:
    """The start at which the penalty is zero."""
    return int(penalty.target - penalty.at_end * node.duration - penalty.at_delivery * node.transport)


@inlined_kernel
def _slope(space: Workspace, index: int, time: int, weighting: int) -> int:
    """What it costs to start one unit after `time`."""
    slope = 0
    for each in range(space.operations[index].first_penalty, space.operations[index].end_penalty):
        penalty = space.penalties[each]
        unit = penalty.late if time >= _kink(space.nodes[index], penalty) else -penalty.early
        slope += space.weights[weighting, penalty.cost] * unit
    return slope


@inlined_kernel
def _room(space: Workspace, index: int, force: int, weighting: int) -> int:
    """How far the node can move before its slope exceeds `force`."""
    node = space.nodes[index]
    time = node.time
    while time < NEVER and _slope(space, index, time, weighting) <= force:
        following = NEVER
        for each in range(space.operations[index].first_penalty, space.operations[index].end_penalty):
            if time < _kink(node, space.penalties[each]) < following:
                following = _kink(node, space.penalties[each])
        time = following
    return int(time - node.time)


@inlined_kernel
def _reach(space: Workspace, count: int, index: int, distance: int, arc: int) -> int:
    node = space.nodes[index]
    if not node.reached or distance < node.distance:
        if not node.reached:
            space.scratch[count], node.reached, count = index, True, count + 1
        node.distance, node.via = distance, arc
    return count


@inner_kernel
def _push(space: Workspace, source: int, weighting: int) -> None:
    """Dijkstra's method over slack, from `source` to the nearest node that can absorb force."""
    nodes, arcs, reached = space.nodes, space.arcs, space.scratch
    count, settled, shift, sink = _reach(space, 0, source, 0, NONE), 0, NEVER, source
    while settled < count:
        nearest = settled
        for other in range(settled + 1, count):
            if nodes[reached[other]].distance < nodes[reached[nearest]].distance:
                nearest = other
        index = reached[nearest]
        node = nodes[index]
        if node.distance >= shift:
            break
        reached[nearest], reached[settled], settled = reached[settled], index, settled + 1
        stop = node.distance + _room(space, index, node.inflow - (index == source), weighting)
        if stop < shift:
            shift, sink = stop, index
        for arc in range(3 * index, 3 * index + 3 if index < len(space.order) else 0):
            if arcs[arc].head != NONE:
                distance = node.distance + nodes[arcs[arc].head].time - node.time - arcs[arc].lag
                if distance < shift:
                    count = _reach(space, count, arcs[arc].head, distance, arc)
        arc = node.first_arc
        while arc != NONE:
            if arcs[arc].flow:  # whoever pushes this node follows it
                count = _reach(space, count, arc // 3, node.distance, arc)
            arc = arcs[arc].next_in
    for other in range(count):
        node = nodes[reached[other]]
        node.time, node.reached = node.time + max(shift - node.distance, 0), False
    if sink != source:
        _send(space, source, sink, weighting)


@inlined_kernel
def _send(space: Workspace, source: int, sink: int, weighting: int) -> None:
    nodes, arcs = space.nodes, space.arcs
    amount = min(
        nodes[source].inflow - _slope(space, source, nodes[source].time, weighting),
        _slope(space, sink, nodes[sink].time, weighting) - nodes[sink].inflow,
    )
    for sending in range(2):  # first find how much the path can take
        index = sink
        while index != source:
            arc = arcs[nodes[index].via]
            if arc.head == index:
                arc.flow, index = arc.flow + sending * amount, nodes[index].via // 3
            else:
                amount = min(amount, arc.flow)
                arc.flow, index = arc.flow - sending * amount, arc.head
    nodes[source].inflow -= amount
    nodes[sink].inflow += amount
