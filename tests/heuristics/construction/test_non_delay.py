from itertools import count

from exactshop import generate
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.construction.non_delay import non_delay_plan, sample_non_delay, suits_non_delay
from exactshop.instances.checker import check_schedule
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from support.wider_shops import wider_shop


def test_its_schedules_pass_the_checker():
    checked = 0
    for seed in range(300):
        without = ["blocking", "permutation", "max_wait", "precedences_max_wait", "any_order"] * (seed % 2)
        scaled = ScaledShop(wider_shop(seed, having=["resources"], without=without, most_operations=12))
        search, polls = Search(scaled.problem), count()
        if suits_non_delay(scaled.problem):
            sample_non_delay(search.until(lambda polls=polls: next(polls) > 60))
        if search.plan is not None:
            assert check_schedule(scaled.shop, scaled.schedule(search.plan)).valid, seed
            checked += 1
    assert checked >= 40


def test_it_fills_the_holes_that_the_list_schedule_leaves():
    problem = ScaledShop(generate("resources", size="20x10", seed=7)).problem
    by_step = [index % 10 for index in range(200)]
    assert cost_of(problem, non_delay_plan(problem, by_step, lambda: False)) < 0.8 * cost_of(
        problem, greedy_plan(problem)
    )
    assert non_delay_plan(problem, by_step, lambda: True) is None
