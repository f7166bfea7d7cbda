"""Where starting early costs: holding operations back."""

from exactshop.heuristics.kernels.clock import Calendar, latest_start
from exactshop.heuristics.kernels.compilation import inlined_kernel
from exactshop.heuristics.kernels.local_search.walk.graph import Graph, Records
from exactshop.heuristics.kernels.local_search.walk.pricing import lateness_of
from exactshop.heuristics.kernels.local_search.walk.retiming import calendar_from, place


@inlined_kernel
def free_holds(graph: Graph, held: Records, holds: Records) -> None:
    """Hold each early operation back as far as that makes nothing later than its target, or than it is already."""
    run, operations, tried, terms = graph.run[0], graph.operations, graph.tried, graph.terms
    times = graph.times
    for node in range(len(graph.order)):  # `held` has the latest times for now
        held[node].start = held[node].end = max(run.horizon, times[node].end)
        holds[node] = 0
    for index in range(len(terms)):
        term = terms[index]
        state, latest = times[term.operation], held[term.operation]
        room = -lateness_of(tried, times, term)
        if index >= run.first_peak_term:
            room += graph.peaks[term.peak].value
        if term.early and room > 0:
            holds[term.operation] = max(
                holds[term.operation],
                state.end - tried[term.operation].duration + room if term.at_end else state.start + room,
            )
        if term.late or (term.once and room >= 0):
            if term.at_end:
                latest.end = min(latest.end, state.end + max(room, 0))
            else:
                latest.start = min(latest.start, state.start + max(room, 0))
    for rank in range(len(graph.order) - 1, -1, -1):
        node = graph.order[rank]
        state, latest, machine = tried[node], held[node], graph.machines[tried[node].machine]
        start = ready = min(latest.start, latest.end - state.duration)
        ready -= state.setup
        if machine.first_window < machine.end_window:
            end = min(calendar_from(run, machine, graph.windows, latest.end).first + 1, machine.end_window)
            start = latest_start(
                Calendar(graph.windows, machine.first_window, end, run.resumable), latest.end, state.duration
            )
            start = max(min(start, latest.start), times[node].start)
            ready = latest_start(Calendar(graph.windows, machine.first_window, end, False), start, state.setup)
        holds[node] = min(holds[node], start)
        held[state.before].end = min(held[state.before].end, ready)
        arrival = (ready if run.setups_need_job else start) - state.wait
        held[state.previous].end = min(held[state.previous].end, arrival)
        for index in range(operations[node].first_in, operations[node].end_in):
            arc = graph.precedences[index]
            time, earlier = start + arc.to_end * state.duration - arc.least, held[arc.before]
            if arc.from_start:
                earlier.start = min(earlier.start, time)
            else:
                earlier.end = min(earlier.end, time)
    for node in range(len(graph.order), len(held)):
        held[node] = times[node]


@inlined_kernel
def time_held(graph: Graph, held: Records, holds: Records) -> None:
    """Fill `held` with the earliest times at which nothing starts before its hold."""
    for node in graph.order:
        state, time = graph.tried[node], held[node]
        if state.is_plain:
            start = max(held[state.previous].end + state.wait, held[state.before].end + state.setup)
            time.start = start = max(start, max(state.release, holds[node]))
            time.end = start + state.duration
        else:
            operation = graph.operations[node]
            place(
                graph.run[0],
                graph.machines,
                graph.windows,
                graph.precedences,
                held,
                time,
                state,
                operation,
                holds[node],
            )
