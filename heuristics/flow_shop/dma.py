"""The discrete memetic algorithm of Zhang et al. (2022) for distributed blocking flow shops."""

import math
from collections.abc import Iterator
from random import Random
from typing import Annotated

from exactshop.heuristics.flow_shop.acceptance import Temperature, accepts, annealing_temperature
from exactshop.heuristics.flow_shop.construction import by_urgency, profile_starts
from exactshop.heuristics.flow_shop.memetic_operators import Operators, weighted_order
from exactshop.heuristics.flow_shop.orders import BestOrders
from exactshop.heuristics.flow_shop.sequencing import Sequencer, Solution
from exactshop.heuristics.flow_shop.stability import Stability
from exactshop.heuristics.flow_shop.support import Orders, require_flow_shop
from exactshop.heuristics.flow_shop.tables import stage_times
from exactshop.heuristics.parameters import INTERNAL, Population, Share
from exactshop.instances.errors import InputError
from exactshop.instances.numbered.feasibility import meets_limits
from exactshop.instances.numbered.plan import Plan, cost_of
from exactshop.instances.search import Search

NAME = "dma"


def dma(
    search: Search,
    *,
    population: Population = 80,
    mutation: Share = 0.4,
    temperature: Temperature = 0.4,
    wpneh: bool = True,
    differential: bool = True,
    local_search: bool = True,
    descending: bool = True,
    stability: Annotated[Stability | None, INTERNAL] = None,
) -> Plan | None:
    """Algorithm 5. Turning off `wpneh`, `differential` or `local_search` gives DMA_RI, DMA_ND or DMA_NL.

    Returns the best plan, or None if that misses a deadline or cap. With `stability` it is the best by the weighted
    sum, and the only plan offered; the search, which knows only the cost, may hold another.
    """
    if not (differential or local_search):
        raise InputError("dma needs at least one of differential and local_search")
    require_flow_shop(NAME, search.problem)

    sequencer, random = Sequencer(search), Random(search.seed)
    operators, heat = Operators(sequencer, random), annealing_temperature(search.problem, temperature)
    best = BestOrders(search, NAME, sequencer.plan)

    def remember(solution: Solution) -> Solution:
        best.consider(solution.orders, solution.value)
        if stability is None:
            best.offer_if_due()
        return solution

    baseline = _baseline(sequencer, stability)
    fitted = _profile_seed(sequencer) if wpneh or stability else baseline
    if stability:
        _charge_for_moves(sequencer, stability, baseline, fitted)
    seeds = remember(sequencer.priced(fitted)), remember(sequencer.priced(baseline))
    founders = _weighted_neh(sequencer, *seeds, population, descending) if wpneh else _random(sequencer, random)
    people: list[Solution] = []
    while sequencer.jobs and len(people) < population and not sequencer.exhausted:
        people.append(remember(next(founders)))

    while len(sequencer.jobs) > 1 and not sequencer.exhausted:
        for index in random.sample(range(population), population // 2):
            child = target = people[index]
            if differential:
                base, *others = sorted(random.sample(people, 3))
                random.shuffle(others)
                mutant = remember(operators.mutated(base, others[0], others[1], mutation))
                child = remember(min(operators.crossed(mutant, target)))
            if local_search:
                neighbour = remember(operators.best_block_move(child))
                if accepts(neighbour.value - child.value, heat, random):  # equation (30)
                    child = neighbour
            if (child.value <= target.value or not differential) and child not in people:
                people[index] = child
            if sequencer.exhausted:
                break
    best.offer()
    return best.plan if best.plan and meets_limits(search.problem, best.plan) else None


def _baseline(sequencer: Sequencer, stability: Stability | None) -> Orders:
    """The order of the reference positions, or else of the search's plan, or else by urgency."""
    problem, plan = sequencer.problem, sequencer.search.plan
    if plan is None:
        orders = sequencer.appended(sequencer.empty, by_urgency(problem, sequencer.jobs))
    else:
        orders = sequencer.from_plan(plan).orders
    positions = stability.positions if stability else {}
    return [sorted(order, key=lambda job: positions.get(job, math.inf)) for order in orders]


def _profile_seed(sequencer: Sequencer) -> Orders:
    """PF-NEH(x)."""
    solutions = []
    for orders, waiting in profile_starts(stage_times(sequencer.problem), sequencer.jobs, sequencer.problem.blocking):
        solutions.append(sequencer.completed(orders, waiting))
        if sequencer.exhausted:
            break
    return min(solutions).orders


def _charge_for_moves(sequencer: Sequencer, stability: Stability, baseline: Orders, fitted: Orders) -> None:
    """Equations (12)-(14), multiplied by the range of the cost so that the temperature keeps its unit."""
    weights = stability.cost_weight, stability.stability_weight
    problem = sequencer.problem
    extremes = baseline, [order[::-1] for order in baseline], fitted
    costs = [cost_of(problem, sequencer.plan(orders)) for orders in extremes]
    positions = {
        job: len(pinned) + position
        for pinned, order in zip(sequencer.pinned, baseline, strict=True)
        for position, job in enumerate(order)
        if job in stability.positions
    }
    most_moved = sum(len(problem.jobs[job].operations) for job in positions)
    per_operation = max(1, max(costs) - min(costs)) / max(1, most_moved)
    sequencer.charge_moves(positions, weights[0] / sum(weights), weights[1] / sum(weights) * per_operation)


def _weighted_neh(
    sequencer: Sequencer, fitted: Solution, baseline: Solution, size: int, descending: bool
) -> Iterator[Solution]:
    """WPNEH, algorithm 1."""
    for index in range(size):
        order = weighted_order(fitted.jobs, baseline.jobs, index / (size - 1), descending)
        yield sequencer.completed(sequencer.empty, order)


def _random(sequencer: Sequencer, random: Random) -> Iterator[Solution]:
    while True:
        jobs = random.sample(sequencer.jobs, len(sequencer.jobs))
        yield sequencer.priced(sequencer.appended(sequencer.empty, jobs))
