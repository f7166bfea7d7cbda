"""Seeded flow shops, and their plans by the general timing."""

from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations
from random import Random

from exactshop import Job, Machine, Mode, Shop
from exactshop.instances.problem import problem as numbered
from exactshop.instances.problem.cost import MAKESPAN
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import earliest_plan


def flow_shop(seed, jobs, stages, factories=1, *, blocking=True, objective="makespan"):
    random = Random(seed)
    times = [[random.randint(1, 99) for _ in range(stages)] for _ in range(jobs)]
    routes = [[[Mode(f"F{f}M{k}", time) for f in range(factories)] for k, time in enumerate(row)] for row in times]
    machines = [Machine(f"F{f}M{k}", factory=f"F{f}") for f in range(factories) for k in range(stages)]
    named = [Job(f"J{index}", route) for index, route in enumerate(routes)]
    return Shop(named, machines, permutation=True, blocking=blocking, objective=objective)


def plan_of_orders(problem, orders):
    modes, sequences = [NONE] * len(problem.operations), [[] for _ in problem.machines]
    for factory, order in enumerate(orders):
        for step in (step for job in order for step in problem.jobs[job].operations):
            modes[step] = next(mode for mode in problem.operations[step].modes if problem.factory_of(mode) == factory)
            sequences[problem.modes[modes[step]].machine].append(step)
    return earliest_plan(problem, modes, sequences)


def left_after_a_breakdown():
    """A blocking shop in which job 1 has one operation left and job 0 has two, and its optimum by enumeration."""
    random, jobs, operations, modes = Random(7), [], [], []
    for job, first_stage in enumerate([1, 2, 0, 0, 0, 0, 0]):
        route = range(len(operations), len(operations) + 3 - first_stage)
        jobs.append(numbered.Job(route, (0,), (0,), None))
        for stage, step in enumerate(route, first_stage):
            previous, following = (each if each in route else NONE for each in (step - 1, step + 1))
            operations.append(numbered.Operation(job, range(step, step + 1), previous, following, 10))
            modes.append(numbered.Mode(step, stage, NONE, random.randint(1, 30)))
    machines = (
        numbered.Machine(0, ready=12),
        numbered.Machine(0, downtimes=((15, 40),), ready=10, leading=(0,)),
        numbered.Machine(0, ready=10, leading=(2,)),
    )
    rules = {"blocking": True, "permutation": True, "resumable": True}
    problem = Problem(tuple(jobs), tuple(operations), tuple(modes), machines, MAKESPAN, **rules)
    plans = (plan_of_orders(problem, [[1, 0, *order]]) for order in permutations(range(2, 7)))
    return problem, min(cost_of(problem, plan) for plan in plans)


def small_flow_shop(seed, most_jobs, *, blocking=None):
    """Any number of stages and factories, with ties, zero lengths or huge times. Blocking may stand for permutation."""
    random = Random(seed)
    blocking = random.random() < 0.6 if blocking is None else blocking
    factories, stages = range(random.choice([1, 1, 2, 3])), range(random.randint(1, 6))
    least, most = random.choice([(0, 3), (1, 4), (1, 99), (1, 99), (10**7, 10**8)])
    times = [[random.randint(least, most) for _ in stages] for _ in range(random.randint(1, most_jobs))]
    routes = [[[Mode(f"F{f}M{k}", time) for f in factories] for k, time in enumerate(row)] for row in times]
    machines = [Machine(f"F{f}M{k}", factory=f"F{f}") for f in factories for k in stages]
    permutation = not (blocking and least and random.random() < 0.3)
    return Shop([Job(f"J{j}", r) for j, r in enumerate(routes)], machines, permutation=permutation, blocking=blocking)


def optimum_of_orders(problem):
    """The least makespan over every job order and every way to cut it among the factories."""
    jobs = len(problem.jobs)

    @cache
    def span(order):
        free = [0] * (len(problem.jobs[0].operations) + 1)
        for job in order:
            time = free[0]
            for stage, operation in enumerate(problem.jobs[job].operations):
                time = max(time, free[stage]) + problem.shortest[operation]
                free[stage] = time = max(time, free[stage + 1]) if problem.blocking else time
        return max(free)

    cuts = list(combinations_with_replacement(range(jobs + 1), problem.factory_count - 1))
    return min(
        max(span(order[start:end]) for start, end in pairwise((0, *cut, jobs)))
        for order in permutations(range(jobs))
        for cut in cuts
    )
