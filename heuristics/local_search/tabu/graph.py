"""The disjunctive graph of a makespan schedule, with heads and tails that follow each move incrementally.

Nodes 0..n-1 are operations. Node n + k opens and closes machine k's sequence, and the last node stands for "none".
"""

from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.instances.problem.arrays import Indices, problem_arrays
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import Integers


class Routes(NamedTuple):
    """Columns of `ProblemArrays`, each packed closely for the loops that read it."""

    job_before: Indices  # per operation
    job_after: Indices
    release: Integers
    last_operations: Indices  # per job
    first_mode: Integers  # per operation, and one past the end
    mode_machine: Indices
    mode_duration: Integers
    mode_row: Indices  # the setup from mode a to mode b is setups[mode_row[a] + mode_column[b]]
    mode_column: Indices
    setups: Integers
    machine_factory: Integers
    machine_slot: Integers  # where each machine's sequence begins in `Graph.sequence`


class Graph(NamedTuple):
    """One solution. Arrays are per node unless noted."""

    mode: Integers
    duration: Integers
    setup: Integers  # paid before the node
    row: Indices
    column: Indices
    before: Indices  # neighbours on the machine
    after: Indices
    sequence: Indices  # per machine: its own node, its operations in order, its own node again
    slot: Integers  # index in `sequence`; for a machine's node, that of its closing entry
    end: Integers  # head + duration
    tail: Integers  # the longest path from the node's start to the end of the schedule
    order: Indices  # a topological order of the operations
    rank: Integers  # index in `order`
    marked: Integers  # scratch
    buffer: Indices


def graph_of(problem: Problem) -> tuple[Routes, Graph]:
    """The graph before any solution is loaded."""
    _, jobs, operations, modes, machines, setups, _ = problem_arrays(problem)
    count, nodes = len(operations), len(operations) + len(machines) + 1
    routes = Routes(
        job_before=(operations.previous % nodes).astype(np.uint32),
        job_after=(operations.next % nodes).astype(np.uint32),
        release=operations.release.copy(),
        last_operations=(jobs.end - 1).astype(np.uint32),
        first_mode=np.append(operations.first_mode, len(modes)),
        mode_machine=modes.machine.astype(np.uint32),
        mode_duration=modes.duration.copy(),
        mode_row=modes.row.astype(np.uint32),
        mode_column=modes.column.astype(np.uint32),
        setups=setups,
        machine_factory=machines.factory.copy(),
        machine_slot=np.cumsum([0, *(len(each) + 2 for each in problem.modes_on[:-1])], dtype=np.int64),
    )
    sizes = {"sequence": len(modes) + 2 * len(machines), "order": count, "buffer": count}
    kinds = dict.fromkeys(("row", "column", "before", "after", *sizes), "uint32") | {"marked": "bool"}
    graph = Graph(*(np.zeros(sizes.get(name, nodes), kinds.get(name, "int64")) for name in Graph._fields))
    graph.row[count:-1], graph.end[count:-1] = machines.initial_row, machines.ready
    return routes, graph


@lean_kernel
def load(routes: Routes, graph: Graph, modes: Integers, order: Integers) -> int:
    """Become the solution in which machines take operations as in `order`. Returns its makespan."""
    count = len(order)
    for machine in range(len(routes.machine_slot)):
        graph.sequence[routes.machine_slot[machine]] = count + machine
        graph.slot[count + machine] = routes.machine_slot[machine] + 1
        graph.sequence[routes.machine_slot[machine] + 1] = count + machine
        graph.before[count + machine] = graph.after[count + machine] = count + machine
    for index in range(count):
        operation = order[index]
        graph.order[index], graph.rank[operation] = operation, index
        _insert(routes, graph, operation, modes[operation], graph.before[count + routes.mode_machine[modes[operation]]])
    return _retime(routes, graph, 0, count - 1)


@inner_kernel
def move(routes: Routes, graph: Graph, operation: int, mode: int, new_before: int) -> int:
    """Put `operation` in `mode` right after node `new_before`, which must close no cycle. Returns the makespan."""
    count, rank, sequence, slot = len(graph.order), graph.rank, graph.sequence, graph.slot
    old_before, old_after = graph.before[operation], graph.after[operation]
    closing = count + routes.mode_machine[graph.mode[operation]]
    for index in range(slot[operation], slot[closing]):
        sequence[index] = sequence[index + 1]
        slot[sequence[index]] = index
    _link(routes, graph, old_before, old_after)
    _insert(routes, graph, operation, mode, new_before)
    new_after = graph.after[operation]
    first = last = rank[operation]
    if new_before < count and rank[new_before] > first:
        last = rank[new_before]
        _reorder(graph, routes.job_before, graph.before, first, last, 1)
    elif new_after < count and rank[new_after] < last:
        first = rank[new_after]
        _reorder(graph, routes.job_after, graph.after, last, first, -1)
    return _retime(routes, graph, first, last)


@inner_kernel
def _link(routes: Routes, graph: Graph, first: int, second: int) -> None:
    graph.after[first], graph.before[second] = second, first
    if second < len(graph.order):
        graph.setup[second] = routes.setups[graph.row[first] + graph.column[second]]


@inner_kernel
def _insert(routes: Routes, graph: Graph, operation: int, mode: int, before: int) -> None:
    count, machine, sequence, slot = len(graph.order), routes.mode_machine[mode], graph.sequence, graph.slot
    graph.mode[operation], graph.duration[operation] = mode, routes.mode_duration[mode]
    graph.row[operation], graph.column[operation] = routes.mode_row[mode], routes.mode_column[mode]
    place = 1 + (slot[before] if before < count else routes.machine_slot[machine])
    for index in range(slot[count + machine], place - 1, -1):
        sequence[index + 1] = sequence[index]
        slot[sequence[index]] = index + 1
    sequence[place], slot[operation] = operation, place
    _link(routes, graph, operation, graph.after[before])
    _link(routes, graph, before, operation)


@inner_kernel
def _reorder(graph: Graph, job_link: Indices, machine_link: Indices, source: int, target: int, step: int) -> None:
    """Carry the operation at rank `source`, and all that depends on it, past rank `target`."""
    order, rank, marked, carried = graph.order, graph.rank, graph.marked, graph.buffer
    carried_count, place = 0, source
    for index in range(source, target + step, step):
        operation = order[index]
        if index == source or marked[job_link[operation]] or marked[machine_link[operation]]:
            marked[operation], carried[carried_count] = True, operation
            carried_count += 1
        else:
            order[place], rank[operation] = operation, place
            place += step
    for index in range(carried_count):
        operation = carried[index]
        order[place], rank[operation], marked[operation] = operation, place, False
        place += step


@inner_kernel
def _retime(routes: Routes, graph: Graph, first: int, last: int) -> int:
    """Only heads from rank `first` on, and tails up to rank `last`, can have changed."""
    end, tail, setup, duration = graph.end, graph.tail, graph.setup, graph.duration
    before, after = graph.before, graph.after
    job_before, job_after, release = routes.job_before, routes.job_after, routes.release
    for node in graph.order[first:]:
        end[node] = max(release[node], end[job_before[node]], end[before[node]] + setup[node]) + duration[node]
    for node in graph.order[: last + 1][::-1]:
        following = after[node]
        tail[node] = max(tail[job_after[node]], tail[following] + setup[following]) + duration[node]
    makespan = 0
    for node in routes.last_operations:
        makespan = max(makespan, end[node])
    return makespan
