"""Greedy randomised adaptive search (GRASP) after Baykasoğlu, Madenoğlu and Hamzadayi (2020), section 3."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.core.parameters import INTERNAL, Count, Share
from exactshop.core.search import Search
from exactshop.heuristics.decoding.decoder import (
    BEST,
    HELD,
    LATEST,
    Workspace,
    append,
    clear,
    earliest_end,
    earliest_start,
)
from exactshop.heuristics.decoding.evaluator import Evaluator, assess, compare, evaluate
from exactshop.heuristics.decoding.sequence_moves import (
    mode_on,
    next_on,
    other_factory,
    other_mode,
    restore_routes,
    transfer,
)
from exactshop.heuristics.random_numbers import below, uniform
from exactshop.instances.problem.arrays import copy_into
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

DEPTH = 3


def grasp(
    search: Search,
    *,
    alpha: Share = 0.4,
    local_iterations: Count = 200,
    iterations: Count | None = None,
    deep: bool = True,
    published: bool = False,
    levels: Annotated[Sequence[Cost], INTERNAL] = (),
) -> Plan | None:
    """Construct and improve, `iterations` times or until the search is finished. Returns the best plan found.

    The `published` form tries `local_iterations` uniform moves, and starts every operation as early as it can. Ours
    prefers near positions and short modes, and waits where that pays. If `deep`, it also moves sideways, and ends after
    DEPTH times that many moves per operation without an improvement.

    `levels` replaces the problem's cost by a lexicographic order; a search compares plans by one cost only, so take
    the returned plan.
    """
    evaluator = Evaluator(search, "grasp", levels, waits=not published)
    sequence, done = np.zeros(evaluator.size, np.int64), 0
    while evaluator.running() and (iterations is None or done < iterations):
        done += 1
        if not construct(evaluator.space, sequence, alpha):
            continue
        if published:
            for batch in evaluator.batches(local_iterations):
                descend(evaluator.space, sequence, sequence.copy(), batch.stop - batch.start)
        else:
            _local_search(evaluator, sequence, local_iterations * (DEPTH * evaluator.size if deep else 1), deep)
    evaluator.offer()
    return None if evaluator.space.scores[BEST, 0] else evaluator.best_plan()


def _local_search(evaluator: Evaluator, sequence: Integers, patience: int, deep: bool) -> None:
    trial, left = sequence.copy(), patience
    while left and evaluator.running():
        steps = min(left, evaluator.batch)
        improved_at = improve(evaluator.space, sequence, trial, steps, deep)
        left = patience - (steps - improved_at) if deep and improved_at else left - steps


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
                chosen = space.operations[job.waiting].mode if below(space.run, listed) == 0 else chosen
        if chosen == NONE:
            break
        append(space, chosen, earliest_start(space, space.modes[chosen], 0))
    assess(space, math.inf)
    copy_into(sequence, space.order)
    copy_into(space.scores[HELD], space.scores[LATEST])
    return bool(space.run.placed == len(sequence))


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
            if ties == 1 or below(space.run, ties) == 0:
                job.next_end, operation.mode = finish, mode
    return bool(job.next_end < NEVER)


@inner_kernel
def move(space: Workspace, sequence: Integers, kind: int, position: int, other: int) -> None:
    """One of the four moves on the list of jobs and machines. An operation keeps a machine if it cannot use the new."""
    if kind == CHANGE_MACHINE:
        mode = space.modes[sequence[position]]
        sequence[position] = other_mode(space, sequence[position])
        if (
            space.options.shape[1] > 2
            and below(space.run, space.jobs[mode.job].end - space.jobs[mode.job].first + 1) == 0
        ):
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
    kind, position, step = below(space.run, 4), below(space.run, count), 2 * below(space.run, 2) - 1
    other = min(max(position + step * (int(count ** uniform(space.run)) - 1), 0), count - 1)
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
            if verdict < 0 or now_busy <= busy or uniform(space.run) < BACKWARD_CHANCE:
                copy_into(sequence, trial)
                copy_into(held, space.scores[LATEST])
                busy, improved = now_busy, step if verdict else improved
    return improved


@inlined_kernel
def _another(space: Workspace, taken: int, first: int, end: int) -> int:
    """A uniform draw from `first` up to `end` that is not `taken`, unless there is no other."""
    return first + (taken - first + 1 + below(space.run, end - first - 1)) % (end - first)


@lean_kernel
def descend(space: Workspace, sequence: Integers, trial: Integers, steps: int) -> None:
    """Section 3.2 as printed: try moves of uniform kind, positions and machine, and keep those that beat row HELD."""
    count = len(sequence)
    for _ in range(steps):
        copy_into(trial, sequence)
        kind, position = below(space.run, 4), below(space.run, count)
        if kind == CHANGE_MACHINE:
            mode = space.modes[trial[position]]
            first, end = space.options[mode.operation, mode.factory], space.options[mode.operation, mode.factory + 1]
            trial[position] = _another(space, trial[position], first, end)
        else:
            move(space, trial, kind, position, _another(space, position, 0, count))
        evaluate(space, trial, math.inf)
        if compare(space, LATEST, HELD) < 0:
            copy_into(sequence, trial)
            copy_into(space.scores[HELD], space.scores[LATEST])
