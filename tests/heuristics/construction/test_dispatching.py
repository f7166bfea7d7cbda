import subprocess
import sys
from dataclasses import replace

import pytest

from exactshop import Job, Machine, Mode, Shop
from exactshop.heuristics.construction.dispatching import dispatch_plan
from exactshop.instances.numbered.feasibility import broken_rule
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.numbered.timing import earliest_plan
from exactshop.instances.search import Search
from support.methods import RULES, run_heuristic
from support.running_shops import running_problem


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
    for seed in range(100):
        problem, _ = running_problem(seed, without=["blocking"], most_operations=14)
        plan = dispatch_plan(problem, rule)
        assert broken_rule(problem, plan) is None
        assert plan == earliest_plan(problem, plan.modes, plan.sequences)


def test_idle_time_is_added_where_earliness_costs():
    shop = Shop([Job("J", [[Mode("A", 5)]], due=20)], [Machine("A")], objective="earliness-tardiness")
    search = Search(ScaledShop(shop).problem)
    run_heuristic("spt", search, {})
    assert search.plan.starts == (15,)


def test_rules_need_no_compiler():
    code = "import sys, exactshop.heuristics.construction.dispatching; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
