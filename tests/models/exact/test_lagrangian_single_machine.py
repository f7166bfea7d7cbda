"""The Lagrangian relaxation of one machine is exact."""

import math

import pytest

from exactshop import Job, Machine, Mode, Shop, bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.proof import Names
from exactshop.models.exact.lagrangian import single_machine
from exactshop.models.exact.lagrangian.single_machine import OneMachine
from exactshop.models.lower_bounds import BOUNDS
from support.bounded_problems import cp_optimum, one_machine
from support.shared_data import shared_file
from support.sizes import rounds

SEEDS = rounds(40)
ENTRY = BOUNDS["job-prices"]
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


def proved(problem, entry=ENTRY):
    search = Search(problem)
    proof = entry.prove(search)
    assert proof.value == (math.inf if search.status == "infeasible" else search.bound)
    assert proof.reason(Names([], [f"M{k}" for k in range(len(problem.machines))]))
    return proof.value, search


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


@pytest.mark.parametrize("room", [20, single_machine.FIRST_ROOM])
def test_it_finds_and_proves_the_least_tardiness(room, monkeypatch):
    monkeypatch.setattr(single_machine, "FIRST_ROOM", room)
    for seed in range(SEEDS // 2):
        shop = one_machine(seed, 11, is_plain=True)
        if not (problem := ScaledShop(shop).problem).cost.terms:
            continue
        value, search = proved(problem)
        assert value == search.cost == least_tardiness(shop), seed


def test_it_is_exact_with_setups_windows_dates_and_modes(monkeypatch):
    for seed in range(SEEDS):
        monkeypatch.setattr(single_machine, "FIRST_ROOM", 30 if seed % 2 else 10_000)
        if ENTRY.supports(problem := ScaledShop(one_machine(seed, 6)).problem):
            value, search = proved(problem)
            assert value == cp_optimum(problem), seed
            assert search.status in ("optimal", "infeasible"), seed


def test_it_holds_wherever_its_times_end(monkeypatch):
    for seed in range(SEEDS // 2):
        monkeypatch.setattr(OneMachine, "_all_done", lambda self, end=2 + seed % 20: end)
        if ENTRY.supports(problem := ScaledShop(one_machine(seed, 5)).problem):
            assert proved(problem)[0] <= cp_optimum(problem), seed


def test_a_bottleneck_sees_its_setups_between_heads_and_tails():
    oven = Machine("oven", setups={"a": {"b": 10}, "b": {"a": 10}})
    jobs = [Job(f"J{n}", [{f"in{n}": 1}, [Mode("oven", 2, kind)], {f"out{n}": 3}]) for n, kind in enumerate("abab")]
    machines = [oven, *(Machine(f"{side}{n}") for side in ("in", "out") for n in range(4))]
    problem = ScaledShop(Shop(jobs, machines, objective="flow-time")).problem
    assert proved(problem, BOUNDS["bottleneck-prices"])[0] == 6 + 8 + 20 + 22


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
    value, search = proved(ScaledShop(shop).problem)
    assert value == search.cost == optimum
