"""Lays a problem out as the workspace of the decoding kernels."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from exactshop.heuristics.decoding import workspace
from exactshop.heuristics.decoding.setup_blocks import setup_blocks
from exactshop.heuristics.decoding.workspace import BEST, Records, Workspace
from exactshop.instances.problem.cost import Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers

HEAVIEST_SLOPE = 2**56  # of a weighted cost in the timing step, so that sums of forces fit in 64 bits


def mode_numbers(problem: Problem) -> list[int]:
    """The problem's number of each mode of the workspace, where an operation's modes are grouped by factory."""
    return sorted(range(len(problem.modes)), key=lambda mode: (problem.modes[mode].operation, problem.factory_of(mode)))


def pack(problem: Problem, levels: Sequence[Cost], numbers: list[int]) -> Workspace:
    """A workspace in which kernels minimise `levels` lexicographically, within the problem's deadlines and caps."""
    count = len(problem.operations)
    caps = [*(Cap(level, NEVER) for level in levels), *_limits(problem)]
    penalties = _penalties([cap.cost for cap in caps], count)
    machines, setups, downtimes = _machines(problem)
    modes = _modes(problem, numbers)
    places = modes.operation * problem.factory_count + modes.factory
    options = np.arange(count)[:, None] * problem.factory_count + np.arange(problem.factory_count + 1)
    weights = _weights(caps, len(levels))
    run = _records(
        workspace.RUN,
        1,
        blocking=problem.blocking,
        permutation=problem.permutation,
        resumable=problem.resumable and len(downtimes) > 0,
        setups_need_job=problem.setups_need_job,
        tangled=problem.blocking or any(machine.leading for machine in problem.machines),
        has_downtime=len(downtimes) > 0,
        regular=all(cap.cost.is_regular for cap in caps),
        weightings=len(weights),
        levels=len(levels),
        excess_weight=100.0 * (1 + steepest_slope(levels[0])),
    )
    scores = np.zeros((4, 1 + len(caps)), np.int64)
    scores[BEST] = NEVER
    routes = [job.operations for job in problem.jobs]
    constants = [cost.constant + cost.makespan_weight * cost.makespan_floor for cost, _ in caps]
    return Workspace(
        run=run,
        jobs=_records(workspace.JOB, len(routes), first=[r.start for r in routes], end=[r.stop for r in routes]),
        machines=machines,
        modes=modes,
        operations=_operations(problem, penalties),
        options=np.searchsorted(places, options).astype(np.int64),
        setups=setups,
        downtimes=downtimes,
        penalties=penalties,
        costs=_records(workspace.COST, len(caps), constant=constants, limit=[cap.limit for cap in caps]),
        weights=weights,
        scores=scores,
        nodes=_records(workspace.NODE, count + 1),
        arcs=_records(workspace.ARC, 3 * count + 3),
        order=np.zeros(count, np.int64),
        scratch=np.zeros(count + 1, np.int64),
        job_keys=np.zeros(len(routes)),
    )


def steepest_slope(cost: Cost) -> int:
    """The most by which the cost changes when every time moves by at most one unit."""
    return cost.makespan_weight + sum(max(penalty.early, penalty.late) for penalty in cost.penalties)


def _records(fields: np.dtype[np.void], count: int, **columns: object) -> Records:
    table = np.zeros(count, fields)
    for name, values in columns.items():
        table[name] = values
    return table.view(np.recarray)


def _limits(problem: Problem) -> list[Cap]:
    """The caps, and the deadlines as one more. A cap on makespan alone costs nothing until it is reached."""
    limits = []
    for cost, limit in problem.caps:
        if cost.makespan_weight and not cost.penalties:
            latest = max(cost.makespan_floor, (limit - cost.constant) // cost.makespan_weight)
            cost = Cost((Makespan(cost.makespan_weight, latest),), cost.constant)
        limits.append(Cap(cost, limit))
    jobs = [job for job in problem.jobs if job.deadline is not None]
    deadlines = tuple(Penalty(job.last, "delivery", job.deadline or 0, 0, 1) for job in jobs)
    return [Cap(Cost(deadlines), 0), *limits] if deadlines else limits


def _weights(caps: list[Cap], levels: int) -> Integers:
    """Weights that make a sum lexicographic: limits outweigh levels, and each level those below it.

    The first weighting leaves out the caps that have slack. The second is used only if that breaks one of them.
    """
    costs, weights, total = [cap.cost for cap in caps], [0] * len(caps), 0
    for index in [*reversed(range(levels)), *reversed(range(levels, len(costs)))]:
        slope = max(steepest_slope(costs[index]), 1)
        weights[index] = max(1, min(total + 1, HEAVIEST_SLOPE // slope // len(costs)))
        total += weights[index] * slope
    lenient = [weights[index] * (index < levels or not _has_slack(cap)) for index, cap in enumerate(caps)]
    return np.array([weights] if lenient == weights else [lenient, weights], np.int64)


def _has_slack(cap: Cap) -> bool:
    """Whether the cap allows any of its penalties to be positive."""
    cost = cap.cost
    return bool(cost.penalties) and cap.limit > cost.constant + cost.makespan_weight * cost.makespan_floor


def _penalties(costs: list[Cost], count: int) -> Records:
    rows = [
        (operation, index, moment != "start", moment == "delivery", target, early, late)
        for index, cost in enumerate(costs)
        for operation, moment, target, early, late in (
            *cost.penalties,
            Penalty(count, "start", cost.makespan_floor, 0, cost.makespan_weight),
        )
        if early or late
    ]
    return np.array(sorted(rows), workspace.PENALTY).view(np.recarray)


def _operations(problem: Problem, penalties: Records) -> Records:
    count = len(problem.operations)
    pinned = dict(pair for machine in problem.machines for pair in pairwise(machine.leading))
    bounds = np.searchsorted(penalties.operation, np.arange(count + 2))
    return _records(
        workspace.OPERATION,
        count + 1,
        job=[*(operation.job for operation in problem.operations), NONE],
        previous=[*(operation.previous for operation in problem.operations), NONE],
        next=[*(operation.next for operation in problem.operations), NONE],
        next_pinned=[pinned.get(index, NONE) for index in range(count + 1)],
        first_penalty=bounds[:-1],
        end_penalty=bounds[1:],
    )


def _modes(problem: Problem, numbers: list[int]) -> Records:
    """`share` accumulates, over an operation's modes in one factory, chances in inverse proportion to duration."""
    rows = []
    for (index, factory), group in groupby(numbers, lambda m: (problem.modes[m].operation, problem.factory_of(m))):
        job, release = problem.operations[index].job, problem.operations[index].release
        transport = problem.jobs[job].transport[factory]
        modes = [problem.modes[number] for number in group]
        speeds = list(accumulate(1 / max(mode.duration, 0.5) for mode in modes))
        for mode, speed in zip(modes, speeds, strict=True):
            configuration = mode.configuration + 1 if problem.machines[mode.machine].setups else 0
            share = speed / speeds[-1]
            rows.append((index, job, mode.machine, factory, configuration, mode.duration, release, transport, share))
    return np.array(rows, workspace.MODE).view(np.recarray)


def _machines(problem: Problem) -> tuple[Records, Integers, Integers]:
    """The machines, their setup matrices end to end, and their windows."""
    machines, (setups, offsets, widths) = problem.machines, setup_blocks(problem)
    downtime_bounds = [0, *accumulate(len(machine.downtimes) for machine in machines)]
    records = _records(
        workspace.MACHINE,
        len(machines),
        ready=[machine.ready for machine in machines],
        initial=[machine.initial_configuration + 1 if machine.setups else 0 for machine in machines],
        setups_at=offsets,
        width=widths,
        first_downtime=downtime_bounds[:-1],
        end_downtime=downtime_bounds[1:],
        first_pinned=[machine.leading[0] if machine.leading else NONE for machine in machines],
    )
    downtimes = np.array([downtime for machine in machines for downtime in machine.downtimes], np.int64).reshape(-1, 2)
    return records, setups, downtimes
