"""Setups that a job's own route forces on a machine. These rows cut off no schedule."""

from itertools import combinations
from typing import Any

from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, constraint, index_set
from exactshop.models.structure.setups import cheapest_changes, configurations_on


def add_route_setups(m: Model, problem: Problem, assignment: Assignment) -> None:
    """The route fixes which of a job's operations comes first, so these rows bind before any position is chosen."""
    modes, changing = problem.modes, [k for k in m.MACHINES if problem.machines[k].setups]
    cheapest = {k: cheapest_changes(problem, k).tolist() for k in changing}
    place = {(k, c): index for k in changing for index, c in enumerate(configurations_on(problem, k))}
    returns = (
        (a, n)
        for k in changing
        for a, b in combinations(assignment.operations_on[k], 2)
        if problem.operations[a].job == problem.operations[b].job
        for n in assignment.modes_at[b, k]
    )
    m.RETURNS = index_set(returns, 2)

    @constraint(m, m.RETURNS)
    def route_setup(a: int, n: int) -> Any:
        r"""A job that returns to a machine waits for the change from the configuration in which it left. $P$ is its
        least work in between, and $e_{ln}$ what the cheapest chain of setups takes beyond that.
        $$ S_{o(n)} \ge C_a + P + \sum_{l \in N_a \cap N_k} e_{ln} x_l - M (1 - x_n)
        \quad \forall k,\ n \in N_k,\ a \text{ earlier in its job} $$"""
        b, k, configuration = modes[n].operation, modes[n].machine, modes[n].configuration
        between = sum(problem.shortest[a + 1 : b])
        wait = {
            left: max(0, cheapest[k][place[k, modes[left].configuration]][place[k, configuration]] - between)
            for left in assignment.modes_at[a, k]
        }
        if not (longest := max(wait.values())):
            return None
        waited = sum(time * m.chosen[left] for left, time in wait.items()) - longest * (1 - m.chosen[n])
        return m.start[b] >= m.end[a] + between + waited
