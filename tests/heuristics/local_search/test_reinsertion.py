"""The search for blocking and no-wait job shops, against the Python timing and brute force."""

from dataclasses import replace
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, solve
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.local_search.choice import suits_reinsertion
from exactshop.heuristics.local_search.reinsertion.blocking import BlockingReinsertion
from exactshop.heuristics.local_search.reinsertion.no_wait import NoWaitReinsertion
from exactshop.heuristics.local_search.reinsertion.search import reinsertion_search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.timing import broken_rule, earliest_plan
from exactshop.instances.problem.timing_kernels import NEVER
from exactshop.instances.shop import Operation
from support.brute_force import brute_force_optimum
from support.sizes import rounds

OBJECTIVES = ("makespan", "tardiness", "flow-time", "weighted-completion", "2 * makespan + tardiness")


def job_shop(seed, blocking, jobs=6, steps=4, objective="makespan", waits=True):
    """Jobs may return to a machine. Only a blocking shop has choices of machine, and setups."""
    random, names = Random(seed), ["A", "B", "C"]
    has_setups, has_waits = blocking and random.random() < 0.5, waits and random.random() < 0.4
    choices = random.randint(1, 2) if blocking else 1

    def operation(step):
        machines = random.sample(names, random.randint(1, choices))
        modes = [Mode(name, random.randint(1, 9), random.choice("xyz") if has_setups else None) for name in machines]
        wait = random.randint(0, 3) if step and has_waits else 0
        return Operation(modes, min_wait=wait, max_wait=wait if step and not blocking else None)

    def job(name):
        route = [operation(step) for step in range(random.randint(2, steps))]
        dates = {"release": random.choice([0, 0, 7]), "due": random.randint(5, 30)}
        return Job(name, route, tardiness_weight=random.randint(0, 3), **dates)

    def machine(name):
        setups = {a: {b: random.choice([0, 0, 1, 6]) for b in "xyz" if a != b} for a in "xyz"}
        return Machine(name, setups=setups, initial_configuration="x") if has_setups else Machine(name)

    drawn = [job(f"J{number}") for number in range(jobs)]
    return Shop(drawn, [machine(name) for name in names], blocking=blocking, objective=objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [BlockingReinsertion, NoWaitReinsertion])
def test_each_step_has_the_cost_that_the_python_timing_gives(kind, objective):
    for seed in range(rounds(15)):
        problem = ScaledShop(job_shop(seed, kind is BlockingReinsertion, objective=objective)).problem
        assert suits_reinsertion(problem)
        state, compared = kind(problem, seed), 0
        state.load(greedy_plan(problem))
        for step in range(20):
            state.run.best_cost, state.run.temperature = NEVER, 30
            state.advance(1, from_nothing=step == 10)
            if state.run.best_cost < NEVER:
                plan, compared = state.best_plan(), compared + 1
                assert broken_rule(problem, plan) is None
                assert plan == earliest_plan(problem, plan.modes, plan.sequences)
                assert state.best_cost == cost_of(problem, plan)
        assert compared > 3


@pytest.mark.parametrize("kind", [BlockingReinsertion, NoWaitReinsertion])
def test_a_job_goes_in_without_a_deadlock(kind):
    for seed in range(rounds(40)):
        problem = ScaledShop(job_shop(seed, kind is BlockingReinsertion, jobs=8)).problem
        state = kind(problem, seed)
        for _ in range(0 if any(machine.setups for machine in problem.machines) else 20):
            state.run.cost = state.run.best_cost = NEVER // 2
            state.advance(1, from_nothing=True)
            assert state.run.best_cost <= problem.horizon


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_it_finds_the_optimum_of_tiny_blocking_shops(objective):
    for seed in range(6):
        shop = job_shop(seed, True, jobs=3, steps=2, objective=objective, waits=False)
        reinsertion_search(search := Search(ScaledShop(shop).problem, evaluations=2000), BlockingReinsertion)
        assert search.cost == brute_force_optimum(shop)


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_it_finds_the_optimum_of_small_no_wait_shops(objective):
    for seed in range(6):
        shop = job_shop(seed, False, jobs=5, objective=objective)
        assert solve(shop, "tabu", evaluations=3000).objective == solve(shop, "cp", workers=1).bound


def test_two_jobs_swap_machines():
    jobs = [Job("1", [Mode("A", 3), Mode("B", 2)]), Job("2", [Mode("B", 3), Mode("A", 2)])]
    assert solve(Shop(jobs, ["A", "B"], blocking=True), "tabu", evaluations=10).objective == 5


@pytest.mark.parametrize("blocking", [True, False])
def test_the_same_seed_and_budget_give_the_same_schedule(blocking):
    shop = job_shop(3, blocking, jobs=20)
    first, again, other = (solve(shop, "tabu", evaluations=1500, seed=seed).schedule for seed in (1, 1, 2))
    assert first == again != other


def test_a_wait_with_some_room_is_left_to_annealing():
    shop = job_shop(0, False)
    first, second, *rest = shop.jobs[0].operations
    job = replace(shop.jobs[0], operations=(first, replace(second, max_wait=9), *rest))
    shop = replace(shop, jobs=(job, *shop.jobs[1:]))
    assert not suits_reinsertion(ScaledShop(shop).problem)
    assert solve(shop, "tabu", evaluations=2000).objective < solve(shop, "greedy").objective
