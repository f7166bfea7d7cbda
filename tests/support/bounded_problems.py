"""Problems to test bounds on, and their optima."""

import math
from dataclasses import replace

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.cost import MAKESPAN, Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.plan import cost_of
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice


def cp_optimum(problem):
    search = Search(problem)
    IntervalModel(problem, BuildOptions(plain=True)).solve(search, SolverChoice())
    assert search.status in ("optimal", "infeasible")
    return math.inf if search.cost is None else search.cost


def after_an_event(problem, random):
    """The problem with what rescheduling adds: ready machines, pinned operations, releases, mixed costs and caps."""
    machines = [replace(machine, ready=random.choice([0, 0, 2, 6])) for machine in problem.machines]
    first = problem.operations[0]
    if len(first.modes) == 1 and random.random() < 0.6:
        machine = problem.modes[first.modes[0]].machine
        machines[machine] = replace(machines[machine], leading=(0,))
    operations = [each._replace(release=each.release + random.choice([0, 0, 0, 5])) for each in problem.operations]
    penalties = [
        Penalty(
            index, random.choice(["start", "end"]), random.randint(0, 12), random.randint(0, 2), random.randint(0, 2)
        )
        for index in range(len(operations))
        if random.random() < 0.4
    ]
    makespan = Makespan(random.choice([0, 1, 1, 3]), random.choice([0, 0, 11]))
    terms = (*[makespan] * bool(makespan.weight), *problem.cost.penalties, *penalties * random.randint(0, 1))
    cost = Cost(terms, random.choice([0, 4, -30]))
    problem = replace(problem, machines=tuple(machines), operations=tuple(operations), cost=cost)
    plan, makespan = greedy_plan(problem), MAKESPAN
    if plan and random.random() < 0.3:
        return replace(problem, caps=(Cap(makespan, cost_of(problem, plan, makespan) - random.randint(0, 3)),))
    return problem
