from itertools import permutations
from random import Random

import pytest

from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy
from exactshop.heuristics.flow_shop.orders import orders_of
from exactshop.heuristics.flow_shop.sequencing import Sequencer, Stability, without
from exactshop.heuristics.papers.dma import Operators, dma, scaled_difference, weighted_order
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.solving.results import checked_result
from support.flow_shops import flow_shop, left_after_a_breakdown, plan_of_orders
from support.random_shops import random_shop
from support.sizes import rounds


class Scripted:
    """The random numbers of example 4-1 of Zhang et al. (2022)."""

    def __init__(self, *numbers):
        self.random = iter(numbers).__next__

    def sample(self, population, count):
        return [self.random() for _ in range(count)]


def example_solutions(*orders):
    sequencer = Sequencer(Search(ScaledShop(flow_shop(0, 7, 3)).problem))
    return sequencer, [sequencer.evaluated([order]) for order in orders]


def test_the_papers_mutation():
    sequencer, (a, b, c) = example_solutions([6, 3, 2, 4, 1, 5], [1, 4, 6, 2, 5, 3], [3, 4, 2, 1, 5, 6])
    draws = 0.7, 0.6, 0.9, 0.4, 0.1, 0.3
    assert scaled_difference(b.jobs, c.jobs, 0.5, Scripted(*draws)) == [None, None, None, 2, None, 3]
    assert Operators(sequencer, Scripted(*draws, 0.2, 0.7)).mutated(a, b, c, 0.5).jobs == [6, 4, 2, 1, 5, 3]


def test_the_papers_crossover():
    sequencer, (mutant, target) = example_solutions([6, 4, 2, 1, 5, 3], [5, 3, 2, 4, 6, 1])
    children = Operators(sequencer, Scripted(2, 4)).crossed(mutant, target)
    assert [child.jobs for child in children] == [[2, 3, 1, 4, 6, 5], [6, 4, 5, 2, 1, 3]]


def test_weighted_positions_lead_from_one_seed_to_the_other():
    fitted, baseline = [2, 0, 1], [0, 1, 2]
    assert weighted_order(fitted, baseline, 0, descending=False) == baseline
    assert weighted_order(fitted, baseline, 0.5, descending=False) == [0, 2, 1]
    assert weighted_order(fitted, baseline, 1, descending=True) == fitted[::-1]


@pytest.mark.parametrize("objective", ["makespan", "flow-time"])
@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize("size", [1, 3])
def test_a_block_goes_to_its_best_place(objective, blocking, size):
    problem = ScaledShop(flow_shop(size, 11, 4, 2, blocking=blocking, objective=objective)).problem
    block = Random(0).sample(range(11), size)
    one, other = without([list(range(5)), list(range(5, 11))], block)
    options = [[[*one[:at], *block, *one[at:]], other] for at in range(len(one) + 1)]
    options += [[one, [*other[:at], *block, *other[at:]]] for at in range(len(other) + 1)]
    solution = Sequencer(Search(problem)).inserted([one, other], block)
    assert solution.orders in options
    assert int(solution.value) == min(cost_of(problem, plan_of_orders(problem, orders)) for orders in options)


@pytest.mark.parametrize("off", ["wpneh", "differential", "local_search", "descending"])
def test_each_form_finds_a_small_optimum_and_repeats(off):
    problem = ScaledShop(flow_shop(5, 6, 3)).problem
    plans = [dma(Search(problem, evaluations=6000, seed=1), population=10, **{off: False}) for _ in range(2)]
    optimum = min(cost_of(problem, plan_of_orders(problem, [order])) for order in permutations(range(6)))
    assert plans[0] == plans[1]
    assert cost_of(problem, plans[0]) == optimum


@pytest.mark.parametrize("seed", range(rounds(20)))
def test_every_rule_is_kept(seed):
    scaled = ScaledShop(random_shop(seed, having=["permutation"], without=["deadline"], most_operations=15))
    search = Search(scaled.problem, evaluations=600)
    assert cost_of(scaled.problem, dma(search, population=6)) == search.cost
    assert checked_result(scaled, search, "dma", {}).schedule


def test_started_jobs_stay_in_front():
    problem, optimum = left_after_a_breakdown()
    assert cost_of(problem, dma(Search(problem, evaluations=3000), population=10)) == optimum


def test_stability_trades_makespan_for_positions():
    problem, baseline = ScaledShop(flow_shop(6, 8, 4)).problem, [3, 1, 4, 0, 5, 2, 7, 6]
    positions, outcomes = {job: place for place, job in enumerate(baseline)}, []
    for weight in (0, 2, 1000):
        search = Search(problem, evaluations=15_000)
        plan = dma(search, population=10, stability=Stability(positions, weight))
        moved = sum(a != b for a, b in zip(orders_of(problem, plan)[0], baseline, strict=True))
        outcomes.append((cost_of(problem, plan), moved))
        assert search.plan == plan
    (best, most), (between, some), (worst, none) = outcomes
    assert best <= between < worst
    assert most > some > none == 0


@pytest.mark.parametrize(
    ("method", "parameters"), [(iterated_greedy, {}), (dma, {"published": True, "population": 20})]
)
def test_the_sum_of_makespan_and_weighted_moves_is_least(method, parameters):
    problem, baseline, weight = ScaledShop(flow_shop(6, 6, 4)).problem, [3, 1, 4, 0, 5, 2], 1.5

    def value(order):
        moved = 4 * sum(a != b for a, b in zip(order, baseline, strict=True))
        return cost_of(problem, plan_of_orders(problem, [order])) + weight * moved

    search = Search(problem, evaluations=8000)
    method(search, stability=Stability({job: place for place, job in enumerate(baseline)}, weight), **parameters)
    assert value(orders_of(problem, search.plan)[0]) == min(map(value, permutations(range(6)))) < value(baseline)


def test_only_our_form_falls_back_on_the_baseline():
    problem = ScaledShop(flow_shop(6, 12, 3)).problem
    stability = Stability({job: job for job in range(12)}, 1000)
    ours, published = (
        dma(Search(problem, evaluations=30), wpneh=False, published=each, stability=stability) for each in (False, True)
    )
    assert orders_of(problem, ours) == [list(range(12))] != orders_of(problem, published)


def test_without_rounds_iterated_greedy_ends_where_no_insertion_gains():
    problem = ScaledShop(flow_shop(2, 9, 4)).problem
    iterated_greedy(search := Search(problem), rounds=0)
    for job in range(9):
        (rest,) = without(orders_of(problem, search.plan), [job])
        orders = ([*rest[:at], job, *rest[at:]] for at in range(9))
        assert min(cost_of(problem, plan_of_orders(problem, [order])) for order in orders) == search.cost


def test_a_form_without_any_operator_is_refused():
    with pytest.raises(InputError, match="at least one"):
        dma(Search(ScaledShop(flow_shop(0, 3, 2)).problem), differential=False, local_search=False)
