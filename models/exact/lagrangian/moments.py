"""The moments at which machine time has a price. Any choice of them gives a valid bound."""

from functools import reduce

import numpy as np

from exactshop.instances.problem.calendar import Periods, resumed_end
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.models.exact.lagrangian.charges import Charges


class OpenTime:
    """A clock that stands still while all machines do. `length` is its reading once the queues have probably gone."""

    def __init__(self, charges: Charges) -> None:
        problem = charges.problem
        closed = reduce(_common, {problem.machines[machine].downtimes for machine in problem.used_machines})
        opens, closes = np.array(closed, np.int64).reshape(-1, 2).T
        self._skipped = np.concatenate([[0], np.cumsum(closes - opens)])
        self._stops = opens - self._skipped[:-1]
        end = _queues_gone(charges)
        self.length = max(1, end - int((np.minimum(closes, end) - np.minimum(opens, end)).sum()))

    def moments(self, step: int) -> Integers:
        readings = np.arange(0, self.length, step)
        return readings + self._skipped[np.searchsorted(self._stops, readings, "right")]


def is_working(problem: Problem, machine: int, moments: Integers) -> Integers:
    resource = problem.machines[machine]
    edges = np.array([-NEVER, *(edge for downtime in resource.downtimes for edge in downtime)])
    return (np.searchsorted(edges, moments, "right") % 2 == 1) & (moments >= resource.ready)


def _common(some: Periods, others: Periods) -> Periods:
    common, at = [], 0
    for opens, closes in some:
        while at < len(others) and others[at][1] <= opens:
            at += 1
        index = at
        while index < len(others) and others[index][0] < closes:
            common.append((max(opens, others[index][0]), min(closes, others[index][1])))
            index += 1
    return tuple(common)


def _queues_gone(charges: Charges) -> int:
    """When each machine has done its share of the work, had all of it come at the last head."""
    problem, margins = charges.problem, charges.margins
    loads = [0] * len(problem.machines)
    for index, mode in enumerate(problem.modes):
        work = problem.shortest[mode.operation] + margins.setups_into(index).change
        loads[mode.machine] += work // len(problem.operations[mode.operation].modes) + 1
    start = max([margins.makespan, *(penalty.target for penalty in problem.cost.penalties if penalty.early)])
    ends = (resumed_end(machine.downtimes, start, load) for machine, load in zip(problem.machines, loads, strict=True))
    return min(max(ends), problem.horizon)
