"""Random keys (Bean 1994), as SADE-NMMS and SAEO-VNS use them: two decoders, a memory and a local search.

A member is a matrix in [0, 1] with a column per operation and the rows below. A population stacks its members.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.decoder import HELD, LATEST, Workspace, append, clear, earliest_end, earliest_start
from exactshop.heuristics.decoding.evaluator import Evaluator, assess, evaluate
from exactshop.heuristics.decoding.sequence_moves import can_run, mode_of_key
from exactshop.heuristics.papers.grasp import improve
from exactshop.instances.errors import InputError
from exactshop.instances.problem.arrays import Reals
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers
from exactshop.instances.typed_values import between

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


Decoder = Callable[[Evaluator, Reals], Reals]  # from a population to its fitness
DescentShare = Annotated[float, between(0, 0.99)]
DESCENT_SHARE = 0.9  # of the evaluations, in the full forms; the reduced forms are the papers' own


def random_keys(evaluator: Evaluator, size: int) -> Reals:
    rows = 3 if evaluator.problem.factory_count > 1 else 2
    return evaluator.random.random((size, rows, evaluator.size), np.float32)


def reflected(keys: Reals) -> Reals:
    """Keys folded back into [0, 1], as by mirrors at its ends. Cutting them off would make priorities tie."""
    return np.abs(keys - 2 * np.rint(keys / 2))


def merit_weights(fitness: Reals) -> Reals:
    """Weights that sum to 1, in proportion to each member's lead over the worst. Equal if no one leads."""
    finite = np.isfinite(fitness)
    leads = np.where(finite, fitness.max(where=finite, initial=0) - fitness, 0)
    return leads / leads.sum() if leads.any() else np.full(len(fitness), 1 / len(fitness))


@dataclass
class Memory:
    """Carries a population from one run to the next: Procedure 2 of Mahmoodjanloo et al. (2022).

    Before each run, set `keys` to one name per operation of the problem that stays the same across events.

    The paper freezes the factory keys of a job under way. Here the problem leaves such a job one factory, whatever
    its keys say.
    """

    keys: Sequence[Hashable] = ()
    columns: Mapping[Hashable, Reals] = field(default_factory=dict, repr=False)  # per key: members by rows

    def recall(self, members: Reals) -> None:
        """Operations that were there last time get their columns back; new ones keep their random columns."""
        if len(set(self.keys)) != len(self.keys) or len(self.keys) != members.shape[2]:
            raise InputError(f"the memory needs a distinct key for each of the {members.shape[2]} operations")
        for index, key in enumerate(self.keys):
            if (column := self.columns.get(key)) is not None:
                count, rows = map(min, column.shape, members.shape)
                members[:count, :rows, index] = column[:count, :rows]

    def keep(self, members: Reals) -> None:
        """The former columns are replaced and never changed, since an earlier result may hold them."""
        self.columns = {key: members[:, :, index].copy() for index, key in enumerate(self.keys)}


PATIENCE = 100  # moves per operation without an improvement


class KeyDescent:
    """Spends a `share` of all evaluations on GRASP's moves, on one member at a time, and writes the result back.

    It is in neither paper: keys alone converge too slowly with setups.
    """

    def __init__(self, evaluator: Evaluator, decoder: Decoder, share: float) -> None:
        self.evaluator, self.decoder, self.share = evaluator, decoder, share
        self.sequence, self.trial = np.zeros((2, evaluator.size), np.int64)
        self.member, self.left, self.spent = NONE, 0, 0
        self.settled: set[float] = set()  # the fitness of members that have been searched

    def advance(self, keys: Reals, fitness: Reals) -> None:
        evaluator, patience = self.evaluator, PATIENCE * self.evaluator.size
        owed = int((self.share * evaluator.evaluations - self.spent) / (1 - self.share))
        while owed > 0 and evaluator.running() and (self.member != NONE or self._begin(keys, fitness)):
            steps = min(owed, self.left, evaluator.batch)
            improved_at = improve(evaluator.space, self.sequence, self.trial, steps, True)
            self.left = patience - (steps - improved_at) if improved_at else self.left - steps
            self.spent, owed = self.spent + steps, owed - steps
            if not self.left:
                self._write_back(keys, fitness)

    def _begin(self, keys: Reals, fitness: Reals) -> bool:
        """Take the best member that has not been searched, or else a random one."""
        evaluator, space = self.evaluator, self.evaluator.space
        fresh = (int(member) for member in np.argsort(fitness, kind="stable") if fitness[member] not in self.settled)
        member = next(fresh, int(evaluator.random.integers(len(fitness))))
        if np.isinf(self.decoder(evaluator, keys[member : member + 1])[0]):
            return False
        self.sequence[:], space.scores[HELD] = space.order, space.scores[LATEST]
        self.member, self.left = member, PATIENCE * evaluator.size
        return True

    def _write_back(self, keys: Reals, fitness: Reals) -> None:
        improved = keys_of(self.evaluator, self.sequence)[None, : keys.shape[1]]
        value = self.decoder(self.evaluator, improved)[0]
        if value <= fitness[self.member]:
            keys[self.member], fitness[self.member] = improved[0], value
        self.settled.add(float(fitness[self.member]))
        self.member = NONE


def keys_of(evaluator: Evaluator, sequence: Integers) -> Reals:
    """Keys that stand for the sequence, each in the middle of the interval that has its meaning."""
    space, jobs, keys = evaluator.space, evaluator.problem.jobs, np.empty((3, len(sequence)), np.float32)
    modes: Any = space.modes[sequence]  # its fields are columns
    lower = np.where(sequence > space.options[modes.operation, modes.factory], space.modes.share[sequence - 1], 0)
    keys[MODE_KEY, modes.operation] = (lower + modes.share) / 2
    keys[PRIORITY, modes.operation] = (np.arange(len(sequence)) + 0.5) / len(sequence)
    keys[FACTORY_KEY, modes.operation] = [
        (sorted(jobs[job].factories).index(factory) + 0.5) / len(jobs[job].factories)
        for job, factory in zip(modes.job.tolist(), modes.factory.tolist(), strict=True)
    ]
    return keys
