from dataclasses import replace
from itertools import count, islice

from exactshop import Job, Mode, Shop, solve
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.search import Search
from exactshop.models.conflict import deadline_conflict
from support.brute_force import brute_force_optimum
from support.random_shops import random_shop

CROWDED = Shop([Job(f"J{j}", [[Mode("M", 4)]], deadline=time) for j, time in enumerate([50, 7, 60, 70, 6, 80])])


def is_feasible(shop, deadlines):
    jobs = [job if index in deadlines else replace(job, deadline=None) for index, job in enumerate(shop.jobs)]
    return brute_force_optimum(replace(shop, jobs=jobs)) is not None


def test_a_conflict_is_infeasible_and_none_of_its_deadlines_can_be_spared():
    shops = (random_shop(seed, having=["deadline"], objective="makespan") for seed in count())
    for shop in islice((shop for shop in shops if brute_force_optimum(shop) is None), 25):
        conflict = set(deadline_conflict(Search(ScaledShop(shop).problem)))
        assert not is_feasible(shop, conflict), shop.name
        assert all(is_feasible(shop, conflict - {job}) for job in conflict), shop.name


def test_the_result_names_the_jobs():
    assert solve(CROWDED, "milp-sequence", workers=1).conflict == ("J1", "J4")


def test_without_time_the_answer_is_still_a_conflict():
    assert {1, 4} <= set(deadline_conflict(Search(ScaledShop(CROWDED).problem, seconds=0)))
