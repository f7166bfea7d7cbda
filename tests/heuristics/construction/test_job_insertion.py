from itertools import count

from exactshop.core.search import Search
from exactshop.heuristics.construction.job_insertion import insertion_search, suits_insertion
from exactshop.instances.checker import check_schedule
from exactshop.instances.problem.lowering import ScaledShop
from support.random_shops import random_shop


def test_its_schedules_pass_the_checker_and_improve():
    improved = 0
    for seed in range(40):
        without = ["blocking", "permutation", "need_job", "zero", "deadline"]
        scaled = ScaledShop(random_shop(seed, without=without, objective="flow-time", most_operations=16))
        search, polls = Search(scaled.problem), count()
        assert suits_insertion(scaled.problem)
        insertion_search(search.until(lambda polls=polls: next(polls) > 30))
        assert check_schedule(scaled.shop, scaled.schedule(search.plan)).objective == search.history[-1].objective
        improved += len(search.history) > 1
    assert improved >= 25
