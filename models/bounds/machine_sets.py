"""The sets of machines that may be a bottleneck, each with the operations that can run nowhere else."""

from collections import defaultdict
from heapq import heapify, heappop, heappush, nlargest
from itertools import combinations
from typing import NamedTuple

from exactshop.instances.problem.problem import Problem

Machines = frozenset[int]
MOST_SUBSET_TESTS = 600_000
SETS_TO_UNITE = 10
SETS_PER_OPERATION = 4  # on average; small shops get more


class MachineSet(NamedTuple):
    machines: Machines
    operations: list[int]


def bottleneck_sets(problem: Problem) -> list[MachineSet]:
    """All machines, then others by falling work per machine, as far as a near-linear budget goes.

    The candidates are eligibility sets, unions of the busiest, factories, and the densest set that peeling finds.
    """
    groups: dict[Machines, list[int]] = defaultdict(list)
    for index, operation in enumerate(problem.operations):
        groups[frozenset(problem.modes[mode].machine for mode in operation.modes)].append(index)
    work = {machines: sum(problem.shortest[index] for index in group) for machines, group in groups.items()}
    everything = frozenset[int]().union(*groups)
    factories = defaultdict(set)
    for machine in everything:
        factories[problem.machines[machine].factory].add(machine)
    # A set's subsets are among the groups whose lowest machine it holds.
    by_lowest = defaultdict(list)
    for machines in groups:
        by_lowest[min(machines)].append(machines)
    inside: dict[Machines, list[Machines]] = {}
    density: dict[Machines, float] = {}
    tests = 0

    def measure(candidates: list[Machines]) -> None:
        nonlocal tests
        for machines in candidates:
            if machines not in inside and (tests < MOST_SUBSET_TESTS or len(machines) == 1):
                nearby = [group for machine in machines for group in by_lowest[machine]]
                tests += len(nearby) + len(machines)
                inside[machines] = [group for group in nearby if group <= machines]
                density[machines] = sum(work[group] for group in inside[machines]) / len(machines)

    measure([everything, _densest_by_peeling(work), *map(frozenset, factories.values())])
    measure(sorted(groups, key=lambda machines: -work[machines] / len(machines)))
    busiest = nlargest(SETS_TO_UNITE, density, key=density.__getitem__)
    measure([a | b for a, b in combinations(busiest, 2) if _is_connected(a, b, groups)])
    sets, budget = [], SETS_PER_OPERATION * len(problem.operations) + 1000
    for machines in sorted(density, key=lambda each: (each != everything, -density[each])):
        if inside[machines] and (budget > 0 or len(machines) == 1):
            sets.append(MachineSet(machines, sorted(index for group in inside[machines] for index in groups[group])))
            budget -= len(sets[-1].operations)
    return sets


def _is_connected(first: Machines, second: Machines, groups: dict[Machines, list[int]]) -> bool:
    """Whether an operation can use both sets. If none can, their union is no busier than the busier one."""
    return any(not group.isdisjoint(first) and not group.isdisjoint(second) for group in groups)


def _densest_by_peeling(work: dict[Machines, int]) -> Machines:
    """Drop the machine that the least work can use, again and again, and keep the stage with most work per machine."""
    touching = defaultdict(list)
    for group in work:
        for machine in group:
            touching[machine].append(group)
    usable = {machine: sum(work[group] for group in groups) for machine, groups in touching.items()}
    heap = [(load, machine) for machine, load in usable.items()]
    heapify(heap)
    left, total = set(work), sum(work.values())
    dropped: list[int] = []
    best = -1.0, 0
    while usable:
        load, machine = heappop(heap)
        if usable.get(machine) != load:
            continue
        best = max(best, (total / len(usable), len(dropped)))
        for group in left.intersection(touching[machine]):
            left.remove(group)
            total -= work[group]
            for other in group:
                usable[other] -= work[group]
                heappush(heap, (usable[other], other))
        del usable[machine]
        dropped.append(machine)
    return frozenset(dropped[best[1] :])
