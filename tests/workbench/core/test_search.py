import math
from dataclasses import replace

import pytest

from exactshop import Job, Shop
from exactshop.core.budget import Budget
from exactshop.core.search import BoundRefuted, Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan
from exactshop.solving.results import checked_result

PROBLEM = ScaledShop(Shop([Job("A", [{"M": 2}], deadline=9), Job("B", [{"M": 3}])])).problem


def plan(first, second):
    return Plan.of([0, 1], [first, second], [[0, 1] if first < second else [1, 0]])


def test_only_better_plans_that_meet_the_deadlines_are_kept():
    search = Search(PROBLEM)
    assert [search.offer(each, "test") for each in (plan(8, 0), plan(0, 4), plan(0, 5), plan(0, 2))] == [0, 1, 0, 1]
    assert (search.cost, search.status) == (5, "feasible")
    search.prove(PROBLEM, 5, "test")
    assert (search.status, search.finished) == ("optimal", True)


def test_a_plan_that_breaks_a_rule_is_a_fault():
    with pytest.raises(RuntimeError, match="timing"):
        Search(PROBLEM).offer(plan(0, 1), "test")


def test_a_bound_of_another_problem_cannot_get_in():
    search, restricted = Search(PROBLEM), replace(PROBLEM, blocking=True)
    with pytest.raises(ValueError, match="another problem"):
        search.prove(restricted, 5, "test")
    search.on(restricted).prove(restricted, 5, "test")
    assert search.bound == 0


@pytest.mark.parametrize("claim", [6, math.inf])
def test_a_bound_above_a_known_plan_is_dropped_with_a_warning(claim):
    search = Search(PROBLEM)
    search.offer(plan(0, 2), "test")
    with pytest.warns(BoundRefuted, match="a schedule of 5 refutes the bound from faulty"):
        search.prove(PROBLEM, claim, "faulty")
    search.prove(PROBLEM, 5, "faulty")
    assert (search.bound, search.status) == (0, "feasible")


@pytest.mark.parametrize("claim", [6, math.inf])
def test_a_plan_below_the_bound_is_kept_with_the_bounds_from_before(claim):
    search = Search(PROBLEM)
    for bound, source in ((3, "sound"), (4, "faulty"), (5, "builds on it"), (claim, "faulty")):
        search.prove(PROBLEM, bound, source)
    with pytest.warns(BoundRefuted):
        search.offer(plan(0, 2), "test")
    assert (search.cost, search.bound, search.status) == (5, 3, "feasible")
    assert max(point.bound for point in search.history) == 3


def test_an_objective_that_the_checker_does_not_confirm_is_a_fault():
    scaled = ScaledShop(Shop([Job("A", [{"M": 2}]), Job("B", [{"M": 3}])]))
    search = Search(replace(scaled.problem, cost=replace(scaled.problem.cost, constant=-1)))
    search.offer(plan(0, 2), "test")
    with pytest.raises(RuntimeError, match=r"for \(4,\), but the checker finds it valid\s+makespan: 5"):
        checked_result(scaled, search, "test", {})


def test_stopping_reaches_stages_but_not_parents():
    search = Search(PROBLEM)
    stage, other = search.stage(), search.stage()
    stage.stop()
    assert (stage.finished, other.finished, search.finished) == (True, False, False)
    search.stop()
    assert other.finished


def test_a_fresh_search_outlives_the_answer_but_not_a_stop():
    search = Search(PROBLEM)
    search.prove(PROBLEM, math.inf, "test")
    part = search.afresh().stage()
    assert (search.finished, part.finished) == (True, False)
    search.stop()
    assert part.finished


def test_a_search_ends_with_its_budget_but_its_proof_does_not_end_that():
    budget = Budget(seed=5)
    proved, waiting = Search.within(budget, PROBLEM), Search.within(budget.stage(), PROBLEM)
    proved.prove(PROBLEM, math.inf, "test")
    assert (proved.finished, budget.finished, waiting.finished, waiting.seed) == (True, False, False, 5)
    budget.stop()
    assert waiting.finished and waiting.afresh().finished
