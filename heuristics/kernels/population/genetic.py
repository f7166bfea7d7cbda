"""The operators of GA-VNS. A genome is the operation string, in job numbers, followed by each job's factory."""

import math

from exactshop.heuristics.kernels.clock import NEVER, NONE, Integers
from exactshop.heuristics.kernels.compilation import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.kernels.decoding.earliest_times import append, clear, earliest_end, earliest_start
from exactshop.heuristics.kernels.decoding.scoring import assess, critical_path
from exactshop.heuristics.kernels.decoding.sequence_moves import other_factory
from exactshop.heuristics.kernels.decoding.workspace import Reals, Workspace, below, copy_into, uniform

SWAP, INSERTION, REVERSION, REASSIGN = range(4)


@inlined_kernel
def quickest_mode(space: Workspace, first: int, end: int) -> int:
    """Of these modes the one that would end first, and then the shortest. NONE if no machine is open to them."""
    chosen, least = NONE, NEVER
    for index in range(first, end):
        finish = earliest_end(space, space.modes[index])
        if finish < least or (finish == least < NEVER and space.modes[index].duration < space.modes[chosen].duration):
            chosen, least = index, finish
    return chosen


@inner_kernel
def genome_fitness(space: Workspace, genome: Integers, cutoff: float) -> float:
    count = len(space.order)
    clear(space)
    for position in range(count):
        for ahead in range(position, count):  # past the jobs that wait for pinned operations
            job = genome[ahead]
            operation, factory = space.jobs[job].waiting, genome[count + job]
            mode = quickest_mode(space, space.options[operation, factory], space.options[operation, factory + 1])
            if mode != NONE:
                append(space, mode, earliest_start(space, space.modes[mode], 0))
                genome[ahead], genome[position] = genome[position], job
                break
    return assess(space, cutoff)


@lean_kernel
def evaluate_genomes(space: Workspace, genomes: Integers, fitness: Reals, spans: Integers) -> None:
    """Fill in each fitness that is NaN, and the makespan of each of that genome's factories."""
    for member in range(len(genomes)):
        if math.isnan(fitness[member]):
            fitness[member] = genome_fitness(space, genomes[member], math.inf)
            for factory in range(spans.shape[1]):
                spans[member, factory] = 0
            for job in range(len(space.jobs)):
                factory = genomes[member, len(space.order) + job]
                spans[member, factory] = max(spans[member, factory], space.jobs[job].free)


@inner_kernel
def precedence_crossover(child: Integers, keeper: Integers, donor: Integers, kept: Integers) -> None:
    """POX: the jobs with a 1 in `kept` have their places from `keeper`; the others follow the donor's order."""
    taken = 0
    for position in range(len(child)):
        if kept[keeper[position]]:
            child[position] = keeper[position]
        else:
            while kept[donor[taken]]:
                taken += 1
            child[position], taken = donor[taken], taken + 1


@lean_kernel
def vary(
    space: Workspace, genomes: Integers, fitness: Reals, spare: Integers, crossover: float, mutation: float
) -> None:
    """Cross neighbouring pairs, then mutate. The fitness of whatever changes becomes NaN."""
    count, kept = len(space.order), space.scratch
    for first in range(0, len(genomes) - 1, 2):
        if uniform(space) < crossover:
            copy_into(spare[0], genomes[first])
            copy_into(spare[1], genomes[first + 1])
            for job in range(len(space.jobs)):
                kept[job], gene = below(space, 2), count + job
                if below(space, 2):  # uniform crossover of the factories
                    genomes[first, gene], genomes[first + 1, gene] = spare[1, gene], spare[0, gene]
            for side in range(2):
                precedence_crossover(genomes[first + side, :count], spare[side], spare[1 - side], kept)
                fitness[first + side] = math.nan
    for member in range(len(genomes)):
        if uniform(space) < mutation:
            kind = REASSIGN if space.options.shape[1] > 2 and below(space, 2) else SWAP
            move(space, genomes[member], kind, below(space, count), below(space, count))
            fitness[member] = math.nan


@inner_kernel
def move(space: Workspace, genome: Integers, kind: int, position: int, other: int) -> None:
    low, high = min(position, other), max(position, other)
    if kind == SWAP:
        genome[low], genome[high] = genome[high], genome[low]
    elif kind == INSERTION:
        for place in range(high, low, -1):
            genome[place], genome[place - 1] = genome[place - 1], genome[place]
    elif kind == REVERSION:
        for step in range((high - low + 1) // 2):
            genome[low + step], genome[high - step] = genome[high - step], genome[low + step]
    else:
        gene = len(space.order) + genome[position]
        genome[gene] = other_factory(space, genome[position], genome[gene])


@lean_kernel
def search_neighbourhood(
    space: Workspace, genome: Integers, spare: Integers, kind: int, shake: bool, steps: int
) -> float:
    """Make one move of a critical operation if `shake`, then try `steps` more and keep those that are no worse."""
    trial, path, count = spare[0], spare[1], len(space.order)
    fitness, length = math.inf, 0
    for step in range(steps + 1 + shake):
        copy_into(trial, genome)
        if step:
            move(space, trial, kind, path[below(space, length)] if length else below(space, count), below(space, count))
        forced = step <= shake
        value = genome_fitness(space, trial, math.inf if forced else fitness)
        if forced or value <= fitness:
            copy_into(genome, trial)
            fitness, length = value, critical_path(space, path) if value < math.inf else 0
            for position in range(count if length else 0):
                space.scratch[space.modes[space.order[position]].operation] = position
            for place in range(length):
                path[place] = space.scratch[path[place]]
    return fitness
