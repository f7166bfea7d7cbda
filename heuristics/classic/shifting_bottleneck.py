"""The shifting bottleneck procedure of Adams, Balas and Zawack (1988) for Jm || Cmax, in its straight form."""

from graphlib import CycleError

from exactshop.core.search import Search
from exactshop.heuristics.classic.carlier import Task, carlier, makespan, schrage
from exactshop.heuristics.classic.disjunctive_graph import DisjunctiveGraph
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem

Orders = dict[int, list[int]]  # the operations of each machine that has been sequenced

ROUNDS = 3  # of re-sequencing after each new machine; after the last, as many as help


def shifting_bottleneck(search: Search) -> None:
    """Fix the order of the machine whose own problem is worst, re-sequence those fixed before, and repeat."""
    problem = search.problem
    orders: Orders = {}
    while waiting := [machine for machine in problem.used_machines if machine not in orders]:
        solved = {machine: _one_machine(problem, orders, machine) for machine in waiting if not search.finished}
        if search.finished:
            return
        bottleneck = max(solved, key=lambda machine: solved[machine][0])
        orders[bottleneck] = solved[bottleneck][1]
        rounds = 1
        while _resequence(search, orders) and (rounds < ROUNDS or len(waiting) == 1):
            rounds += 1
    sequences = [orders.get(machine, []) for machine in range(len(problem.machines))]
    search.offer(Plan.of(range(len(problem.modes)), _graph(problem, orders).heads, sequences), "shifting-bottleneck")


def _resequence(search: Search, orders: Orders) -> bool:
    """Solve each machine's problem again, under the orders of the others. Returns whether the longest path fell."""
    problem = search.problem
    before = length = _graph(problem, orders).length
    for machine in orders:
        if search.finished:
            break
        _, order = _one_machine(problem, {other: orders[other] for other in orders if other != machine}, machine)
        if (new_length := _graph(problem, orders | {machine: order}).length) <= length:
            orders[machine], length = order, new_length
    return length < before


def _one_machine(problem: Problem, orders: Orders, machine: int) -> tuple[int, list[int]]:
    """The makespan and best order of this machine alone, with the heads and tails that `orders` give its operations."""
    graph = _graph(problem, orders)
    operations = [node for node in graph.in_order if problem.modes[node].machine == machine]
    tasks = [Task(graph.heads[node], graph.durations[node], graph.tails[node]) for node in operations]
    best = carlier(tasks)
    try:
        _graph(problem, orders | {machine: [operations[task] for task in best]})
    except CycleError:  # heads and tails hide the paths between these operations; Schrage's rule never reverses one
        best = schrage(tasks)
    return makespan(tasks, best), [operations[task] for task in best]


def _graph(problem: Problem, orders: Orders) -> DisjunctiveGraph:
    return DisjunctiveGraph(problem, range(len(problem.modes)), orders.values())
