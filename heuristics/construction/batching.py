"""A list schedule in which the machines choose, and so stay in a configuration while that has work.

In a large shop it is far ahead of what moves of single operations reach in the time.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush

from exactshop.heuristics.construction.gates import Gates
from exactshop.heuristics.construction.listing import balanced_factories
from exactshop.instances.problem.plan import Plan, end_time
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import earliest_plan, fitted_start

SLOW_MODE, WORK_LEFT = 3, 0.5  # what these count, per unit of time, beside a setup
ARRIVAL, VACANCY = range(2)  # within an instant, operations arrive before machines choose


def work_left(problem: Problem) -> list[int]:
    """In each operation's job, from its start on."""
    left = list(problem.shortest)
    for index in reversed(range(len(left))):
        left[index] += left[index + 1] if problem.operations[index].next != NONE else 0
    return left


def batching_plan(
    problem: Problem, should_stop: Callable[[], bool], urgencies: Sequence[float] | None = None
) -> Plan | None:
    """A free machine takes the waiting operation with the least waste: setup, and duration beyond the shortest.

    Its urgency is added to that; by default the work that its job has left counts against the waste.
    """
    operations, machines, left, gates = problem.operations, problem.machines, work_left(problem), Gates(problem)
    urgency = urgencies or [-WORK_LEFT * work for work in left]
    work = [left[job.operations[0]] for job in problem.jobs]
    factories = balanced_factories(problem, sorted(range(len(work)), key=lambda job: -work[job]), work)
    queues: list[dict[int, list[tuple[float, int]]]] = [defaultdict(list) for _ in machines]  # per configuration
    configurations, is_idle = [each.initial_configuration for each in machines], [False] * len(machines)
    free = [each.ready for each in machines]
    modes, sequences = [NONE] * len(operations), [list[int]() for _ in machines]
    events = [(gates.ready(index), ARRIVAL, index) for index in gates.open_at_first]
    events = sorted(events + [(time, VACANCY, machine) for machine, time in enumerate(free)])

    def arrive(index: int, now: int) -> None:
        for mode in operations[index].modes:
            way, machine = problem.modes[mode], problem.modes[mode].machine
            if machines[machine].factory == factories[operations[index].job]:
                waste = SLOW_MODE * (way.duration - problem.shortest[index]) + urgency[index]
                heappush(queues[machine][way.configuration], (waste, mode))
                if is_idle[machine]:
                    is_idle[machine] = False
                    heappush(events, (now, VACANCY, machine))

    def choose(machine: int) -> int:
        setup, offers = machines[machine].setup, []
        for configuration, queue in list(queues[machine].items()):
            while queue and modes[problem.modes[queue[0][1]].operation] != NONE:  # another machine has taken it
                heappop(queue)
            if queue:
                offers.append((queue[0][0] + setup(configurations[machine], configuration), queue[0][1]))
            else:
                del queues[machine][configuration]
        return min(offers)[1] if offers else NONE

    while events:
        now, kind, subject = heappop(events)
        if kind == ARRIVAL:
            arrive(subject, now)
        elif should_stop():
            return None
        elif (mode := choose(subject)) == NONE:
            is_idle[subject] = True
        else:
            way, index, machine = problem.modes[mode], problem.modes[mode].operation, subject
            setup = machines[machine].setup(configurations[machine], way.configuration)
            start = fitted_start(problem, mode, free[machine], setup, now)
            end = end_time(problem, mode, start)
            modes[index], free[machine], configurations[machine] = mode, end, way.configuration
            sequences[machine].append(index)
            heappush(events, (free[machine], VACANCY, machine))
            for other in gates.open_after(index, start, end):
                heappush(events, (max(now, gates.ready(other)), ARRIVAL, other))
    return None if NONE in modes else earliest_plan(problem, modes, sequences, give_up=should_stop)
