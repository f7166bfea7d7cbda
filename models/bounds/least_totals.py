"""The least total setup time and the least total cost of modes, whatever the times."""

from collections import Counter

from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.heads_tails import Margins
from exactshop.models.bounds.machine_sets import MachineSet
from exactshop.models.bounds.proof import Proof
from exactshop.models.bounds.unavoidable_setups import cheapest_path, entries_of


def least_setup_time(margins: Margins, bottlenecks: list[MachineSet]) -> Proof:
    paths = sum(cheapest_path(margins, each, from_initial=True) for each in bottlenecks if len(each.machines) == 1)
    total = max(paths, _cheapest_entries(margins))
    return Proof(total, lambda names: f"the machines need at least {names.time(total)} of setups in any order")


def _cheapest_entries(margins: Margins) -> int:
    """Each operation pays its cheapest entry, and each machine gets back the most that coming first can save."""
    refunds: dict[int, int] = {}
    total = without_refunds = 0
    for _, entries in entries_of(margins, range(len(margins.problem.operations))):
        total += min(paid for _, _, paid in entries)
        without_refunds += min(min(setups.first, setups.later) for _, setups, _ in entries)
        for mode, setups, _ in entries:
            refunds[mode.machine] = max(setups.change - setups.first, refunds.get(mode.machine, 0))
    return max(total - sum(refunds.values()), without_refunds)


def least_mode_cost(problem: Problem) -> Proof:
    total = 0
    for job in problem.jobs:
        costs = Counter(dict.fromkeys(job.factories, 0))
        for index in job.operations:
            dearest_first = sorted(problem.operations[index].modes, key=lambda mode: -problem.modes[mode].cost)
            costs.update({problem.factory_of(mode): problem.modes[mode].cost for mode in dearest_first})
        total += min(costs.values())
    return Proof(total, lambda names: "each job in its cheapest factory, and each operation in its cheapest mode")
