"""Semi-active decoding: from a sequence to its earliest times, by appending one operation after another.

A *sequence* has one mode per operation, in an order that keeps each job's route.
"""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.random_numbers import RandomState
from exactshop.instances.problem.arrays import (
    JobRow,
    MachineRow,
    ModeRow,
    OperationRow,
    PenaltyRow,
    Reals,
    Record,
    Rules,
    Table,
    penalty_row,
    problem_arrays,
    record,
    soft_limits,
    table,
    table_of,
)
from exactshop.instances.problem.cost import Cap, Cost, Penalty
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Downtimes, Integers, end_after, start_after_setup

TRIAL, LATEST, BEST, HELD = range(4)  # rows of `Workspace.scores`
HEAVIEST_SLOPE = 2**56  # of a weighted cost in `idle_time.py`, so that sums of forces fit in 64 bits


class Run(Rules, RandomState):
    may_reorder: bool  # blocking or pins can make an operation wait for one that comes later in the sequence
    is_regular: bool
    levels: int  # how many of the costs are minimised
    placed: int  # operations so far
    stamp: int
    evaluations: int
    budget: int
    improvements: int
    excess_weight: float  # in the fitness, per unit over a limit


class JobState(JobRow):
    waiting: int  # its first operation that is not placed
    free: int  # when the last placed one ends
    next_machine: int  # for a construction: where and when the waiting operation would run
    next_start: int
    next_end: int


class MachineState(MachineRow):
    first_pinned: int
    free: int
    row: int  # of its present configuration
    last: int  # operation
    pinned: int  # the operation that has to come next, or NONE
    holder: int  # under blocking, the operation whose start will free it, or NONE


class DecoderMode(ModeRow):
    number: int  # in the problem
    release: int
    share: float  # over an operation's modes in one factory, it accumulates chances in inverse proportion to duration


class OperationState(OperationRow):
    next_pinned: int
    first_penalty: int
    end_penalty: int
    mode: int
    start: int
    end: int
    setup: int
    wait: int
    before: int  # on its machine
    not_before: int  # a later start that pays
    seen: int
    best_mode: int
    best_start: int
    best_position: int


class CostRow(Record):
    constant: int
    limit: int


class FlowNode(Record):
    """An operation in the network of `idle_time.py`."""

    time: int  # its start
    duration: int
    transport: int
    inflow: int
    distance: int
    via: int  # the arc by which it was reached
    first_arc: int  # of those that enter it
    reached: bool


class FlowArc(Record):
    head: int
    lag: int
    flow: int
    next_in: int  # the next arc into the same head


class Workspace(NamedTuple):
    """A problem, with room for one schedule."""

    run: Run
    jobs: Table[JobState]
    machines: Table[MachineState]
    modes: Table[DecoderMode]  # by operation, then by factory
    operations: Table[OperationState]  # with one more at the end, which stands for the makespan
    options: Integers  # an operation's modes in a factory are options[operation, factory] up to [.., factory + 1]
    setups: Integers
    downtimes: Integers
    penalties: Table[PenaltyRow]  # of all costs, by operation
    costs: Table[CostRow]  # the levels to minimise, then those that only have limits
    weights: Integers  # per weighting and cost: what the idle times minimise
    scores: Integers  # per row: the excess over all limits, then each cost
    nodes: Table[FlowNode]
    arcs: Table[FlowArc]
    order: Integers  # the sequence as it was placed
    scratch: Integers
    job_keys: Reals


def workspace(problem: Problem, levels: Sequence[Cost], *, by_factory: bool = True) -> Workspace:
    """A workspace in which kernels minimise `levels` lexicographically, within the problem's deadlines and caps.

    Unless `by_factory`, modes keep the problem's numbers, and `options` means nothing.
    """
    arrays, count, factories = problem_arrays(problem), len(problem.operations), problem.factory_count
    caps = [*(Cap(level, NEVER) for level in levels), *soft_limits(problem)]
    penalties = _penalties([cap.cost for cap in caps], count)
    bounds = np.searchsorted(penalties.operation, np.arange(count + 2))
    places = arrays.modes.operation * factories + arrays.modes.factory * by_factory
    numbers = np.argsort(places, kind="stable")
    modes = table(DecoderMode, len(numbers), arrays.modes[numbers], number=numbers)
    modes.release[:], modes.share[:] = (
        arrays.operations.release[modes.operation],
        _shares(places[numbers], modes.duration),
    )
    pins = [machine.leading for machine in problem.machines]
    next_pinned = dict(pair for each in pins for pair in pairwise(each))
    constants = [cost.constant + cost.makespan_weight * cost.makespan_floor for cost, _ in caps]
    scores = np.zeros((4, 1 + len(caps)), np.int64)
    scores[BEST] = NEVER
    return Workspace(
        run=record(
            Run,
            arrays.rules,
            may_reorder=problem.blocking or any(pins),
            is_regular=all(cap.cost.is_regular for cap in caps),
            levels=len(levels),
            budget=NEVER,
            excess_weight=100.0 * (1 + steepest_slope(levels[0])),
        ),
        jobs=table(JobState, len(problem.jobs), arrays.jobs),
        machines=table(MachineState, len(pins), arrays.machines, first_pinned=[(*each, NONE)[0] for each in pins]),
        modes=modes,
        operations=table(
            OperationState,
            count + 1,
            arrays.operations,
            next_pinned=[next_pinned.get(index, NONE) for index in range(count)],
            first_penalty=bounds[:-1],
            end_penalty=bounds[1:],
        ),
        options=np.searchsorted(places[numbers], np.arange(count)[:, None] * factories + np.arange(factories + 1)),
        setups=arrays.setups,
        downtimes=arrays.downtimes,
        penalties=penalties,
        costs=table(CostRow, len(caps), constant=constants, limit=[cap.limit for cap in caps]),
        weights=_weights(caps, len(levels)),
        scores=scores,
        nodes=table(FlowNode, count + 1),
        arcs=table(FlowArc, 3 * count + 3),
        order=np.zeros(count, np.int64),
        scratch=np.zeros(count + 1, np.int64),
        job_keys=np.zeros(len(problem.jobs)),
    )


def _shares(places: Integers, durations: Integers) -> list[float]:
    shares: list[float] = []
    for _, group in groupby(zip(places.tolist(), durations.tolist(), strict=True), lambda pair: pair[0]):
        speeds = list(accumulate(1 / max(duration, 0.5) for _, duration in group))
        shares += [speed / speeds[-1] for speed in speeds]
    return shares


def _penalties(costs: list[Cost], count: int) -> Table[PenaltyRow]:
    rows = [
        penalty_row(index, penalty)
        for index, cost in enumerate(costs)
        for penalty in (*cost.penalties, Penalty(count, "start", cost.makespan_floor, 0, cost.makespan_weight))
        if penalty.early or penalty.late
    ]
    return table_of(PenaltyRow, sorted(rows))


def steepest_slope(cost: Cost) -> int:
    """The most by which the cost changes when every time moves by at most one unit."""
    return cost.makespan_weight + sum(max(penalty.early, penalty.late) for penalty in cost.penalties)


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


@inlined_kernel
def calendar_of(space: Workspace, mode: DecoderMode) -> Downtimes:
    machine = space.machines[mode.machine]
    return Downtimes(space.downtimes, machine.first_downtime, machine.end_downtime, space.run.resumable)


@inlined_kernel
def end_of(space: Workspace, mode: DecoderMode, start: int) -> int:
    return end_after(calendar_of(space, mode), start, mode.duration)


@inlined_kernel
def setup_before(space: Workspace, mode: DecoderMode) -> int:
    return int(space.setups[space.machines[mode.machine].row + mode.column])


@inlined_kernel
def earliest_start(space: Workspace, mode: DecoderMode, not_before: int) -> int:
    """When the mode would start if it were appended to its machine now."""
    free, arrival = space.machines[mode.machine].free, max(space.jobs[mode.job].free, mode.release)
    setup, needs_job = setup_before(space, mode), space.run.setups_need_job
    return start_after_setup(calendar_of(space, mode), free, arrival, setup, needs_job, not_before, mode.duration)


@inlined_kernel
def earliest_end(space: Workspace, mode: DecoderMode) -> int:
    """When the mode would end if it were appended now, or NEVER while its machine waits for a pinned operation."""
    pinned = space.machines[mode.machine].pinned
    if pinned != NONE and pinned != mode.operation:
        return NEVER
    return end_of(space, mode, earliest_start(space, mode, 0))


@inner_kernel
def clear(space: Workspace) -> None:
    space.run.placed = 0
    for index in range(len(space.machines)):
        machine = space.machines[index]
        machine.free, machine.row, machine.pinned = machine.ready, machine.initial_row, machine.first_pinned
        machine.last = machine.holder = NONE
    for index in range(len(space.jobs)):
        space.jobs[index].waiting, space.jobs[index].free = space.jobs[index].first, 0


@inlined_kernel
def append(space: Workspace, index: int, start: int) -> None:
    """Put mode `index` last on its machine."""
    run, mode = space.run, space.modes[index]
    operation, machine, job = space.operations[mode.operation], space.machines[mode.machine], space.jobs[mode.job]
    end = end_of(space, mode, start)
    operation.mode, operation.start, operation.end = index, start, end
    operation.setup, operation.before = setup_before(space, mode), machine.last
    machine.free, machine.row, machine.last = end, mode.row, mode.operation
    job.waiting, job.free = mode.operation + 1, end
    space.order[run.placed] = index
    run.placed += 1
    if run.may_reorder:
        machine.pinned = operation.next_pinned
        if run.blocking:
            machine.holder = operation.next
            if operation.previous != NONE:
                left = space.machines[space.modes[space.operations[operation.previous].mode].machine]
                if left.holder == mode.operation:
                    left.holder, left.free = NONE, start


@lean_kernel
def decode(space: Workspace, sequence: Integers, delayed: bool) -> bool:
    """Place the whole sequence; if `delayed`, nothing starts before its `not_before`. False on a deadlock."""
    clear(space)
    if not space.run.may_reorder:
        for position in range(len(sequence)):
            mode = space.modes[sequence[position]]
            not_before = space.operations[mode.operation].not_before if delayed else 0
            append(space, sequence[position], earliest_start(space, mode, not_before))
        return True
    for position in range(len(sequence)):
        operation = space.operations[space.modes[sequence[position]].operation]
        operation.mode, operation.not_before = sequence[position], operation.not_before * delayed
    for position in range(len(sequence)):
        mode = space.modes[sequence[position]]
        while space.jobs[mode.job].waiting <= mode.operation:
            if not _make_way(space, mode.operation):
                return False
    return True


@inlined_kernel
def _in_the_way(space: Workspace, operation: int) -> int:
    """The operation that has to start before this one can have its machine, or NONE."""
    machine = space.machines[space.modes[space.operations[operation].mode].machine]
    if machine.holder != NONE and machine.holder != operation:
        return int(machine.holder)
    if machine.pinned != NONE and machine.pinned != operation:
        return int(space.jobs[space.operations[machine.pinned].job].waiting)
    return NONE


@inner_kernel
def _make_way(space: Workspace, operation: int) -> bool:
    """Follow who waits for whom, and place the operation at the end of the chain, or the ring that it runs into."""
    run, operations = space.run, space.operations
    run.stamp += 1
    while operations[operation].seen != run.stamp and _in_the_way(space, operation) != NONE:
        operations[operation].seen = run.stamp
        operation = _in_the_way(space, operation)
    members, size = space.scratch, 1
    members[0] = operation
    if operations[operation].seen == run.stamp:  # a ring: its jobs swap machines at one instant, so without setups
        size = 0
        while size == 0 or operation != members[0]:
            mode = space.modes[operations[operation].mode]
            machine = space.machines[mode.machine]
            if setup_before(space, mode) or (machine.pinned != NONE and machine.pinned != operation):
                return False
            members[size], size, operation = operation, size + 1, machine.holder
    start, agreed, asked = 0, 0, 0
    while agreed < size:
        member = operations[members[asked % size]]
        own = earliest_start(space, space.modes[member.mode], max(start, member.not_before))
        start, agreed, asked = own, agreed + 1 if own == start else 1, asked + 1
    for index in range(size):
        append(space, operations[members[index]].mode, start)
    return True
