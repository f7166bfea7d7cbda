"""The least total setup time and the least total cost of modes, whatever the times."""

from collections import Counter

from exactshop.instances.numbered.problem import Problem
from exactshop.models.bounds.machine_sets import MachineSet
from exactshop.models.bounds.margins import Margins
from exactshop.models.bounds.proof import Proof
from exactshop.models.bounds.unavoidable_setups import cheapest_path


def least_setup_time(margins: Margins, bottlenecks: list[MachineSet]) -> Proof:
    paths = sum(cheapest_path(margins, each, from_initial=True) for each in bottlenecks if len(each.machines) == 1)
    total = max(paths, _cheapest_entries(margins))
    return Proof(total, lambda names: f"the machines need at least {names.time(total)} of setups in any order")


def _cheapest_entries(margins: Margins) -> int:
    """Each operation pays its cheapest setup, and each that shares no configuration with those before it a change.

    Each machine gets back the most that coming first can save.
    """
    problem = margins.problem
    claimed: set[tuple[int, int]] = set()
    refunds: dict[int, int] = {}
    total = without_refunds = 0
    for operation in sorted(problem.operations, key=lambda each: len(each.modes)):
        modes = [(problem.modes[mode], margins.setups_into(mode)) for mode in operation.modes]
        places = {(mode.machine, mode.configuration) for mode, _ in modes}
        if is_new := claimed.isdisjoint(places):
            claimed |= places
        total += min(setups.change if is_new else setups.later for _, setups in modes)
        without_refunds += min(min(setups.first, setups.later) for _, setups in modes)
        for mode, setups in modes:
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
