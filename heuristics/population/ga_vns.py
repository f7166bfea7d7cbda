"""GA-VNS for distributed flexible job shops: the first stage of GA-VNS-CP, after Meng et al. (2024), section 4."""

import math
from itertools import count
from typing import Annotated

import numpy as np

from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.kernels.clock import Integers
from exactshop.heuristics.kernels.decoding.workspace import Reals
from exactshop.heuristics.kernels.population.genetic import REASSIGN, evaluate_genomes, search_neighbourhood, vary
from exactshop.heuristics.parameters import Population, Share
from exactshop.instances.search import Search
from exactshop.instances.typed_values import between


def ga_vns(
    search: Search,
    *,
    population: Population = 300,
    crossover: Share = 0.7,
    mutation: Share = 0.2,
    period: Annotated[int, between(1)] = 500,
    elite: Share = 0.05,
    vns: bool = True,
) -> None:
    """Evolve; every `period` generations, renew duplicates and improve the `elite` share by VNS."""
    name = "ga-vns" if vns else "ga"
    evaluator = Evaluator(search, name)
    if not evaluator.running():
        return
    people = _Population(evaluator, population)
    elite_size = math.ceil(elite * population)
    elites, elite_fitness = people.genomes[:0], people.fitness[:0]
    for generation in count(1):
        if not evaluator.running():
            return
        people.select()
        vary(evaluator.space, people.genomes[1:], people.fitness[1:], people.spare, crossover, mutation)
        people.evaluate()
        if generation % period == 0:
            people.renew_duplicates()
            if vns:
                elites, elite_fitness = _best(elite_size, (elites, people.genomes), (elite_fitness, people.fitness))
                for member in range(elite_size):
                    elite_fitness[member] = _vns(evaluator, elites[member], elite_fitness[member], people.spare)
                people.replace(np.argsort(people.fitness, kind="stable")[population - elite_size :], elites)


class _Population:
    """Genomes with their fitness, which is NaN until they are evaluated, and the makespans of their factories."""

    def __init__(self, evaluator: Evaluator, size: int) -> None:
        self.evaluator = evaluator
        self.genomes, self.fitness = self._random_genomes(size), np.full(size, np.nan)
        self.spans = np.zeros((size, evaluator.problem.factory_count), np.int64)
        self.spare = self.genomes[:2].copy()
        self.evaluate()

    def evaluate(self) -> None:
        for part in self.evaluator.batches(len(self.genomes)):
            evaluate_genomes(self.evaluator.space, self.genomes[part], self.fitness[part], self.spans[part])

    def select(self) -> None:
        """The best comes first, and binary tournaments fill the other places."""
        first, second = self.evaluator.random.integers(len(self.fitness), size=(2, len(self.fitness)))
        winners = np.where(self.fitness[first] <= self.fitness[second], first, second)
        winners[0] = self.fitness.argmin()
        self.genomes, self.fitness, self.spans = self.genomes[winners], self.fitness[winners], self.spans[winners]

    def renew_duplicates(self) -> None:
        """Of those that agree in fitness and in every factory's makespan, one stays."""
        _, kept = np.unique(np.column_stack([self.fitness, self.spans]), axis=0, return_index=True)
        duplicates = np.setdiff1d(np.arange(len(self.fitness)), kept)
        self.replace(duplicates, self._random_genomes(len(duplicates)))

    def replace(self, members: Integers, genomes: Integers) -> None:
        self.genomes[members], self.fitness[members] = genomes, np.nan
        self.evaluate()

    def _random_genomes(self, size: int) -> Integers:
        problem, random = self.evaluator.problem, self.evaluator.random
        jobs = np.tile([operation.job for operation in problem.operations], (size, 1))
        factories = [random.choice(job.factories, size) for job in problem.jobs]
        return np.ascontiguousarray(np.column_stack([random.permuted(jobs, axis=1), *factories]), np.int64)


def _best(size: int, genomes: tuple[Integers, ...], fitness: tuple[Reals, ...]) -> tuple[Integers, Reals]:
    values = np.concatenate(fitness)
    chosen = np.argsort(values, kind="stable")[:size]
    return np.concatenate(genomes)[chosen], values[chosen]


def _vns(evaluator: Evaluator, genome: Integers, fitness: float, spare: Integers) -> float:
    """Shake and search in each neighbourhood in turn, and go back to the first after an improvement."""
    kind, kinds = 0, REASSIGN + (evaluator.problem.factory_count > 1)
    while kind < kinds and evaluator.running():
        trial, value = genome.copy(), math.inf
        for part in evaluator.batches(evaluator.size):
            value = search_neighbourhood(evaluator.space, trial, spare, kind, part.start == 0, part.stop - part.start)
        if value < fitness:
            genome[:], fitness, kind = trial, value, 0
        else:
            kind += 1
    return fitness
