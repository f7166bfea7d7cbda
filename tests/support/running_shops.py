"""Random problems with what an event leaves behind: busy machines, pinned operations, moved-time costs and caps."""

from dataclasses import replace
from random import Random

from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.cost import MAKESPAN, Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.problem import NONE
from exactshop.instances.problem.timing import earliest_plan
from support.random_shops import random_shop


def random_cost(problem, random):
    def moment(index):
        drawn = random.choice(["start", "end", "delivery"])
        return "end" if drawn == "delivery" and problem.operations[index].next != NONE else drawn

    penalties = [
        Penalty(index, moment(index), random.randint(0, 40), random.randint(0, 4), random.randint(0, 4))
        for index in range(len(problem.operations))
        for _ in range(random.choice([0, 1, 1, 2]))
    ]
    makespan = Makespan(random.randint(0, 3), random.randint(0, 30))
    return Cost((*[makespan] * bool(makespan.weight), *penalties), random.randint(0, 5))


def running_problem(seed, *, without=(), most_operations=9):
    """A problem and one plan that solves it."""
    random = Random(seed)
    shop = random_shop(seed, without=("permutation", "deadline", "decimal", *without), most_operations=most_operations)
    problem = ScaledShop(shop).problem
    plan = greedy_plan(problem)
    leading = [sequence[: random.randint(0, 2)] for sequence in plan.sequences]
    pinned = {index for each in leading for index in each}
    homes = {problem.operations[index].job: problem.factory_of(plan.modes[index]) for index in pinned}
    kept, operations = [], []
    for index, operation in enumerate(problem.operations):
        first = len(kept)
        for mode in [plan.modes[index]] if index in pinned else operation.modes:
            if homes.get(operation.job, problem.factory_of(mode)) == problem.factory_of(mode):
                kept.append(mode)
        operations.append(operation._replace(modes=range(first, len(kept)), release=random.randint(0, 6)))
    problem = replace(
        problem,
        jobs=tuple(
            job._replace(factories=(homes[index],)) if index in homes else job for index, job in enumerate(problem.jobs)
        ),
        operations=tuple(operations),
        modes=tuple(problem.modes[mode] for mode in kept),
        machines=tuple(
            replace(machine, ready=random.randint(0, 5), leading=first)
            for machine, first in zip(problem.machines, leading, strict=True)
        ),
        cost=random_cost(problem, random),
    )
    plan = earliest_plan(problem, [kept.index(mode) for mode in plan.modes], plan.sequences)
    capped = random.choice([MAKESPAN, Cost((Penalty(len(operations) - 1, "end", 0, 0, 1),))])
    return replace(problem, caps=(Cap(capped, cost_of(problem, plan, capped) + random.randint(0, 5)),)), plan
