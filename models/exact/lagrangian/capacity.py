"""Lagrangian relaxation of machine capacity (Fisher 1973) for sums, by a subgradient method.

Each machine has a multiplier at each moment, and each job then plans alone. Any multipliers give a bound. They rise
where demand has lately exceeded capacity. They settle on coarse grids of time, where a round is cheap, and are then
refined.
"""

import math
from collections.abc import Iterator
from functools import reduce
from statistics import fmean

import numpy as np

from exactshop.core.search import Search
from exactshop.instances.problem.calendar import Periods, resumed_end
from exactshop.instances.problem.cost import Penalty
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.models.bounds.heads_tails import WorkingTime
from exactshop.models.bounds.proof import LowerBound, Names, Proof, has_sum
from exactshop.models.exact.lagrangian.dual_function import DualFunction, Floats
from exactshop.models.exact.lagrangian.separable_cost import SeparableCost

NAME = "time-prices"
MOST_CELLS, CELLS_PER_SECOND = 6_000_000, 1_500_000  # modes times moments; the second leaves time for about 200 rounds
MOST_MOMENTS, FEWEST_MOMENTS, REFINEMENT = 20_000, 40, 4
ROUNDS, COARSE_SHARE = 500, 0.2  # on each grid, and the share of the time left that a coarse one may take
FIRST_STEP, LATER_STEP, LAST_STEP, DECAY = 0.5, 0.2, 0.06, 0.1  # at the start of a grid, and the factor by its end
MEMORY, HASTE, MOST_EXCESS = 0.95, 0.1, 3  # the running mean of the subgradients, and the weight of the latest one
SMOOTHING = 20  # rounds over which multipliers are averaged


def capacity_bound(search: Search) -> Proof | None:
    """None if there is no time, or it promises nothing beyond the bound that the search has."""
    if search.finished:
        return None
    problem, separable = search.problem, SeparableCost(search.problem)
    rate, fixed = _usual_rate(separable), separable.fixed
    *coarse, (spacing, moments) = _grids(search, separable)
    multipliers, step = np.zeros((len(problem.used_machines), 1)), FIRST_STEP
    for wide, few in coarse:
        method = SubgradientMethod(DualFunction(separable, few, lag=wide // 2), multipliers, rate * wide)
        estimate = max(method.rounds(search.stage(COARSE_SHARE * search.remaining), step))
        if search.finished or (step == LATER_STEP and 1.2 * estimate / method.dual.unit <= search.bound - fixed):
            return None
        multipliers, step = np.repeat(method.mean, REFINEMENT, axis=1), LATER_STEP
    method, bound = SubgradientMethod(DualFunction(separable, moments), multipliers, rate * spacing), -math.inf
    for done, value in enumerate(method.rounds(search, LAST_STEP if coarse else FIRST_STEP)):
        if value == NEVER:
            search.prove(problem, math.inf, NAME)
            return Proof(math.inf, lambda names: "a job cannot keep its dates even with the shop to itself")
        bound = max(bound, separable.bound(value, method.dual.unit), problem.cost.least)
        search.prove(problem, bound, NAME)
        if coarse and done > ROUNDS / 5 and 1.1 * (bound - fixed) <= search.bound - fixed:
            break  # it will not catch up
    if bound == math.inf:
        return Proof(bound, lambda names: "the jobs compete for more machine time than their deadlines leave")
    return Proof(bound, method.reason)


class SubgradientMethod:
    """Multipliers are kept as multiples of `usual`, so that the same step sizes suit every shop."""

    def __init__(self, dual: DualFunction, multipliers: Floats, usual: float) -> None:
        self.dual, self.usual = dual, usual
        self.mean = multipliers[:, : len(dual.moments)] * dual.is_available

    def rounds(self, search: Search, step: float) -> Iterator[int]:
        """The dual's value at each iterate. The step shrinks with the rounds, or the time if that is short."""
        multipliers, trend, seconds = self.mean.copy(), np.zeros_like(self.mean), search.remaining
        for done in range(ROUNDS):
            value, subgradient = self.dual.evaluate(self.usual * multipliers)
            yield value
            if search.finished or not np.where(multipliers > 0, subgradient, subgradient > 0).any():
                break
            progress = max(done / ROUNDS, 1 - search.remaining / seconds if seconds < math.inf else 0)
            trend += (1 - MEMORY) * (subgradient - trend)
            direction = np.minimum(trend + HASTE * subgradient, MOST_EXCESS)
            multipliers = np.maximum(multipliers + step * DECAY**progress * np.sqrt(multipliers + 0.1) * direction, 0)
            self.mean += (multipliers - self.mean) / SMOOTHING
            if done % SMOOTHING == SMOOTHING - 1:
                yield self.dual.evaluate(self.usual * self.mean)[0]

    def reason(self, names: Names) -> str:
        row, moment = np.unravel_index(self.mean.argmax(), self.mean.shape)
        machine, time = names.machines([self.dual.machines[row]]), names.time(int(self.dual.moments[moment]))
        largest = f"; the largest is on {machine}, around {time}" if self.mean.any() else ""
        return f"each job plans alone, with Lagrange multipliers on the machines' time{largest}"


def _grids(search: Search, separable: SeparableCost) -> list[tuple[int, Integers]]:
    """The spacing and the moments of each grid, from the coarsest to the finest that room and time allow.

    They skip the times at which all machines are down. Any choice of moments gives a valid bound.
    """
    problem = search.problem
    scale = WorkingTime(reduce(_common, {problem.machines[machine].downtimes for machine in problem.used_machines}))
    length, cells = max(1, scale.worked(_queues_gone(separable))), min(MOST_CELLS, CELLS_PER_SECOND * search.remaining)
    spacings = [math.ceil(length / min(max(cells / len(problem.modes), 1), MOST_MOMENTS))]
    while REFINEMENT * spacings[0] <= min(length / FEWEST_MOMENTS, fmean(problem.shortest) / 2):
        spacings.insert(0, REFINEMENT * spacings[0])
    return [(each, np.array([scale.reaches(at + 1) - 1 for at in range(0, length, each)])) for each in spacings]


def _common(some: Periods, others: Periods) -> Periods:
    common, at = [], 0
    for opens, closes in some:
        while at < len(others) and others[at][1] <= opens:
            at += 1
        index = at
        while index < len(others) and others[index][0] < closes:
            common.append((max(opens, others[index][0]), min(closes, others[index][1])))
            index += 1
    return tuple(common)


def _queues_gone(separable: SeparableCost) -> int:
    """When each machine has done its share of the work, had all of it come at the last head."""
    problem, limits = separable.problem, separable.limits
    loads = [0] * len(problem.machines)
    for index, mode in enumerate(problem.modes):
        work = problem.shortest[mode.operation] + limits.setups_into(index).change
        loads[mode.machine] += work // len(problem.operations[mode.operation].modes) + 1
    start = max([limits.makespan, *(penalty.target for penalty in problem.cost.penalties if penalty.early)])
    ends = (resumed_end(machine.downtimes, start, load) for machine, load in zip(problem.machines, loads, strict=True))
    return min(max(ends), problem.horizon)


def _usual_rate(separable: SeparableCost) -> float:
    """About half of what a unit of time is worth to a job."""
    problem = separable.problem
    duration = max(1.0, fmean(problem.shortest))
    rates = [
        max(term.early, term.late) if isinstance(term, Penalty) else term.weight / duration
        for terms in separable.terms.values()
        for term in terms
    ]
    modes = fmean(map(separable.of_mode, range(len(problem.modes)))) / duration
    return (fmean(rates or [0]) + modes) / 2 or 1.0


MACHINE_CAPACITY = LowerBound(NAME, capacity_bound, suits=has_sum, share=12, auto_share=0.25, is_compiled=True)
