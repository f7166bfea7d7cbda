"""The construction and the local search of GRASP."""

import math

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.earliest_times import append, clear, earliest_end, earliest_start
from exactshop.heuristics.decoding.scoring import assess, compare, evaluate
from exactshop.heuristics.decoding.sequence_moves import (
    mode_on,
    next_on,
    other_factory,
    other_mode,
    restore_routes,
    transfer,
)
from exactshop.heuristics.decoding.workspace import HELD, LATEST, Workspace, below, copy_into, uniform
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

SWAP, INSERT, SWAP_MACHINES, CHANGE_MACHINE = range(4)
BACKWARD_CHANCE = 0.02  # of a sideways move after which more machines work until the makespan


@lean_kernel
def construct(space: Workspace, sequence: Integers, alpha: float) -> bool:
    """Append a random one of the next operations that end within `alpha` of the range of ends. False on a deadlock."""
    jobs, candidates = space.jobs, space.scratch
    clear(space)
    for _ in range(len(sequence)):
        least, most, count = NEVER, 0, 0
        for index in range(len(jobs)):
            if jobs[index].waiting < jobs[index].end and _assign_tentatively(space, index):
                least, most = min(least, jobs[index].next_end), max(most, jobs[index].next_end)
                candidates[count], count = index, count + 1
        chosen, listed = NONE, 0
        for place in range(count):
            job = jobs[candidates[place]]
            if job.next_end - least <= alpha * (most - least):
                listed += 1
                chosen = space.operations[job.waiting].mode if below(space, listed) == 0 else chosen
        if chosen == NONE:
            break
        append(space, chosen, earliest_start(space, space.modes[chosen], 0))
    assess(space, math.inf)
    copy_into(sequence, space.order)
    copy_into(space.scores[HELD], space.scores[LATEST])
    return bool(space.run[0].placed == len(sequence))


@inlined_kernel
def _assign_tentatively(space: Workspace, index: int) -> bool:
    """Give the job's next operation the mode that ends first, ties at random. A first operation picks the factory."""
    job = space.jobs[index]
    operation = space.operations[job.waiting]
    first, end = space.options[job.waiting, 0], space.options[job.waiting, -1]
    if operation.previous != NONE:
        factory = space.modes[space.operations[operation.previous].mode].factory
        first, end = space.options[job.waiting, factory], space.options[job.waiting, factory + 1]
    job.next_end, ties = NEVER, 0
    for mode in range(first, end):
        finish = earliest_end(space, space.modes[mode])
        if finish <= job.next_end:
            ties = ties + 1 if finish == job.next_end else 1
            if ties == 1 or below(space, ties) == 0:
                job.next_end, operation.mode = finish, mode
    return bool(job.next_end < NEVER)


@inner_kernel
def move(space: Workspace, sequence: Integers, kind: int, position: int, other: int) -> None:
    """One of the four moves on the list of jobs and machines. An operation keeps a machine if it cannot use the new."""
    if kind == CHANGE_MACHINE:
        mode = space.modes[sequence[position]]
        sequence[position] = other_mode(space, sequence[position])
        if space.options.shape[1] > 2 and below(space, space.jobs[mode.job].end - space.jobs[mode.job].first + 1) == 0:
            transfer(space, sequence, mode.job, other_factory(space, mode.job, mode.factory))
        return
    if kind == INSERT:
        step = 1 if other > position else -1
        for place in range(position, other, step):
            sequence[place], sequence[place + step] = sequence[place + step], sequence[place]
    else:
        first, second = space.modes[sequence[position]], space.modes[sequence[other]]
        for place, mode, machine in ((position, first, second.machine), (other, second, first.machine)):
            exchanged = mode_on(space, mode.operation, mode.factory, machine)
            sequence[place] = sequence[place] if exchanged == NONE else exchanged
        if kind == SWAP_MACHINES:
            return
        sequence[position], sequence[other] = sequence[other], sequence[position]
    restore_routes(space, sequence)


@inlined_kernel
def _random_move(space: Workspace, sequence: Integers, deep: bool) -> None:
    """Near positions are likelier than far ones, and a swap's partner is on a machine that the first can use."""
    count = len(sequence)
    kind, position, step = below(space, 4), below(space, count), 2 * below(space, 2) - 1
    other = min(max(position + step * (int(count ** uniform(space)) - 1), 0), count - 1)
    if kind == INSERT:
        other = min(max(other + step, 0), count - 1)
    elif kind != CHANGE_MACHINE:
        partner = next_on(space, sequence, other, step, space.modes[other_mode(space, sequence[position])].machine)
        other = other if partner == NONE else partner
    before = sequence[other]
    move(space, sequence, kind, position, other)
    if deep and kind == SWAP_MACHINES and sequence[other] == before:  # it cannot swap, so it makes room
        sequence[other] = other_mode(space, before)


@inlined_kernel
def _busy_to_the_end(space: Workspace) -> int:
    """How many machines work until the makespan, if that is all that counts. Fewer is closer to a shorter one."""
    count, makespan = 0, space.operations[len(space.order)]
    if len(space.penalties) == 1 and makespan.first_penalty == 0:
        for machine in range(len(space.machines)):
            count += space.machines[machine].free == makespan.start
    return count


@lean_kernel
def improve(space: Workspace, sequence: Integers, trial: Integers, steps: int, deep: bool) -> int:
    """Try random moves on the sequence, whose scores are in the row HELD. Returns the last step that improved it."""
    held, busy, improved = space.scores[HELD], len(space.machines), 0
    for step in range(1, steps + 1):
        copy_into(trial, sequence)
        _random_move(space, trial, deep)
        evaluate(space, trial, math.inf if held[0] else float(held[1]))
        verdict = compare(space, LATEST, HELD)
        if verdict < 0 or (verdict == 0 and deep):
            now_busy = _busy_to_the_end(space)
            if verdict < 0 or now_busy <= busy or uniform(space) < BACKWARD_CHANCE:
                copy_into(sequence, trial)
                copy_into(held, space.scores[LATEST])
                busy, improved = now_busy, step if verdict else improved
    return improved
