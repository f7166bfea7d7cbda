from dataclasses import replace
from itertools import count, islice

import pytest

from exactshop import Job, Mode, Operation, Pin, Precedence, Shop, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.result import conflict_sentence
from exactshop.instances.shop.variants import demands_of, with_demands
from exactshop.models.conflict import circle_in, conflict_in
from support.brute_force import brute_force_optimum
from support.brute_force_starts import best_levels
from support.random_shops import random_shop
from support.wider_shops import wider_shop

CROWDED = Shop([Job(f"J{j}", [[Mode("M", 4)]], deadline=time) for j, time in enumerate([50, 7, 60, 70, 6, 80])])
THREE = [Job(name, [{"M": 2}, {"N": 3}]) for name in "ABC"]


def conflict_of(shop, finder=conflict_in, **limits):
    scaled = ScaledShop(shop)
    return finder(scaled, Search(scaled.problem, **limits))


def is_feasible(shop, deadlines):
    jobs = [job if job.id in deadlines else replace(job, deadline=None) for job in shop.jobs]
    return brute_force_optimum(replace(shop, jobs=jobs)) is not None


def test_a_conflict_is_infeasible_and_none_of_its_deadlines_can_be_spared():
    shops = (random_shop(seed, having=["deadline"], objective="makespan") for seed in count())
    for shop in islice((shop for shop in shops if brute_force_optimum(shop) is None), 25):
        conflict = {each.name for each in conflict_of(shop)}
        assert not is_feasible(shop, conflict), shop.name
        assert all(is_feasible(shop, conflict - {job}) for job in conflict), shop.name


def test_the_result_names_the_jobs():
    assert solve(CROWDED, "milp-sequence", workers=1).conflict == ("J1", "J4")


def test_without_time_the_answer_is_still_a_conflict():
    assert {"J1", "J4"} <= {each.name for each in conflict_of(CROWDED, seconds=0)}


def test_conflicts_among_all_rules_are_infeasible_and_minimal():
    shops = (wider_shop(seed, objective="makespan", most_operations=4) for seed in count())
    kinds = set()
    for shop in islice((shop for shop in shops if best_levels(shop) is None), 25):
        assert with_demands(shop, list(demands_of(shop))) == shop
        conflict = set(conflict_of(shop, circle_in) or conflict_of(shop))
        assert best_levels(with_demands(shop, conflict)) is None, shop.name
        assert all(best_levels(with_demands(shop, conflict - {each})) is not None for each in conflict), shop.name
        kinds |= {each.kind for each in conflict}
    assert kinds >= {"deadline", "latest_start", "max_wait", "precedences", "pins", "resources"}


@pytest.mark.parametrize(("method", "objective"), [("greedy", "makespan"), ("auto", "makespan, flow-time")])
def test_a_circle_is_named_without_a_solver(method, objective):
    circle = [Precedence("A", "C"), Precedence(("A", 1), ("B", 1)), Precedence("B", "A")]
    result = solve(Shop(THREE, precedences=circle, objective=objective), method, workers=1)
    assert result.status == "infeasible"
    assert result.conflict == (
        "the precedence from A operation 1 to B operation 1",
        "the precedence from B operation 2 to A operation 1",
    )


def test_a_circle_that_takes_no_time_is_no_conflict():
    together = [Precedence(("A", 1), ("B", 2), type="start-start")]
    together.append(Precedence(("B", 2), ("A", 1), type="start-start"))
    assert solve(Shop(THREE[:2], precedences=together), "cp", workers=1).objective == 8


def test_the_sentence_names_deadlines_and_other_rules():
    jobs = [Job("A", [{"M": 2}, Operation({"N": 3}, id="20", min_wait=4)], deadline=9), THREE[1]]
    result = solve(Shop(jobs, pins=[Pin(("B", 1), start=1)]), "cp", workers=1)
    assert result.conflict[0] == "A"
    assert conflict_sentence(result) == (
        "these cannot all hold: the deadline of A; the least wait of 4 before A operation 2 (id 20); "
        "the pin of B operation 1 at 1"
    )
