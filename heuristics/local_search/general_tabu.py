"""The local search behind `tabu` under blocking or one job order, where no special search fits.

Without heads and tails to estimate moves, each one costs a decoding. So instead of ranking a neighbourhood under a tabu
list, it draws one move at a time and anneals, in ever longer rounds that each start from the best schedule.
"""

import numpy as np

from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.kernels.clock import Integers
from exactshop.heuristics.kernels.decoding.workspace import BEST
from exactshop.heuristics.kernels.local_search.annealing import CURRENT, EXCESS, TEMPERATURE, UPHILL_RATE, anneal
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.search import Search

HOT, COLD = 0.1, 0.001  # the share of uphill moves that is accepted as a round begins and ends
FIRST_ROUND = 30  # evaluations per operation
GROWTH = 3


def refusal(problem: Problem) -> str | None:
    """The feature that `general_tabu` cannot take, or None."""
    if problem.permutation and any(machine.leading for machine in problem.machines):
        return "operations pinned by the past in a permutation shop"
    return None


def general_tabu(search: Search) -> None:
    """Improve the best plan, or the list schedule, until the search is finished or the budget is spent."""
    if feature := refusal(search.problem):
        raise UnsupportedError(f"tabu cannot take {feature}")
    if search.finished:
        return
    evaluator = Evaluator(search, "tabu")
    walk, thermostat = np.zeros((3, evaluator.size), np.int64), np.ones(3)
    if (plan := search.plan or greedy_plan(search.problem, lambda: search.finished)) and evaluator.running():
        walk[CURRENT] = evaluator.sequence_of(plan)
        anneal(evaluator.space, walk, thermostat, 0)  # only evaluates it
    length = FIRST_ROUND * evaluator.size
    while evaluator.running():
        walk[CURRENT] = _best_known(evaluator)
        _cool(evaluator, walk, thermostat, length)
        length *= GROWTH


def _best_known(evaluator: Evaluator) -> Integers:
    """The best sequence so far, which another thread may have found."""
    search, (excess, cost) = evaluator.search, evaluator.space.scores[BEST, :2]
    if evaluator.has_best and (search.cost is None or (not excess and cost <= search.cost)):
        return evaluator.best_sequence()
    if plan := search.plan:
        return evaluator.sequence_of(plan)
    firsts = [
        evaluator.space.options[index, job.factories[0]] for job in search.problem.jobs for index in job.operations
    ]
    return np.array(firsts, np.int64)


def _cool(evaluator: Evaluator, walk: Integers, thermostat: np.ndarray, length: int) -> None:
    """One round. If no longer one would fit into the run after it, it is stretched or squeezed to end with the run."""
    run, first, begun = evaluator.space.run, evaluator.evaluations, evaluator.progress
    is_first = first < FIRST_ROUND * evaluator.size
    is_last = not is_first and begun / first * length * (1 + GROWTH) > 1 - begun
    steps, done = min(evaluator.batch, max(length // 50, 20)), 0.0
    weight = min(run.excess_weight[0], np.inf if is_first else 100 * thermostat[TEMPERATURE])
    duration = 1 + evaluator.space.modes.duration.mean()
    while done < 1 and evaluator.running():
        thermostat[UPHILL_RATE], run.excess_weight = HOT * (COLD / HOT) ** done, weight
        anneal(evaluator.space, walk, thermostat, steps)
        # Deadlines and caps may be broken on the way, at a price that rises for as long as they are.
        weight *= 1.3 if thermostat[EXCESS] else 0.9
        if evaluator.space.scores[BEST, 0]:  # no schedule has met them yet, so the excess must not freeze too soon
            weight = min(weight, thermostat[TEMPERATURE] / duration * 1000**done)
        weight = min(max(weight, 0.1), 1e15)
        by_run = (evaluator.progress - begun) / max(1 - begun, 1e-9)
        done = by_run if is_last else max(by_run, (evaluator.evaluations - first) / length)
