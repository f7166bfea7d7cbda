"""The discrete memetic algorithm of Zhang et al. (2022) for distributed blocking flow shops."""

from collections.abc import Iterator
from random import Random
from typing import Annotated

from exactshop.heuristics.flow_shop.acceptance import Temperature, accepts, annealing_temperature
from exactshop.heuristics.flow_shop.construction import profile_starts
from exactshop.heuristics.flow_shop.memetic_operators import Operators, weighted_order
from exactshop.heuristics.flow_shop.orders import BestOrders
from exactshop.heuristics.flow_shop.sequencing import Sequencer, Solution
from exactshop.heuristics.flow_shop.stability import Stability, baseline_orders
from exactshop.heuristics.flow_shop.support import Orders, require_flow_shop
from exactshop.heuristics.flow_shop.tables import stage_times
from exactshop.heuristics.parameters import INTERNAL, Population, Share
from exactshop.instances.errors import InputError
from exactshop.instances.numbered.feasibility import meets_limits
from exactshop.instances.numbered.plan import Plan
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
    published: bool = False,
    stability: Annotated[Stability | None, INTERNAL] = None,
) -> Plan | None:
    """Algorithm 5. Turning off `wpneh`, `differential` or `local_search` gives DMA_RI, DMA_ND or DMA_NL.

    In the `published` form a worse child replaces its target too, and the two seeds of WPNEH are no candidates.

    Returns the best plan, or None if that misses a deadline or cap. With `stability` it is the best by the weighted
    sum, and the only plan offered; the search, which knows only the cost, may hold another.
    """
    if not (differential or local_search):
        raise InputError("dma needs at least one of differential and local_search")
    require_flow_shop(NAME, search.problem)

    sequencer, random = Sequencer(search), Random(search.seed)
    operators, heat = Operators(sequencer, random), annealing_temperature(search.problem, temperature)
    best = BestOrders(search, NAME, sequencer.plan, only_last=stability is not None)

    def remember(solution: Solution) -> Solution:
        best.consider(solution.orders, solution.value)
        best.offer_if_due()
        return solution

    baseline = baseline_orders(sequencer, stability)
    fitted = _profile_seed(sequencer) if wpneh else baseline
    if stability:
        stability.charge(sequencer, baseline)
    seeds = sequencer.priced(fitted), sequencer.priced(baseline)
    for seed in seeds if not published or not sequencer.jobs or sequencer.exhausted else ():
        remember(seed)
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
            if (published or child.value <= target.value or not differential) and child not in people:
                people[index] = child
            if sequencer.exhausted:
                break
    best.offer()
    return best.plan if best.plan and meets_limits(search.problem, best.plan) else None


def _profile_seed(sequencer: Sequencer) -> Orders:
    """PF-NEH(x)."""
    solutions = []
    for orders, waiting in profile_starts(stage_times(sequencer.problem), sequencer.jobs, sequencer.problem.blocking):
        solutions.append(sequencer.completed(orders, waiting))
        if sequencer.exhausted:
            break
    return min(solutions).orders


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
