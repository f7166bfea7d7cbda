"""The annealing search, against the timing in Python, the checker and brute force."""

import os
from dataclasses import replace

import numpy as np
import pytest

from exactshop import UnsupportedError, solve
from exactshop.heuristics.construction.dispatching import dispatch_plan
from exactshop.heuristics.construction.ordering import circle_refusal
from exactshop.heuristics.local_search.annealing.walker import Solution, Walker
from exactshop.instances.numbered.feasibility import broken_rule, meets_limits
from exactshop.instances.numbered.plan import cost_of, end_times
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.numbered.timing import earliest_plan
from support.running_shops import running_problem
from support.wider_shops import TERMS, wider_shop

SHOPS = int(os.environ.get("EXACTSHOP_ANNEALING_SHOPS", "12"))
UNORDERED = ("blocking", "permutation", "max_wait", "precedences_max_wait", "any_order", "resources", "levels")


def ordered_problem(seed, **options):
    return ScaledShop(wider_shop(seed, without=UNORDERED, **options)).problem


def follow(problem, seed):
    """Take hot steps, and compare each accepted state and each record with recomputation. Returns how many differed."""
    if circle_refusal(problem) or (start := dispatch_plan(problem, "edd")) is None:
        return 0
    walker, seen = Walker(problem, seed), set()
    graph, count = walker.graph, walker.count
    walker.load_plan(start)
    for _ in range(25):
        walker.run["temperature"] = 1e9 if len(seen) % 2 else 3
        walker.forget_best()
        walker.advance(1)
        walker.run["best_excess"] = 2**61
        walker.advance(9)
        held = walker.plan(Solution((0, 0), graph.kept["mode"][:count], graph.order, graph.times["start"][:count]))
        assert held == earliest_plan(problem, held.modes, held.sequences)
        assert list(graph.times["end"][:count]) == end_times(problem, held)
        assert np.array_equal(graph.tried, graph.kept)
        if walker.best_score[0] < 2**61:
            plan, (excess, cost) = walker.plan(walker.best()), walker.best_score
            assert broken_rule(problem, plan) is None
            assert (meets_limits(problem, plan), cost_of(problem, plan)) == (excess == 0, cost)
        seen.add(held)
    return len(seen)


@pytest.mark.parametrize("objective", [*TERMS, None])
def test_times_and_costs_match_recomputation_under_every_rule(objective):
    seeds = range(100 * len(objective or ""), 100 * len(objective or "") + SHOPS)
    problems = (ordered_problem(seed, objective=objective, having=["sums"], most_operations=16) for seed in seeds)
    assert sum(follow(problem, seed) for seed, problem in enumerate(problems)) > 5 * SHOPS


def test_times_and_costs_match_recomputation_in_a_repair():
    problems = (running_problem(seed, without=["blocking"], most_operations=16)[0] for seed in range(3 * SHOPS))
    assert sum(follow(problem, seed) for seed, problem in enumerate(problems)) > 10 * SHOPS


def test_blocking_with_a_least_wait_is_refused_by_name():
    shop = replace(wider_shop(1, without=UNORDERED, having=["min_wait"], most_operations=9), travel={}, blocking=True)
    with pytest.raises(UnsupportedError, match=r"blocking together with .*least waits"):
        solve(shop, "tabu", evaluations=10)
