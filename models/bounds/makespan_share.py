"""From a bound on the makespan to one on a cost that the makespan is part of."""

import math

from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import whole_bound
from exactshop.models.structure.time_windows import TimeWindows


class MakespanShare:
    """The other terms of the cost are taken at their least values."""

    def __init__(self, problem: Problem) -> None:
        limits, cost = TimeWindows(problem), problem.cost
        self.weight, self.floor = cost.makespan_weight, cost.makespan_floor
        self.others = limits.least_cost(cost) - self.weight * limits.least_makespan(cost)

    def cost(self, solver_bound: float) -> float:
        makespan = whole_bound(solver_bound)
        return math.inf if makespan == math.inf else self.others + self.weight * max(self.floor, makespan)

    def makespan(self, cost: int) -> int:
        """The largest makespan that proves no more than `cost`."""
        return (cost - self.others) // self.weight
