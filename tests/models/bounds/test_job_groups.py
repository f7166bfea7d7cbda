"""Groups of jobs are relaxations, and their costs add up."""

from random import Random

from exactshop import Job, Machine, Mode, Shop, bound
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.subproblems import FewerJobs
from exactshop.instances.problem.timing import broken_rule, meets_limits
from support.bounded_problems import after_an_event
from support.sizes import rounds
from support.wider_shops import wider_shop

SEEDS = rounds(40)


def some_problem(seed, most_operations):
    problem = ScaledShop(
        wider_shop(seed, having=["setups"], without=["levels"], most_operations=most_operations)
    ).problem
    return problem if seed % 3 else after_an_event(problem, Random(seed))


def test_a_plan_stays_valid_when_jobs_are_taken_away():
    for seed in range(3 * SEEDS):
        problem = some_problem(seed, 14)
        if plan := greedy_plan(problem):
            jobs = Random(seed).sample(range(len(problem.jobs)), len(problem.jobs))
            halves = [FewerJobs(problem, half) for half in (jobs[::2], jobs[1::2])]
            for few in halves:
                assert broken_rule(few.problem, few.part_of(plan)) is None, seed
                assert meets_limits(few.problem, few.part_of(plan)) or not meets_limits(problem, plan), seed
            own = sum(cost_of(few.problem, few.part_of(plan)) for few in halves)
            assert own == cost_of(problem, plan, FewerJobs(problem, jobs).problem.cost), seed


def test_groups_that_are_due_together_add_up_their_setups():
    jobs = [
        Job(f"J{n}", [[Mode("M", 1, kind)], {"N": 1}], release=100 * (n // 2), due=100 * (n // 2) + 2)
        for n, kind in enumerate("abab")
    ]
    shop = Shop(jobs, [Machine("M", setups={"a": {"b": 1}, "b": {"a": 1}}), Machine("N")], objective="tardiness")
    assert bound(shop, only="job-groups", time_limit=600, workers=1).bounds["job-groups"] == 2 + 2


def test_a_short_cut_through_another_job_counts():
    jobs = [Job(kind, [[Mode("M", 1, kind)], {"N": 1}], due=due) for kind, due in {"a": 2, "c": 4, "b": 9}.items()]
    shop = Shop(jobs, [Machine("M", setups={"a": {"c": 50}, "c": {"a": 50}}), Machine("N")], objective="tardiness")
    assert bound(shop, only="job-groups", time_limit=600, workers=1).bounds["job-groups"] == 0
