"""A flow shop as the arrays that its kernels read."""

from collections.abc import Sequence

import numpy as np

from exactshop.heuristics.decoding.setup_blocks import setup_blocks
from exactshop.heuristics.flow_shop.evaluation import DELIVERY, END, PENALTIES, START, FlowTables, Timetable
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

MOMENTS = {"start": START, "end": END, "completion": END, "delivery": DELIVERY}


def flow_tables(problem: Problem) -> FlowTables:
    jobs = [(job.operations[0], NEVER if job.deadline is None else job.deadline, -1) for job in problem.jobs]
    penalties: list[list[tuple[int, ...]]] = [[] for _ in problem.operations]
    for index, cost in enumerate(problem.costs):
        for step, moment, *terms in cost.penalties:
            penalties[step].append((index, MOMENTS[moment], *terms))
    modes: list[tuple[int, ...]] = []
    operations, penalty_count = [], 0
    for operation, own_penalties in zip(problem.operations, penalties, strict=True):
        row = [operation.release, penalty_count]
        penalty_count += len(own_penalties)
        for factory in range(problem.factory_count):
            row.append(len(modes))
            for number in operation.modes:
                mode = problem.modes[number]
                machine = problem.machines[mode.machine]
                if machine.factory == factory:
                    modes.append((mode.machine, mode.configuration + 1 if machine.setups else 0, mode.duration, number))
        operations.append([*row, len(modes)])
    operations.append([0, penalty_count, *[0] * (problem.factory_count + 1)])
    machines, setups = _machine_tables(problem)
    limits = [NEVER, *(cap.limit for cap in problem.caps)]
    costs = [(c.makespan_weight, c.makespan_floor, c.constant, n) for c, n in zip(problem.costs, limits, strict=True)]
    return FlowTables(
        jobs=_table([*jobs, (len(problem.operations), 0, 0)], 3),
        transport=_table([job.transport for job in problem.jobs], problem.factory_count),
        operations=_table(operations, problem.factory_count + 3),
        modes=_table(modes, 4),
        machines=machines,
        downtimes=_table([downtime for machine in problem.machines for downtime in machine.downtimes], 2),
        setups=setups,
        penalties=_table([penalty for own in penalties for penalty in own], 5),
        costs=_table(costs, 4),
        weights=np.array([1, 0, 0.5 / (problem.factory_count * problem.horizon + 1), _excess_weight(problem)]),
        blocking=problem.blocking,
        resumable=problem.resumable,
        setups_need_job=problem.setups_need_job,
        regular=problem.is_regular,
    )


def empty_timetable(shop: FlowTables) -> Timetable:
    rows = len(shop.jobs)
    return Timetable(
        free=np.tile(shop.machines[:-1, 0], (rows, 1)),
        configuration=np.tile(shop.machines[:-1, 1], (rows, 1)),
        totals=np.zeros((rows, PENALTIES + len(shop.costs))),
        operations=np.zeros((len(shop.operations), 5), np.int64),
        needed=np.zeros(len(shop.machines) - 1, np.int64),
    )


def stage_times(problem: Problem) -> Integers:
    """The shortest duration by factory, job and stage; -1 where the job cannot go.

    A route that is shorter than the longest is padded with zeros at its end.
    """
    stages = max(len(job.operations) for job in problem.jobs)
    times = np.full((problem.factory_count, len(problem.jobs), stages), -1, np.int64)
    for index, job in enumerate(problem.jobs):
        times[job.factories, index, len(job.operations) :] = 0
    for mode in sorted(problem.modes, key=lambda mode: -mode.duration):
        index, factory = problem.operations[mode.operation].job, problem.machines[mode.machine].factory
        times[factory, index, mode.operation - problem.jobs[index].operations[0]] = mode.duration
    return times


def _machine_tables(problem: Problem) -> tuple[Integers, Integers]:
    setups, offsets, widths = setup_blocks(problem)
    rows, downtime_count = [], 0
    for machine, offset, width in zip(problem.machines, offsets, widths, strict=True):
        initial = machine.initial_configuration + 1 if machine.setups else 0
        rows.append((machine.ready, initial, downtime_count, offset, width))
        downtime_count += len(machine.downtimes)
    return _table([*rows, (0, 0, downtime_count, 0, 0)], 5), setups


def _excess_weight(problem: Problem) -> float:
    """More than any two orders differ in cost, so that meeting the deadlines and caps comes first."""
    slope = problem.cost.makespan_weight + sum(max(each.early, each.late) for each in problem.cost.penalties)
    return float((slope + 1) * (problem.horizon + max(max(job.transport) for job in problem.jobs) + 1))


def _table(rows: Sequence[Sequence[int]], width: int) -> Integers:
    return np.array(rows, np.int64).reshape(len(rows), width)
