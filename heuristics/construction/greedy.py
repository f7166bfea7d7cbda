"""A first schedule in plain Python, for any shop and in about linear time. It needs no compiler."""

from heapq import heapify, heappop, heappush

from exactshop.instances.numbered.plan import Plan, end_time
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.numbered.timing import earliest_plan, fitted_start
from exactshop.instances.search import Search


def greedy(search: Search) -> None:
    """Offer the list schedule."""
    if plan := greedy_plan(search.problem):
        search.offer(plan, "greedy")


def greedy_plan(problem: Problem) -> Plan | None:
    """Take the job that is free first, and append its next operation where it ends first.

    With blocking or one job order, jobs go in whole, which cannot deadlock unless the past has pinned operations.
    The plan may miss deadlines.
    """
    work = [sum(problem.shortest[operation] for operation in job.operations) for job in problem.jobs]
    order = _by_urgency(problem, work)
    factories = balanced_factories(problem, order, work)
    whole_jobs = problem.blocking or problem.permutation
    free = [machine.ready for machine in problem.machines]
    configurations = [machine.initial_configuration for machine in problem.machines]
    sequences = [list(machine.leading) for machine in problem.machines]
    modes, starts = [NONE] * len(problem.operations), [0] * len(problem.operations)

    def finish(mode: int, arrival: int) -> int:
        way = problem.modes[mode]
        setup = problem.machines[way.machine].setup(configurations[way.machine], way.configuration)
        return end_time(problem, mode, fitted_start(problem, mode, free[way.machine], setup, arrival))

    firsts = [problem.jobs[job].operations[0] for job in order]
    waiting = [
        (0 if whole_jobs else problem.operations[first].release, rank, first, 0) for rank, first in enumerate(firsts)
    ]
    heapify(waiting)
    while waiting:
        _, rank, index, arrival = heappop(waiting)
        operation = problem.operations[index]
        options = (mode for mode in operation.modes if problem.factory_of(mode) == factories[operation.job])
        ends = {mode: finish(mode, max(arrival, operation.release)) for mode in options}
        mode = modes[index] = min(ends, key=lambda each: ends[each] + problem.modes[each].duration)
        machine, starts[index] = problem.modes[mode].machine, ends[mode] - problem.modes[mode].duration
        free[machine], configurations[machine] = ends[mode], problem.modes[mode].configuration
        if index not in problem.machines[machine].leading:
            sequences[machine].append(index)
        if operation.next != NONE:
            heappush(waiting, (0 if whole_jobs else ends[mode], rank, operation.next, ends[mode]))
    if problem.blocking or any(machine.windows or machine.leading for machine in problem.machines):
        return earliest_plan(problem, modes, sequences)  # the times above were estimates
    return Plan.of(modes, starts, sequences)


def _by_urgency(problem: Problem, work: list[int]) -> list[int]:
    """Jobs by deadline, then by due date, then longest first for makespan and shortest first otherwise."""
    due = {problem.operations[penalty.operation].job: penalty.target for penalty in problem.cost.penalties}

    def urgency(index: int) -> tuple[int, ...]:
        job = problem.jobs[index]
        deadline = problem.horizon if job.deadline is None else job.deadline
        target = due.get(index, problem.horizon)
        release = problem.operations[job.operations[0]].release
        return deadline, target, release, -work[index] if problem.cost.makespan_weight else work[index]

    return sorted(range(len(problem.jobs)), key=urgency)


def balanced_factories(problem: Problem, order: list[int], work: list[int]) -> list[int]:
    sizes, loads = [0] * problem.factory_count, [0] * problem.factory_count
    for machine in problem.machines:
        sizes[machine.factory] += 1
    factories = [0] * len(problem.jobs)
    for job in order:
        factories[job] = min(problem.jobs[job].factories, key=lambda each: (loads[each] + work[job]) / sizes[each])
        loads[factories[job]] += work[job]
    return factories
