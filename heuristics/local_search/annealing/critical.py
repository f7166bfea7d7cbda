"""Which operations the accepted solution's cost hangs on."""

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.local_search.annealing.evaluation import lateness_of
from exactshop.heuristics.local_search.annealing.graph import Graph, Records, uniform


@inlined_kernel
def set_slopes(graph: Graph) -> None:
    """What each term adds to the fitness per unit of delay, right after pricing. Tied peak terms share theirs."""
    run, terms, costs = graph.run[0], graph.terms, graph.costs
    weight = 1.0 if run.is_seeking else run.excess_weight
    for index in range(len(costs)):
        costs[index].rate = weight * (costs[index].value > costs[index].limit)
    costs[0].rate, total = 1 - run.is_seeking, 0.0
    for index in range(len(terms)):
        term = terms[index]
        lateness, slope = lateness_of(graph.kept, graph.times, term), costs[term.cost].rate * (term.late + term.once)
        if index >= run.first_peak_term:
            peak = graph.peaks[term.peak]
            slope *= (lateness == peak.value > peak.floor) * peak.weight / max(peak.ties, 1)
        else:
            slope *= lateness > 0
        total += slope
        term.slope, term.slopes_so_far = slope, total


@inlined_kernel
def parent_of(run: Records, precedences: Records, times: Records, state: Records, operation: Records) -> int:
    """The node that holds an operation up, windows aside. For a release or a start limit it is the last node."""
    by_route = times[state.previous].end + state.wait
    by_machine = times[state.before].end + state.setup * (1 - run.setups_need_job)
    parent, latest = state.before if by_machine > by_route else state.previous, max(by_route, by_machine)
    parent = parent if latest >= state.release else run.nothing
    if not state.is_plain:
        latest = max(latest, state.release) + state.setup * run.setups_need_job
        if operation.earliest_start > latest:
            parent, latest = run.nothing, operation.earliest_start
        for index in range(operation.first_in, operation.end_in):
            arc = precedences[index]
            time = times[arc.before].start if arc.from_start else times[arc.before].end
            if time + arc.least - arc.to_end * state.duration > latest:
                parent, latest = arc.before, time + arc.least - arc.to_end * state.duration
    return parent


@inner_kernel
def trace_path(graph: Graph) -> None:
    """List the critical path of a term that is drawn by its slope."""
    run, terms, count = graph.run[0], graph.terms, len(graph.order)
    arcs = others = 0
    drawn = uniform(run) * terms[len(terms) - 1].slopes_so_far if len(terms) else 0.0
    node = run.nothing
    for index in range(len(terms)):
        if terms[index].slopes_so_far > drawn:
            node = terms[index].operation
            break
    while node < count:
        parent = parent_of(run, graph.precedences, graph.times, graph.kept[node], graph.operations[node])
        waits = (parent == graph.kept[node].before) & (parent < count)
        graph.critical[arcs] = graph.critical[count - others] = node
        arcs, others, node = arcs + waits, others + 1 - waits, parent
    run.critical_arcs, run.critical_others = arcs, others


@inner_kernel
def trace_flows(graph: Graph) -> None:
    """Send the slope of every term back along its critical path."""
    run, operations = graph.run[0], graph.operations
    for index in range(len(operations)):
        operations[index].flow = 0.0
    for index in range(len(graph.terms)):
        operations[graph.terms[index].operation].flow += graph.terms[index].slope
    for rank in range(len(graph.order) - 1, -1, -1):
        node = graph.order[rank]
        operation = operations[node]
        if operation.flow > 0:
            operation.parent = parent_of(run, graph.precedences, graph.times, graph.kept[node], operation)
            operations[operation.parent].flow += operation.flow
