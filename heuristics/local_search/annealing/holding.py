"""Where starting early costs: holding operations back."""

import math
from typing import NamedTuple

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.decoding.decoder import Workspace
from exactshop.heuristics.decoding.idle_time import find_best_times, set_delays
from exactshop.heuristics.local_search.annealing.evaluation import lateness_of, price
from exactshop.heuristics.local_search.annealing.graph import Graph, Records, below
from exactshop.heuristics.local_search.annealing.retiming import calendar_from, place
from exactshop.instances.problem.timing_kernels import NONE, Downtimes, Integers, latest_start

HOPE = 0.6  # the share of the earliness left by free holds that the flow is hoped to save, in a shop that is not tiny
TINY = 30  # operations
MOST_FRUITLESS = 100


class Holding(NamedTuple):
    holds: Integers  # per node: it does not start before this
    held: Records  # the times under those holds
    best: Records  # the best such times for the move on trial
    network: Workspace  # of the flow that gives optimal times


@inner_kernel
def hold_back(graph: Graph, holding: Holding, late_fitness: float, threshold: float) -> float:
    """Fill `holding.best`, price it and return its fitness.

    Free holds come first, and are optimal if they leave no earliness. If they leave some, and the move has a chance,
    a flow weighs earliness against lateness. It is tried ever more rarely while it gains nothing.
    """
    run, network, fitness, free_fitness = graph.run[0], holding.network, math.inf, math.inf
    sides = 1 + network.run.has_downtime
    for attempt in range(1 + sides * len(network.weights)):
        if attempt == 0:
            _free_holds(graph, holding.held, holding.holds)
        else:
            if (attempt - 1) % sides == 0:
                _copy_earliest_times(graph, network)
                find_best_times(network, (attempt - 1) // sides)
            set_delays(network, (attempt - 1) % sides)
            for node in range(len(graph.order)):
                holding.holds[node] = network.operations[node].not_before
            run.work += 20 * len(graph.order)
        _time_held(graph, holding.held, holding.holds)
        run.work += 4 * len(graph.order)
        trial = price(run, graph.costs, graph.terms, graph.peaks, graph.tried, holding.held, True)
        if trial < fitness:
            fitness = trial
            for node in range(len(holding.held)):
                holding.best[node] = holding.held[node]
        if attempt == 0:
            free_fitness = fitness
            is_hopeless = fitness - HOPE * (fitness - late_fitness) > threshold or below(run, 1 + run.fruitless_flows)
            if fitness == late_fitness or (is_hopeless and len(graph.order) > TINY and not run.is_fresh):
                return fitness
    run.fruitless_flows = (
        run.fruitless_flows // 2 if fitness < free_fitness else min(run.fruitless_flows + 1, MOST_FRUITLESS)
    )
    return price(run, graph.costs, graph.terms, graph.peaks, graph.tried, holding.best, True)


@inlined_kernel
def _copy_earliest_times(graph: Graph, network: Workspace) -> None:
    count, makespan = len(graph.order), 0
    for rank in range(count):
        node = graph.order[rank]
        state, operation = graph.tried[node], network.operations[node]
        operation.mode, operation.start, operation.setup = state.mode, graph.times[node].start, state.setup
        operation.before, operation.wait = state.before if state.before < count else NONE, state.wait
        network.order[rank], makespan = state.mode, max(makespan, graph.times[node].end)
    network.operations[count].start = makespan


@inlined_kernel
def _free_holds(graph: Graph, held: Records, holds: Records) -> None:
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
        if machine.first_downtime < machine.end_downtime:
            end = min(
                calendar_from(run, machine, operations[node], graph.downtimes, latest.end).first + 1,
                machine.end_downtime,
            )
            start = latest_start(
                Downtimes(graph.downtimes, machine.first_downtime, end, run.resumable), latest.end, state.duration
            )
            start = max(min(start, latest.start), times[node].start)
            ready = latest_start(Downtimes(graph.downtimes, machine.first_downtime, end, False), start, state.setup)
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
def _time_held(graph: Graph, held: Records, holds: Records) -> None:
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
                graph.downtimes,
                graph.precedences,
                held,
                time,
                state,
                operation,
                holds[node],
            )
