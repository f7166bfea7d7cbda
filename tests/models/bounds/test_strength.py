"""Each bound reaches the value that its argument promises, on shops small enough to work out on paper."""

import math
from itertools import permutations, product
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop
from exactshop.api.instances import generate
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.variants import with_factories
from exactshop.models.bounds.combinatorial import prove_quick_bounds, quick_bounds
from exactshop.models.bounds.heads_tails import WorkingTime
from exactshop.models.lower_bounds import BOUNDS
from support.brute_force import brute_force_optimum


def quick(shop):
    return {name: proof.value for name, proof in quick_bounds(ScaledShop(shop).problem)}


def solved(name, shop):
    return BOUNDS[name].prove(Search(ScaledShop(shop).problem)).value


def jobs(*routes, **settings):
    return [Job(f"J{number}", route, **settings) for number, route in enumerate(routes)]


def test_a_job_stays_in_one_factory():
    machines = [Machine("A", factory="North"), Machine("B", factory="South")]
    assert quick(Shop(jobs([{"A": 1, "B": 9}, {"A": 9, "B": 2}]), machines))["longest-job"] == 10


def test_a_union_of_eligibility_sets_is_the_bottleneck():
    shop = Shop(jobs(*[[{"A": 6, "B": 6}]] * 3, *[[{"B": 6, "C": 6}]] * 3, [{"D": 1}]))
    assert quick(shop)["machine-load"] == 36 / 3


def test_each_machine_waits_for_a_head_and_a_tail_of_its_own():
    shop = Shop(jobs(*[[{f"in{n}": n}, {"A": 10, "B": 10}, {f"out{n}": n}] for n in (1, 3, 5, 7)]))
    assert quick(shop)["machine-load"] == (1 + 3 + 40 + 1 + 3) / 2


def test_late_arrivals_form_a_bottleneck_of_their_own():
    shop = Shop([Job("early", [{"A": 1}]), *jobs(*[[{"A": 5}]] * 3, release=20)])
    assert quick(shop)["machine-load"] == quick(shop)["one-machine"] == 35


@pytest.mark.parametrize("seed", range(5))
def test_jackson_equals_the_best_subset(seed):
    random = Random(seed)
    tasks = [(random.randint(0, 20), random.randint(1, 9), random.randint(1, 20)) for _ in range(9)]
    shop = Shop([Job(f"J{n}", [{"A": p}, {f"out{n}": q}], release=r) for n, (r, p, q) in enumerate(tasks)])
    subsets = [[t for t in tasks if t[0] >= a[0] and t[2] >= b[2]] for a, b in product(tasks, tasks)]
    best = max(min(t[0] for t in s) + sum(t[1] for t in s) + min(t[2] for t in s) for s in subsets if s)
    assert quick(shop)["one-machine"] == best


def test_setups_follow_the_cheapest_path():
    setups = {"a": {"b": 1, "c": 1}, "b": {"a": 1, "c": 20}, "c": {"a": 30, "b": 20}}
    shop = Shop(jobs(*[[Mode("A", 2, name)] for name in "abc"]), [Machine("A", setups=setups)])
    assert quick(shop)["setups"] == brute_force_optimum(shop) == 6 + 2
    assert solved("configuration-path", shop) == solved("configuration-path-milp", shop) == 8
    assert solved("workload", shop) == 6


def test_windows_are_no_working_time():
    machines = [Machine("A", unavailable=[(4, 10)]), Machine("B", unavailable=[(2, 20)])]
    assert quick(Shop(jobs(*[[{"A": 2, "B": 2}]] * 5), machines))["working-hours"] == 14


def test_the_working_time_counts_available_moments():
    windows = ((0, 2), (5, 6), (9, 13))
    clock = WorkingTime(windows)
    worked = [sum(not any(a <= moment < b for a, b in windows) for moment in range(time)) for time in range(20)]
    assert [clock.worked(time) for time in range(20)] == worked
    assert [clock.reaches(work) for work in range(10)] == [worked.index(work) for work in range(10)]


@pytest.mark.parametrize("seed", range(4))
def test_johnson_is_exact_on_two_machines(seed):
    random = Random(seed)
    shop = Shop(jobs(*[[{"A": random.randint(1, 9)}, {"B": random.randint(1, 9)}] for _ in range(4)]), permutation=True)
    assert quick(shop)["two-machine"] == brute_force_optimum(shop)


def test_blocking_costs_the_longer_of_two_neighbours():
    shop = Shop(jobs([{"A": 9}, {"B": 1}], *[[{"A": 1}, {"B": 4}]] * 3), permutation=True, blocking=True)
    assert quick(shop)["blocking"] == 1 + 4 + 4 + 9 <= brute_force_optimum(shop)
    assert quick(shop)["two-machine"] == 14


def test_a_distributed_flow_shop_shares_each_stage():
    shop = with_factories(Shop(jobs(*[[{"A": 1}, {"B": 5}, {"C": 2}]] * 6), permutation=True), 3)
    assert quick(shop)["machine-load"] == 1 + 10 + 2


def test_queue_bounds_are_exact_on_one_machine():
    works, weights = [3, 1, 4, 2], [1, 5, 2, 9]
    flow = Shop(jobs(*[[{"A": work}] for work in works]), objective="flow-time")
    assert quick(flow)["shortest-first"] == 1 + 3 + 6 + 10
    late = [Job(f"J{p}", [{"A": p}], due=0, tardiness_weight=w) for p, w in zip(works, weights, strict=True)]
    weighted = Shop(late, objective="tardiness")
    assert quick(weighted)["mean-busy-time"] == brute_force_optimum(weighted)


def test_work_that_cannot_meet_its_deadlines_proves_infeasibility():
    search = Search(ScaledShop(Shop(jobs(*[[{"A": 4, "B": 4}]] * 5, deadline=9), objective="flow-time")).problem)
    prove_quick_bounds(search)
    assert search.status == "infeasible"


def test_a_search_without_time_still_gets_the_longest_job():
    search = Search(ScaledShop(Shop(jobs([{"A": 4}, {"B": 3}], [{"A": 6}]))).problem, seconds=0)
    prove_quick_bounds(search)
    assert search.bound == 7
    assert all(entry.prove(search) is None for entry in BOUNDS.values())


@pytest.mark.parametrize("seed", range(3))
def test_the_assignment_models_match_an_enumeration(seed):
    shop = generate("reconfigurable-small", "K2C5Ins01", seed=seed)
    steps = [(job.id, operation.modes) for job in shop.jobs for operation in job.operations]
    paper = with_paths = math.inf
    for modes in product(*(modes for _, modes in steps)):
        longest = max(
            sum(m.duration for (j, _), m in zip(steps, modes, strict=True) if j == job.id) for job in shop.jobs
        )
        loads, paths = [], []
        for machine in shop.machines:
            own = [mode for mode in modes if mode.machine == machine.id]
            orders = permutations({mode.configuration for mode in own})
            loads.append(sum(mode.duration for mode in own))
            paths.append(loads[-1] + min(sum(map(machine.setup, order, order[1:])) for order in orders))
        paper, with_paths = min(paper, max(longest, *loads)), min(with_paths, max(longest, *paths))
    assert solved("workload", shop) == solved("workload-milp", shop) == paper
    assert paper <= with_paths <= solved("configuration-path-milp", shop)
    assert with_paths <= solved("configuration-path", shop) <= solved("assignment-load", shop)
    assert solved("assignment-load", shop) <= solved("destructive", shop)
