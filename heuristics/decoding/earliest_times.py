"""From a sequence to its earliest times, by appending one operation after another to the machines."""

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.workspace import Records, Workspace
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Downtimes, Integers, end_after, start_after_setup


@inlined_kernel
def calendar_of(space: Workspace, mode: Records) -> Downtimes:
    machine = space.machines[mode.machine]
    return Downtimes(space.downtimes, machine.first_downtime, machine.end_downtime, space.run[0].resumable)


@inlined_kernel
def end_of(space: Workspace, mode: Records, start: int) -> int:
    return end_after(calendar_of(space, mode), start, mode.duration)


@inlined_kernel
def setup_before(space: Workspace, mode: Records) -> int:
    machine = space.machines[mode.machine]
    return int(space.setups[machine.setups_at + machine.configuration * machine.width + mode.configuration])


@inlined_kernel
def earliest_start(space: Workspace, mode: Records, not_before: int) -> int:
    """When the mode would start if it were appended to its machine now."""
    free, arrival = space.machines[mode.machine].free, max(space.jobs[mode.job].free, mode.release)
    setup, needs_job = setup_before(space, mode), space.run[0].setups_need_job
    return start_after_setup(calendar_of(space, mode), free, arrival, setup, needs_job, not_before, mode.duration)


@inlined_kernel
def earliest_end(space: Workspace, mode: Records) -> int:
    """When the mode would end if it were appended now, or NEVER while its machine waits for a pinned operation."""
    pinned = space.machines[mode.machine].pinned
    if pinned != NONE and pinned != mode.operation:
        return NEVER
    return end_of(space, mode, earliest_start(space, mode, 0))


@inner_kernel
def clear(space: Workspace) -> None:
    space.run[0].placed = 0
    for index in range(len(space.machines)):
        machine = space.machines[index]
        machine.free, machine.configuration, machine.pinned = machine.ready, machine.initial, machine.first_pinned
        machine.last = machine.holder = NONE
    for index in range(len(space.jobs)):
        space.jobs[index].waiting, space.jobs[index].free = space.jobs[index].first, 0


@inlined_kernel
def append(space: Workspace, index: int, start: int) -> None:
    """Put mode `index` last on its machine."""
    run, mode = space.run[0], space.modes[index]
    operation, machine, job = space.operations[mode.operation], space.machines[mode.machine], space.jobs[mode.job]
    end = end_of(space, mode, start)
    operation.mode, operation.start, operation.end = index, start, end
    operation.setup, operation.before = setup_before(space, mode), machine.last
    machine.free, machine.configuration, machine.last = end, mode.configuration, mode.operation
    job.waiting, job.free = mode.operation + 1, end
    space.order[run.placed] = index
    run.placed += 1
    if run.tangled:
        machine.pinned = operation.next_pinned
        if run.blocking:
            machine.holder = operation.next  # the operation whose start will free the machine
            if operation.previous != NONE:
                left = space.machines[space.modes[space.operations[operation.previous].mode].machine]
                if left.holder == mode.operation:
                    left.holder, left.free = NONE, start


@lean_kernel
def decode(space: Workspace, sequence: Integers, delayed: bool) -> bool:
    """Place the whole sequence; if `delayed`, nothing starts before its `not_before`. False on a deadlock."""
    clear(space)
    if not space.run[0].tangled:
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
    run, operations = space.run[0], space.operations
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
    start, agreed, turn = 0, 0, 0
    while agreed < size:
        member = operations[members[turn % size]]
        own = earliest_start(space, space.modes[member.mode], max(start, member.not_before))
        start, agreed, turn = own, agreed + 1 if own == start else 1, turn + 1
    for turn in range(size):
        append(space, operations[members[turn]].mode, start)
    return True
