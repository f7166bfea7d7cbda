from dataclasses import replace
from random import Random

import numpy as np
import pytest

from exactshop import Job, Machine, Mode, Shop, read, solve
from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy
from exactshop.heuristics.flow_shop.makespan import empty_lines, exchange, load, reinsert
from exactshop.heuristics.flow_shop.orders import refusal
from exactshop.heuristics.flow_shop.sequencing import Sequencer, stage_times
from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.instances.problem.cost import MAKESPAN, Cap
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of, end_times
from exactshop.instances.problem.timing import broken_rule
from exactshop.solving.results import checked_result
from support.brute_force import brute_force_optimum
from support.flow_shops import flow_shop, left_after_a_breakdown, plan_of_orders
from support.random_shops import FEATURES, random_shop
from support.shared_data import shared_file


def run(problem, evaluations, seed=0):
    search = Search(problem, evaluations=evaluations, seed=seed)
    iterated_greedy(search)
    return search


def checked_objective(shop):
    scaled = ScaledShop(shop)
    return checked_result(scaled, run(scaled.problem, 500), "iterated-greedy", {}).objective


@pytest.mark.parametrize("seed", range(30))
def test_the_accelerated_path_finds_tiny_optima(seed):
    without = set(FEATURES) - {"permutation", "blocking", "factories", "zero", "transport"}
    shop = random_shop(seed, having=["permutation"], without=without, objective="makespan")
    assert checked_objective(shop) == brute_force_optimum(shop)


@pytest.mark.parametrize("seed", range(40))
def test_the_general_path_finds_tiny_optima_unless_configurations_or_idle_time_matter(seed):
    objective = ("makespan", "tardiness", "flow-time")[seed % 3]
    shop = random_shop(seed, having=["permutation"], without=["setups"], objective=objective)
    assert checked_objective(shop) == brute_force_optimum(shop)


@pytest.mark.parametrize("seed", range(80))
def test_an_order_is_priced_at_the_cost_of_its_valid_plan(seed):
    problem = ScaledShop(random_shop(seed, having=["permutation"], without=["deadline"], most_operations=18)).problem
    sequencer = Sequencer(Search(problem))
    solution = sequencer.completed(sequencer.empty, sequencer.jobs)
    plan = sequencer.plan(solution.orders)
    assert broken_rule(problem, plan) is None
    assert int(solution.value) == cost_of(problem, plan)


def test_early_jobs_wait_for_their_due_dates():
    jobs = [Job(f"J{due}", [[Mode("A", 2)], [Mode("B", 3)]], due=due) for due in (20, 23, 40)]
    shop = Shop(jobs, [Machine("A"), Machine("B")], objective="earliness-tardiness", blocking=True)
    assert checked_objective(shop) == 0


@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize("factories", [1, 3])
def test_accelerated_moves_agree_with_timing_from_scratch(blocking, factories):
    problem, random = ScaledShop(flow_shop(1, 12, 4, factories, blocking=blocking)).problem, Random(0)
    lines = empty_lines(stage_times(problem), blocking)
    for factory in range(factories):
        load(lines, factory, range(factory, 12, factories))
    gains = 0
    for _ in range(60):
        before, factory = lines.spans.max(), random.choice(np.flatnonzero(lines.sizes).tolist())
        gains += random.choice([exchange, reinsert])(lines, factory, random.randrange(lines.sizes[factory]))
        orders = [order[:size].tolist() for order, size in zip(lines.orders, lines.sizes, strict=True)]
        assert lines.spans.max() == cost_of(problem, plan_of_orders(problem, orders)) <= before
    assert gains


@pytest.mark.parametrize("objective", ["makespan", "flow-time"])
def test_a_seed_and_a_budget_repeat(objective):
    problem = ScaledShop(flow_shop(2, 25, 5, 2, objective=objective)).problem
    assert run(problem, 20_000, seed=5).plan == run(problem, 20_000, seed=5).plan


@pytest.mark.parametrize(("objective", "long", "short"), [("makespan", 3_000_000, 7000), ("flow-time", 100_000, 2000)])
def test_it_goes_on_from_a_better_plan(objective, long, short):
    problem = ScaledShop(flow_shop(3, 30, 5, objective=objective)).problem
    good, search = run(problem, long), Search(problem, evaluations=short)
    late = replace(good.plan, starts=tuple(start + 1 for start in good.plan.starts))
    search.offer(late, "start")
    iterated_greedy(search)
    assert search.cost <= good.cost < run(problem, short).cost


def test_a_cap_holds():
    problem = ScaledShop(flow_shop(4, 10, 3, objective="flow-time")).problem
    limit = run(replace(problem, cost=MAKESPAN), 20_000).cost + 10
    assert max(end_times(problem, run(problem, 20_000).plan)) > limit
    capped = replace(problem, caps=(Cap(MAKESPAN, limit),))
    assert max(end_times(problem, run(capped, 20_000).plan)) <= limit


def test_started_jobs_stay_in_front():
    problem, optimum = left_after_a_breakdown()
    assert run(problem, 2000).cost == optimum


@pytest.mark.parametrize(("blocking", "best_known"), [(False, 1278), (True, 1374)])
def test_taillards_first_instance(blocking, best_known):
    shop = read(shared_file("benchmarks/taillard-flowshop/tai20_5.txt"), blocking=blocking)
    search = Search(ScaledShop(shop).problem, evaluations=200_000_000, target=best_known)
    iterated_greedy(search)
    assert search.cost == best_known


def test_other_shops_are_refused():
    machines = [Machine("A"), Machine("B")]
    forth, back = Job("1", [[Mode("A", 1)], [Mode("B", 1)]]), Job("2", [[Mode("B", 1)], [Mode("A", 1)]])
    flexible = Job("3", [[Mode("A", 1), Mode("B", 1)]])
    assert refusal(ScaledShop(Shop([forth], machines, blocking=True)).problem) is None
    for jobs, blocking, cause in [
        ([forth], False, "permutation"),
        ([forth, back], True, "direction"),
        ([flexible], True, "flexible"),
    ]:
        with pytest.raises(UnsupportedError, match=cause):
            run(ScaledShop(Shop(jobs, machines, blocking=blocking)).problem, 10)


def test_a_bad_parameter_is_named():
    with pytest.raises(InputError, match="removed"):
        solve(flow_shop(0, 9, 3), "iterated-greedy", evaluations=10, parameters={"removed": 0})
