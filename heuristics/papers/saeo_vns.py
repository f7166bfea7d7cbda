"""The self-adaptive equilibrium optimiser with variable neighbourhood search, after Mahmoodjanloo et al. (2022)."""

from typing import Annotated

import numpy as np

from exactshop.core.parameters import INTERNAL, Count, Population, Share
from exactshop.core.search import Search
from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.decoding.workspace import Reals
from exactshop.heuristics.papers.key_descent import KeyDescent
from exactshop.heuristics.papers.key_neighbourhoods import FITNESS, descend
from exactshop.heuristics.papers.memory import Memory
from exactshop.heuristics.papers.populations import DESCENT_SHARE, DescentShare, merit_weights, random_keys, reflected
from exactshop.heuristics.papers.random_keys import evaluate_active
from exactshop.instances.typed_values import between

POOL = 4
LEAST_TURNOVER = 0.001  # equation (21) divides by it


def saeo_vns(
    search: Search,
    *,
    population: Population = 90,
    a1: Annotated[float, between(0, 100)] = 2.0,
    a2: Annotated[float, between(0, 100)] = 1.0,
    generation_probability: Share = 0.5,
    sigma1: Share = 0.25,
    sigma2: Share = 0.25,
    max_failures: Count = 20,
    descent: DescentShare | None = None,
    self_adaptive: bool = True,
    vns: bool = True,
    memory: Annotated[Memory | None, INTERNAL] = None,
) -> None:
    """Procedure 3. The iteration's share of the maximum is the share used of the evaluations or the time.

    `descent` is the share of evaluations for a local search that the paper does not have; 0 gives its algorithm.
    """
    name = ("saeo" if self_adaptive else "eo") + ("-vns" if vns else "")
    if search.finished:
        return
    evaluator = Evaluator(search, name)
    random, particles = evaluator.random, random_keys(evaluator, population)
    if memory is not None:
        memory.recall(particles)
    fitness = _evaluate(evaluator, particles)
    turnover = random.uniform(LEAST_TURNOVER, 1, particles.shape).astype(np.float32)
    default_share = DESCENT_SHARE if self_adaptive and vns else 0
    local_search = KeyDescent(evaluator, _evaluate, default_share if descent is None else descent)
    while evaluator.running():
        local_search.advance(particles, fitness)
        best = np.argsort(fitness, kind="stable")[:POOL]
        pool = np.concatenate([particles[best], particles[best].mean(axis=0, keepdims=True)])
        if vns:
            values = np.array([_vns(evaluator, candidate, max_failures) for candidate in pool])
            _keep_better(particles, fitness, np.append(best, fitness.argmax()), pool, values)
        progress = evaluator.progress
        if self_adaptive:
            mean = np.einsum("p,prc->rc", merit_weights(fitness).astype(np.float32), turnover)  # (26) to (28)
            deviation = sigma1 + sigma2 * (1 - progress**2)  # (30)
            drawn = mean + deviation * random.standard_normal(particles.shape, np.float32)  # (29)
        else:
            drawn = random.random(particles.shape, np.float32)
        drawn = drawn.clip(LEAST_TURNOVER, 1)
        time = max(1 - progress, 0) ** (a2 * progress)  # (23)
        moved = _concentrations(random, particles, pool, drawn, time, a1, generation_probability)
        taken = _keep_better(particles, fitness, np.arange(population), moved, _evaluate(evaluator, moved, fitness))
        turnover[taken] = drawn[taken]  # a particle's rates are those that led to its place
    if memory is not None:
        memory.keep(particles)


def _concentrations(
    random: np.random.Generator, particles: Reals, pool: Reals, turnover: Reals, time: float, a1: float, gp: float
) -> Reals:
    size = len(particles)
    equilibrium = pool[random.integers(len(pool), size=size)]
    exponential = (
        a1 * np.sign(random.random(particles.shape, np.float32) - 0.5) * (np.exp(-turnover * time) - 1)
    )  # (22)
    control = 0.5 * random.random((size, 1, 1), np.float32) * (random.random((size, 1, 1)) >= gp)  # (25)
    generation = control * (equilibrium - turnover * particles) * exponential  # (24)
    moved = equilibrium + (particles - equilibrium) * exponential + generation / turnover * (1 - exponential)  # (21)
    return np.ascontiguousarray(reflected(moved), np.float32)


def _evaluate(evaluator: Evaluator, particles: Reals, cutoffs: Reals | None = None) -> Reals:
    fitness = np.full(len(particles), np.inf)
    cutoffs = fitness.copy() if cutoffs is None else cutoffs
    for part in evaluator.batches(len(particles), effort=len(evaluator.problem.jobs) // 10 + 1):
        evaluate_active(evaluator.space, particles[part], fitness[part], cutoffs[part])
    return fitness


def _keep_better(particles: Reals, fitness: Reals, members: np.ndarray, others: Reals, values: Reals) -> np.ndarray:
    """The optimiser's memory saving: a particle never moves to a worse place. Returns which have moved."""
    better = values <= fitness[members]
    particles[members[better]], fitness[members[better]] = others[better], values[better]
    return better


def _vns(evaluator: Evaluator, keys: Reals, max_failures: int) -> float:
    """Procedure 1, in place."""
    trial, view, state = keys.copy(), np.zeros((5, evaluator.size), np.int64), np.array([np.inf, 0, 1])
    steps = max(1, evaluator.batch // (len(evaluator.problem.jobs) // 5 + 2))
    while not descend(evaluator.space, keys, trial, view, state, max_failures, steps) and evaluator.running():
        pass
    return float(state[FITNESS])
