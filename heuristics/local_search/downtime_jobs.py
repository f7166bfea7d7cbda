"""Tabu search for the makespan under a few downtimes, each of which becomes a job.

Such a job is released as the downtime begins, takes the machine for that long, and then runs elsewhere until
a goal. A schedule that ends by the goal therefore has it exactly in the downtime's place.
"""

from bisect import bisect_right
from dataclasses import replace

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import best_start
from exactshop.heuristics.local_search.tabu.search import Solution, path_relinking
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Job, Machine, Mode, Operation, Problem
from exactshop.instances.problem.timing import earliest_plan

FIRST_STEP = 0.05  # the first goal is this share below the best makespan
MOVES_PER_GOAL = 4000  # after these, a goal that is more than one unit away is given up for a nearer one


def search_around_downtimes(search: Search) -> None:
    best_start(search)
    problem, pool, moves_left = search.problem, list[Solution](), search.evaluations or 2**62
    step, count = int(FIRST_STEP * (search.cost or 0)), len(problem.operations)
    while not search.finished and moves_left > 0 and search.plan is not None and search.cost is not None:
        step = max(1, min(step, search.cost - search.bound))
        goal = search.cost - step
        inner = search.on(with_downtime_jobs(problem, goal))
        inner.target, inner.evaluations = goal, min(moves_left, MOVES_PER_GOAL) if step > 1 else moves_left
        if start := _with_downtimes_placed(problem, inner.problem, search.plan):
            inner.offer(start, "start")
        if step > 1:
            pool.clear()
        moves_left -= max(1, path_relinking(inner, pool))
        if inner.plan is None or inner.cost is None:
            return
        sequences = [
            [each for each in order if each < count] for order in inner.plan.sequences[: len(problem.machines)]
        ]
        if plan := earliest_plan(problem, inner.plan.modes[:count], sequences):
            search.offer(plan, "tabu")
        step = step if inner.cost <= goal else step // 2


def with_downtime_jobs(problem: Problem, goal: int) -> Problem:
    """The problem without downtimes, and with a job and a further machine for each."""
    jobs, operations, modes = list(problem.jobs), list(problem.operations), list(problem.modes)
    machines = [replace(machine, downtimes=()) for machine in problem.machines]
    for index, machine in enumerate(problem.machines):
        for opens, closes in ((min(opens, goal), min(closes, goal)) for opens, closes in machine.downtimes):
            job, first, mode = len(jobs), len(operations), len(modes)
            jobs.append(Job(range(first, first + 2), (0,), (0,), None))
            operations.append(Operation(job, range(mode, mode + 1), NONE, first + 1, opens))
            operations.append(Operation(job, range(mode + 1, mode + 2), first, NONE, opens))
            modes += [Mode(first, index, NONE, closes - opens), Mode(first + 1, len(machines), NONE, goal - closes)]
            machines.append(Machine(0))
    return replace(
        problem, jobs=tuple(jobs), operations=tuple(operations), modes=tuple(modes), machines=tuple(machines)
    )


def _with_downtimes_placed(problem: Problem, widened: Problem, plan: Plan) -> Plan | None:
    ends, added = end_times(problem, plan), range(len(problem.modes), len(widened.modes))
    sequences = [list(order) for order in plan.sequences] + [[] for _ in widened.machines[len(problem.machines) :]]
    for mode in (widened.modes[index] for index in added):
        order, opens = sequences[mode.machine], widened.operations[mode.operation].release
        ends.append(opens)
        order.insert(bisect_right(order, opens, key=ends.__getitem__), mode.operation)
    return earliest_plan(widened, [*plan.modes, *added], sequences)
