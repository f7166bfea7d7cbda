"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back greedily, descend, and accept or not."""

from itertools import count, cycle
from random import Random
from typing import Annotated

from exactshop.core.parameters import INTERNAL, Count
from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.accelerated import accelerated_greedy
from exactshop.heuristics.flow_shop.acceptance import Temperature, accepts, annealing_temperature
from exactshop.heuristics.flow_shop.construction import by_urgency, profile_starts
from exactshop.heuristics.flow_shop.orders import BestOrders
from exactshop.heuristics.flow_shop.plain import is_plain
from exactshop.heuristics.flow_shop.sequencing import Sequencer, Solution, without
from exactshop.heuristics.flow_shop.stability import Stability, baseline_orders
from exactshop.heuristics.flow_shop.support import require_flow_shop
from exactshop.heuristics.flow_shop.tables import stage_times
from exactshop.instances.typed_values import between

NAME = "iterated-greedy"


def iterated_greedy(
    search: Search,
    *,
    removed: Annotated[int, between(1, 10_000)] | None = None,
    temperature: Temperature = 0.5,
    rounds: Count | None = None,
    stability: Annotated[Stability | None, INTERNAL] = None,
) -> None:
    """Improve the better of the search's plan and a constructed one. Each round takes out up to `removed` jobs.

    With 0 `rounds` it ends at the first local optimum. With `stability` only the best plan by the sum is offered.
    """
    require_flow_shop(NAME, search.problem)
    if removed is None:  # one blocking line has deeper local optima
        removed = 8 if search.problem.blocking and search.problem.factory_count == 1 else 4
    heat = annealing_temperature(search.problem, temperature)
    if is_plain(search.problem) and rounds is None and stability is None:
        accelerated_greedy(search, NAME, removed, heat)
    else:
        _general_greedy(search, removed, heat, rounds, stability)


def _general_greedy(
    search: Search, removed: int, temperature: float, rounds: int | None, stability: Stability | None
) -> None:
    sequencer, random = Sequencer(search), Random(search.seed)
    best = BestOrders(search, NAME, sequencer.plan, only_last=stability is not None)
    current = _first_solution(sequencer, best, stability)
    jobs = sequencer.jobs
    candidate = current
    for done in count():
        candidate = _descend(sequencer, candidate, random, best)
        if accepts(candidate.value - current.value, temperature, random):
            current = candidate
        if sequencer.exhausted or not jobs or done == rounds:
            break
        taken = random.sample(jobs, random.randint(1, min(removed, len(jobs))))
        candidate = sequencer.completed(without(current.orders, taken), taken)
    best.offer()


def _first_solution(sequencer: Sequencer, best: BestOrders, stability: Stability | None) -> Solution:
    """The best of the baseline, the search's plan, the jobs by urgency, and what profile fitting and NEH make."""
    problem, plan, solutions = sequencer.problem, sequencer.search.plan, []
    if stability:
        stability.charge(sequencer, baseline := baseline_orders(sequencer, stability))
        solutions.append(sequencer.priced(baseline))
    urgent = by_urgency(problem, sequencer.jobs)
    solutions.append(sequencer.priced(sequencer.appended(sequencer.empty, urgent)))
    solutions += [sequencer.from_plan(plan)] if plan else []
    fitted = next(profile_starts(stage_times(problem), sequencer.jobs, problem.blocking))
    for orders, waiting in (fitted, (sequencer.empty, urgent)):
        best.consider(min(solutions).orders, min(solutions).value)
        best.offer_if_due()
        solutions.append(sequencer.completed(orders, waiting))
    return min(solutions)


def _descend(sequencer: Sequencer, solution: Solution, random: Random, best: BestOrders) -> Solution:
    """Reinsert each job in turn at its best place, until none gains."""
    unimproved = 0
    best.consider(solution.orders, solution.value)
    for job in cycle(random.sample(sequencer.jobs, len(sequencer.jobs))):
        best.offer_if_due()
        if unimproved == len(sequencer.jobs) or sequencer.exhausted:
            break
        moved = sequencer.inserted(without(solution.orders, [job]), [job])
        unimproved = 1 if moved.value < solution.value else unimproved + 1
        if moved.value <= solution.value:
            solution = moved
            best.consider(solution.orders, solution.value)
    return solution
