from dataclasses import replace

import pytest

from exactshop import Breakdown, Job, Machine, Mode, Precedence, Rush, Shop, UnsupportedError, reschedule, solve
from exactshop.core.search import Search
from exactshop.heuristics.construction.schemes import parallel_plan
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.timing import broken_rule, earliest_plan
from exactshop.methods import METHODS
from support.flow_shops import flow_shop
from support.methods import RULES, dispatch_plan, run_heuristic
from support.random_shops import random_shop
from support.running_shops import running_problem
from support.sizes import rounds


@pytest.mark.parametrize(("rule", "first"), [("edd", 0), ("spt", 1), ("lpt", 2), ("fifo", 3), ("slack", 4), ("cr", 5)])
def test_each_rule_picks_its_own_job_from_the_queue(rule, first):
    # Duration here, later work, release and due date. At time 10 the slacks are 5, 88, 80, 94, 2 and 4.
    data = [(3, 2, 5, 20), (1, 1, 5, 100), (9, 1, 5, 100), (4, 2, 1, 110), (3, 7, 5, 22), (5, 95, 5, 114)]
    jobs = [
        Job(f"J{index}", [[Mode("A", duration)], [Mode("B", later)]], release=release, due=due)
        for index, (duration, later, release, due) in enumerate(data)
    ]
    problem = ScaledShop(Shop(jobs, [Machine("A"), Machine("B")], objective="tardiness")).problem
    problem = replace(problem, machines=(replace(problem.machines[0], ready=10), problem.machines[1]))
    assert dispatch_plan(problem, rule).sequences[0][0] == 2 * first


def test_a_machine_does_not_wait_for_a_more_urgent_job():
    jobs = [Job("late", [[Mode("A", 5)]], release=1, due=2), Job("there", [[Mode("A", 5)]], due=99)]
    assert dispatch_plan(ScaledShop(Shop(jobs, [Machine("A")], objective="tardiness")).problem, "edd").starts == (5, 0)


@pytest.mark.parametrize("rule", RULES)
def test_plans_keep_every_rule_and_start_as_early_as_they_can(rule):
    for seed in range(RULES.index(rule), rounds(200), len(RULES)):
        problem, _ = running_problem(seed, without=["blocking"], most_operations=14)
        plan = parallel_plan(problem, METHODS[rule].with_parameters({})(problem))
        assert broken_rule(problem, plan) is None
        assert plan == earliest_plan(problem, plan.modes, plan.sequences)


def test_idle_time_is_added_where_earliness_costs():
    shop = Shop([Job("J", [[Mode("A", 5)]], due=20)], [Machine("A")], objective="earliness-tardiness")
    search = Search(ScaledShop(shop).problem)
    run_heuristic("spt", search, {})
    assert search.plan.starts == (15,)


def first_machine_order(result):
    return "".join(row.job for row in result.schedule if row.operation == 1)


@pytest.mark.parametrize("objective", ["makespan", "flow-time", "tardiness", "weighted-completion", "tardy-jobs"])
@pytest.mark.parametrize("rule", ["edd", "slack", "cr"])
def test_due_dates_count_under_every_objective(rule, objective):
    jobs = [Job(name, [{"M": 2}], due=due) for name, due in zip("ABCD", [None, 9, 3, 6], strict=True)]
    assert first_machine_order(solve(Shop(jobs, objective=objective), rule)) == "CDBA"


def test_a_start_for_a_search_puts_a_deadline_before_a_due_date_that_costs_nothing():
    shop = Shop([Job("A", [{"M": 2}], due=1), Job("B", [{"M": 2}], due=5, deadline=2)])
    assert dispatch_plan(ScaledShop(shop).problem, "edd").starts == (2, 0)


@pytest.mark.parametrize(("rule", "order"), [("spt", "CBA"), ("lpt", "ABC"), ("edd", "BAC"), ("wspt", "ACB")])
def test_under_one_job_order_a_rule_sorts_whole_jobs(rule, order):
    data = [("A", 1, 9, 20, 5), ("B", 3, 3, 10, 1), ("C", 2, 1, 30, 1)]
    jobs = [Job(name, [{"M": a}, {"N": b}], due=due, weight=weight) for name, a, b, due, weight in data]
    assert first_machine_order(solve(Shop(jobs, permutation=True), rule)) == order


def test_one_job_order_holds_together_with_other_rules():
    for seed in range(rounds(100)):
        shop = random_shop(seed, having=["permutation"], without=["blocking"], most_operations=14)
        problem, rule = ScaledShop(shop).problem, METHODS[RULES[seed % len(RULES)]]
        assert broken_rule(problem, parallel_plan(problem, rule.with_parameters({})(problem))) is None


def test_one_job_order_is_refused_together_with_precedences():
    shop = replace(flow_shop(0, 3, 2, blocking=False), precedences=(Precedence("J0", "J1"),))
    with pytest.raises(UnsupportedError, match="permutation together with precedences"):
        solve(shop, "spt")


def test_a_rule_repairs_a_permutation_flow_shop_behind_the_jobs_that_have_started():
    jobs = [Job(name, [{"M": 2}, {"N": 5}], due=due) for name, due in zip("ABCD", [10, 20, 30, 40], strict=True)]
    shop = Shop(jobs, permutation=True)
    events = [Breakdown(3, "N", 4), Rush(3, "D")]
    repair = reschedule(shop, solve(shop, "edd"), events, "edd", strategy="regenerate", goal="objective")
    assert first_machine_order(repair) == "ABDC"
