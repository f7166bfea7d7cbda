"""The two decoders of random keys: a matrix in [0, 1] with a column per operation and the rows below."""

import math

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.earliest_times import append, clear, earliest_end, earliest_start
from exactshop.heuristics.decoding.scoring import assess, evaluate
from exactshop.heuristics.decoding.sequence_moves import can_run, mode_of_key
from exactshop.heuristics.decoding.workspace import Reals, Workspace
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

MODE_KEY, PRIORITY, FACTORY_KEY = range(3)  # the last row is there only if there are several factories


@inlined_kernel
def factory_count(space: Workspace, job: int, end: int) -> int:
    """How many of the factories below `end` can run the job."""
    count = 0
    for factory in range(end):
        count += can_run(space, job, factory)
    return count


@inner_kernel
def choose_modes(space: Workspace, keys: Reals) -> None:
    """A job's mean factory key picks its factory, and each mode key spins a wheel that favours short modes."""
    factories = space.options.shape[1] - 1
    for index in range(len(space.jobs)):
        job, factory = space.jobs[index], 0
        if factories > 1:
            total, count = 0.0, factory_count(space, index, factories)
            for operation in range(job.first, job.end):
                total += keys[FACTORY_KEY, operation]
            rank = min(int(total / (job.end - job.first) * count), count - 1)
            while rank or not can_run(space, index, factory):
                rank, factory = rank - can_run(space, index, factory), factory + 1
        for operation in range(job.first, job.end):
            space.operations[operation].mode = mode_of_key(space, operation, factory, keys[MODE_KEY, operation])


@lean_kernel
def evaluate_listed(space: Workspace, population: Reals, fitness: Reals, sequence: Integers) -> None:
    """Of the jobs' next operations, the one with the least priority key is appended next."""
    waiting, keys_of_jobs = space.scratch, space.job_keys
    for member in range(len(population)):
        keys = population[member]
        choose_modes(space, keys)
        for job in range(len(space.jobs)):
            waiting[job], keys_of_jobs[job] = space.jobs[job].first, keys[PRIORITY, space.jobs[job].first]
        for position in range(len(sequence)):
            chosen, least = 0, keys_of_jobs[0]
            for job in range(1, len(keys_of_jobs)):
                if keys_of_jobs[job] < least:
                    chosen, least = job, keys_of_jobs[job]
            operation = space.operations[waiting[chosen]]
            sequence[position], waiting[chosen] = operation.mode, operation.next
            keys_of_jobs[chosen] = NEVER if operation.next == NONE else keys[PRIORITY, operation.next]
        fitness[member] = evaluate(space, sequence, math.inf)


@lean_kernel
def evaluate_active(space: Workspace, population: Reals, fitness: Reals, cutoffs: Reals) -> None:
    for member in range(len(population)):
        fitness[member] = active_fitness(space, population[member], cutoffs[member])


@inner_kernel
def active_fitness(space: Workspace, keys: Reals, cutoff: float) -> float:
    """Giffler and Thompson's method: of those that could start before the first end, the least priority key goes."""
    jobs = space.jobs
    choose_modes(space, keys)
    clear(space)
    for index in range(len(jobs)):
        _look_ahead(space, index)
    for _ in range(len(space.order)):
        first, first_end = 0, NEVER
        for index in range(len(jobs)):
            if jobs[index].next_end < first_end:
                first, first_end = index, jobs[index].next_end
        if first_end == NEVER:
            break
        chosen, machine, rivals = first, jobs[first].next_machine, 0
        for index in range(len(jobs)):
            job = jobs[index]
            if job.next_machine == machine:
                space.scratch[rivals], rivals = index, rivals + 1
                if job.next_start < first_end and keys[PRIORITY, job.waiting] < keys[PRIORITY, jobs[chosen].waiting]:
                    chosen = index
        append(space, space.operations[jobs[chosen].waiting].mode, jobs[chosen].next_start)
        for rival in range(rivals):
            _look_ahead(space, space.scratch[rival])
    return assess(space, cutoff)


@inlined_kernel
def _look_ahead(space: Workspace, index: int) -> None:
    job = space.jobs[index]
    job.next_machine, job.next_start, job.next_end = NONE, NEVER, NEVER
    if job.waiting < job.end:
        mode = space.modes[space.operations[job.waiting].mode]
        job.next_machine, job.next_end = mode.machine, earliest_end(space, mode)
        if job.next_end < NEVER:
            job.next_start = earliest_start(space, mode, 0)
