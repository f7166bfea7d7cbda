"""Prices on jobs solve one machine, and never overstate. BOUND_SEEDS=3000 gives a long run."""

import math
import os
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.proof import Names
from exactshop.models.exact.lagrangian import single_machine as job_prices
from exactshop.models.exact.lagrangian.one_machine import OneMachine
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import after_an_event, cp_optimum
from support.brute_force_starts import best_levels
from support.shared_data import shared_file
from support.wider_shops import wider_shop

SEEDS = int(os.environ.get("BOUND_SEEDS", "40"))
ENTRY = BOUNDS["job-prices"]
SUMS = ["tardiness", "earliness-tardiness", "weighted-completion", "tardy-jobs", "mode-cost + tardiness + setup-time"]
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


def priced(problem, entry=ENTRY):
    search = Search(problem)
    proof = entry.prove(search)
    assert proof.value == (math.inf if search.status == "infeasible" else search.bound)
    assert proof.reason(Names([], [f"M{k}" for k in range(len(problem.machines))]))
    return proof.value, search


def one_machine(seed, count, *, is_plain=False):
    """Short times and small weights, so that many orders tie."""
    random = Random(seed)
    on = {name for name in ("setups", "modes", "release", "deadline", "windows", "pause") if random.random() < 0.35}
    on, kinds = set() if is_plain else on, "abc"
    jobs = [
        Job(
            f"J{number}",
            [[Mode("M", random.randint(1, 6), kind, cost=random.randint(0, 3)) for kind in random.sample(kinds, ways)]],
            release=random.randint(0, 2 * count) * ("release" in on),
            due=random.randint(0, 3 * count),
            deadline=random.randint(3 * count, 5 * count) if "deadline" in on else None,
            earliness_weight=random.randint(0, 2),
            tardiness_weight=random.randint(0, 3),
            weight=random.randint(1, 3),
        )
        for number, ways in enumerate(random.randint(1, 1 + ("modes" in on)) for _ in range(count))
    ]
    machine = Machine(
        "M",
        setups={a: {b: random.choice([0, 1, 2, 7]) for b in kinds} for a in kinds} if "setups" in on else None,
        initial_configuration=random.choice([None, *kinds]),
        unavailable=[(at, at + random.randint(1, 4)) for at in random.sample(range(0, 30, 5), 2 * ("windows" in on))],
    )
    return Shop(jobs, [machine], objective="tardiness" if is_plain else random.choice(SUMS), resumable="pause" in on)


def least_tardiness(shop):
    """By recursion over the sets of jobs that come first."""
    works = [job.operations[0].modes[0].duration for job in shop.jobs]
    least = [0]
    for chosen in range(1, 2 ** len(works)):
        members = [j for j in range(len(works)) if chosen >> j & 1]
        end = sum(works[j] for j in members)
        last = ((j, shop.jobs[j]) for j in members)
        least.append(min(least[chosen ^ 1 << j] + job.tardiness_weight * max(0, end - job.due) for j, job in last))
    return least[-1]


@pytest.mark.parametrize("room", [20, job_prices.FIRST_ROOM])
def test_it_finds_and_proves_the_least_tardiness(room, monkeypatch):
    monkeypatch.setattr(job_prices, "FIRST_ROOM", room)
    for seed in range(SEEDS // 2):
        shop = one_machine(seed, 11, is_plain=True)
        if not (problem := ScaledShop(shop).problem).cost.terms:
            continue
        value, search = priced(problem)
        assert value == search.cost == least_tardiness(shop), seed


def test_it_is_exact_with_setups_windows_dates_and_modes(monkeypatch):
    for seed in range(SEEDS):
        monkeypatch.setattr(job_prices, "FIRST_ROOM", 30 if seed % 2 else 10_000)
        if ENTRY.supports(problem := ScaledShop(one_machine(seed, 6)).problem):
            value, search = priced(problem)
            assert value == cp_optimum(problem), seed
            assert search.status in ("optimal", "infeasible"), seed


def test_it_holds_wherever_its_times_end(monkeypatch):
    for seed in range(SEEDS // 2):
        monkeypatch.setattr(OneMachine, "_all_done", lambda self, end=2 + seed % 20: end)
        if ENTRY.supports(problem := ScaledShop(one_machine(seed, 5)).problem):
            assert priced(problem)[0] <= cp_optimum(problem), seed


def test_it_never_exceeds_the_optimum_of_a_repair():
    for seed in range(SEEDS):
        if ENTRY.supports(problem := after_an_event(ScaledShop(one_machine(seed, 5)).problem, Random(seed))):
            assert priced(problem)[0] <= cp_optimum(problem), seed


def test_it_never_exceeds_the_brute_force_optimum_under_all_rules():
    shops = (wider_shop(seed, without=["levels", "zero", "factories"], most_operations=4) for seed in range(4 * SEEDS))
    cases = [(shop, problem) for shop in shops if ENTRY.supports(problem := ScaledShop(shop).problem)]
    assert len(cases) > SEEDS / 2
    for shop, problem in cases:
        value, best = priced(problem)[0], best_levels(shop)
        assert best is None or value <= best[0] * problem.cost.scale, shop.name


def test_a_bottleneck_never_exceeds_the_optimum():
    entry, tried = BOUNDS["bottleneck-prices"], 0
    for seed in range(4 * SEEDS):
        without = ["levels", "zero", "factories", "decimal"]
        problem = ScaledShop(wider_shop(seed, having=["setups"], without=without, most_operations=6)).problem
        problem = problem if seed % 3 else after_an_event(problem, Random(seed))
        if entry.supports(problem):
            tried += 1
            assert priced(problem, entry)[0] <= cp_optimum(problem), seed
    assert tried > SEEDS / 4


def test_a_bottleneck_sees_its_setups_between_heads_and_tails():
    oven = Machine("oven", setups={"a": {"b": 10}, "b": {"a": 10}})
    jobs = [Job(f"J{n}", [{f"in{n}": 1}, [Mode("oven", 2, kind)], {f"out{n}": 3}]) for n, kind in enumerate("abab")]
    machines = [oven, *(Machine(f"{side}{n}") for side in ("in", "out") for n in range(4))]
    problem = ScaledShop(Shop(jobs, machines, objective="flow-time")).problem
    assert priced(problem, BOUNDS["bottleneck-prices"])[0] == 6 + 8 + 20 + 22


def test_it_leaves_a_long_horizon_to_other_bounds():
    shop = Shop([Job(name, [{"M": 10**9}]) for name in "AB"], objective="flow-time")
    assert ENTRY.prove(Search(ScaledShop(shop).problem)) is None


def test_bound_lists_it():
    shop = one_machine(1, 10, is_plain=True)
    assert bound(shop, only="job-prices", time_limit=600).bounds["job-prices"] == least_tardiness(shop)


@pytest.mark.parametrize("index", [21, 61, 81])
def test_it_proves_the_published_optima_of_forty_jobs(index):
    optimum = int(shared_file("targets/single-machine/wtopt40.txt").read_text().split()[index - 1])
    shop = read(shared_file("targets/single-machine/wt40.txt"), format="wt40", index=index)
    value, search = priced(ScaledShop(shop).problem)
    assert value == search.cost == optimum
