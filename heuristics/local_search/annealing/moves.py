"""Random moves. Each rewrites `order` from `run.first` to `run.last`, and modes in there, and keeps every route."""

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.local_search.annealing.graph import Graph, Records, below, uniform

ROOM_SHARE = 0.3  # of the changes of mode, those in which a neighbour leaves the new machine


@inlined_kernel
def pick(graph: Graph, only_arcs: bool) -> int:
    """Mostly an operation on a critical path; with `only_arcs` one that waits for its machine there."""
    run, count = graph.run[0], len(graph.order)
    choices = run.critical_arcs + (0 if only_arcs else run.critical_others)
    if choices == 0 or uniform(run) < run.anywhere:
        return below(run, count)
    drawn = below(run, choices)
    return int(graph.critical[drawn if drawn < run.critical_arcs else count + run.critical_arcs - drawn])


@inlined_kernel
def move_operation(graph: Graph, node: int, changes_mode: bool) -> None:
    """Take an operation, or a batch of its configuration, past some others of its machine or of a new one."""
    run, operations, kept, tried, order = graph.run[0], graph.operations, graph.kept, graph.tried, graph.order
    count, step, passes = len(order), 2 * below(run, 2) - 1, 1
    if step > 0 and kept[node].before < count and not changes_mode:
        node = kept[node].before
    own, source = kept[node], int(operations[node].rank)
    run.first = run.last = target = source
    if changes_mode:
        factory = graph.modes[own.mode].factory
        tried[node].mode = _draw_mode(run, graph.modes, operations[node], factory, run.nothing, own.mode)
        passes = below(run, 2)
    while passes and uniform(run) < run.onward:
        passes += 1
    mode = graph.modes[tried[node].mode]
    in_batches = run.in_batches > 0 and uniform(run) < run.in_batches
    run.stamp += 1
    batch = operations[node].mark = -run.stamp
    is_gathering, column, exchanges = (
        in_batches and not changes_mode,
        mode.column,
        changes_mode and uniform(run) < ROOM_SHARE,
    )
    rank = source + step
    while 0 <= rank < count and (passes or in_batches or (exchanges and target == source)):
        other = kept[order[rank]]
        if other.machine == mode.machine:
            if is_gathering and other.column == column:
                operations[order[rank]].mark = batch
            elif passes or target == source or (other.column == column != mode.column):
                is_gathering, column, target = False, other.column, rank
                passes -= passes > 0
            else:
                break
        rank += step
    run.first, run.last = min(source, target), max(source, target)
    if exchanges and target != source:  # the last that it passes makes room
        other = order[target]
        tried[other].mode = _draw_mode(run, graph.modes, operations[other], mode.factory, own.machine, kept[other].mode)
        if uniform(run) < 0.5:
            target = source
    if run.has_travel and changes_mode:
        for rank in range(run.first, run.last + 1):
            run.last = max(run.last, operations[operations[order[rank]].next].rank)
    if run.swaps and uniform(run) < run.swaps:
        early, late = order[min(source, target)], order[max(source, target)]
        following, previous = operations[early].next, kept[late].previous
        if (following >= count or operations[following].rank > operations[late].rank) and (
            previous >= count or operations[previous].rank < operations[early].rank
        ):
            order[source], order[target] = order[target], order[source]
            return
    is_rigid, carried, free = uniform(run) < run.rigid, 0, source
    for rank in range(source, target + step, step):  # whatever depends on a carried operation is carried too
        node = order[rank]
        operation = operations[node]
        on_route = operations[kept[node].previous if step > 0 else operation.next].mark
        on_machine = operations[kept[node].before if step > 0 else operation.after].mark
        is_carried = operation.mark == batch or abs(on_route) == run.stamp or (is_rigid and on_machine == run.stamp)
        if run.has_precedences:
            first, end = (
                (operation.first_in, operation.end_in) if step > 0 else (operation.first_out, operation.end_out)
            )
            for index in range(first, end):
                arc = graph.precedences[index]
                is_carried |= abs(operations[arc.before if step > 0 else arc.after].mark) == run.stamp
        if is_carried:
            operation.mark = batch if operation.mark == batch else run.stamp
            graph.scratch[carried] = node
            carried += 1
        else:
            order[free] = node
            free += step
    for index in range(carried):
        order[free + index * step] = graph.scratch[index]


@inner_kernel
def _draw_mode(run: Records, modes: Records, operation: Records, factory: int, machine: int, present: int) -> int:
    """A mode in the factory, on `machine` if there is one, and else `present`. Short ones are likelier."""
    chosen, least = present, 1e300
    for index in range(operation.first_mode, operation.end_mode):
        mode = modes[index]
        if mode.factory == factory and index != present:
            key = (mode.duration + 1) * (0.2 + uniform(run)) * (1e-30 if mode.machine == machine else 1.0)
            if key < least:
                chosen, least = index, key
    return chosen
