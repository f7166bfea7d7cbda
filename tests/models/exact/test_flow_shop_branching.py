"""The branch and bound over job orders against enumeration, CP-SAT and published optima."""

from dataclasses import replace
from itertools import combinations_with_replacement, count, pairwise, permutations
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, bound, read
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.variants import without_waiting
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.exact import flow_shop_branching as branching
from exactshop.models.formulation import BuildOptions
from exactshop.models.lower_bounds import BOUNDS
from support.flow_shops import flow_shop
from support.formulations import solved
from support.shared_data import shared_file
from support.sizes import rounds


def random_line(seed, jobs, longest=(3, 20, 10**6)):
    """All features are drawn together. Setups break the triangle inequality, and short times make ties."""
    random = Random(seed)
    on = {name for name in ("setups", "blocking", "no-wait", "releases", "zero") if random.random() < 0.35}
    factories, stages = range(random.choice([1, 1, 1, 2, 3])), range(random.randint(1, 4))
    most, kinds = random.choice(longest), "abcd"
    machines = []
    for k in stages:
        setups = {a: {b: random.choice([0, 1, most]) for b in kinds if b != a} for a in kinds if "setups" in on}
        rules = {"setups": setups, "initial_configuration": random.choice([None, *kinds])}
        machines += [Machine(f"F{f}M{k}", factory=f"F{f}", **rules) for f in factories]

    def job(number):
        steps = [(random.randint("zero" not in on, most), random.choice(kinds)) for _ in stages]
        route = [[Mode(f"F{f}M{k}", *step) for f in factories] for k, step in enumerate(steps)]
        dates = {"release": random.randint(0, 2 * most) * ("releases" in on), "due": random.randint(0, 4 * most)}
        return Job(f"J{number}", route, weight=random.randint(1, 4), tardiness_weight=random.randint(0, 3), **dates)

    shop = Shop(
        [job(number) for number in range(jobs - (len(factories) > 1))],
        machines,
        blocking="blocking" in on,
        permutation="zero" in on or not (on & {"blocking", "no-wait"} and len(stages) > 1) or random.random() < 0.3,
        objective=random.choice(["makespan"] * 3 + ["flow-time", "tardiness", "weighted-completion"]),
    )
    return without_waiting(shop) if "no-wait" in on else shop


def enumerated(shop):
    """Every order, cut among the factories in every way, and timed from the shop's own data."""
    machines = {machine.id: machine for machine in shop.machines}

    def ends(order):
        free, states = {}, {name: machine.initial_configuration for name, machine in machines.items()}
        for job in order:
            modes = [operation.modes[0] for operation in job.operations]
            ready = [
                free.get(m.machine, 0) + machines[m.machine].setups.get(states[m.machine], {}).get(m.configuration, 0)
                for m in modes
            ]
            time = job.release
            if job.operations[-1].max_wait == 0:
                time = max(time, *(at - sum(m.duration for m in modes[:k]) for k, at in enumerate(ready)))
            for k, mode in enumerate(modes):
                time = max(time, ready[k])
                if k and shop.blocking:
                    free[modes[k - 1].machine] = time
                time += mode.duration
                free[mode.machine], states[mode.machine] = time, mode.configuration
            yield job, time

    def cost(order, cut):
        done = [each for start, stop in pairwise((0, *cut, len(order))) for each in ends(order[start:stop])]
        return {
            "makespan": max(end for _, end in done),
            "flow-time": sum(end - job.release for job, end in done),
            "tardiness": sum(job.tardiness_weight * max(0, end - job.due) for job, end in done),
            "weighted-completion": sum(job.weight * end for job, end in done),
        }[shop.objective]

    cuts = list(combinations_with_replacement(range(len(shop.jobs) + 1), len(shop.jobs[0].operations[0].modes) - 1))
    return min(cost(order, cut) for order in permutations(shop.jobs) for cut in cuts)


def searched(problem, checks=None):
    """With no schedule to start from. It is stopped after so many looks at the clock."""
    search, looks = Search(problem), count()
    branching.OrderSearch(search.until(lambda: next(looks) == checks)).run()
    return search


def test_it_proves_the_optimum_of_enumeration_and_is_valid_when_stopped(monkeypatch):
    monkeypatch.setattr(branching, "EFFORT_PER_BATCH", 50)
    gaps = 0
    for seed in range(rounds(100)):
        monkeypatch.setattr(branching, "MOST_WORDS", 32_000 if seed % 4 else 100)
        problem = ScaledShop(shop := random_line(seed, 5)).problem
        assert branching.orders_decide(problem) and problem.features <= branching.SUPPORTED, seed
        search, optimum = searched(problem), enumerated(shop) * problem.cost.scale
        assert (search.bound, search.cost) == (optimum, optimum), seed
        stopped = searched(problem, checks=2 + seed % 20)
        assert stopped.bound <= optimum, seed
        gaps += 0 < stopped.bound < optimum
    assert gaps > 20


def test_no_schedule_beats_the_best_order():
    for seed in range(1000, 1000 + rounds(20)):
        problem = ScaledShop(random_line(seed, 4, longest=(3, 20))).problem
        assert searched(problem).bound == solved(IntervalModel, problem, BuildOptions()).cost, seed


def test_dominance_loses_no_optimum(monkeypatch):
    """On shops that are large enough for many orders of one set, against a memory of one node."""
    for seed in range(2000, 2000 + rounds(30)):
        problem = ScaledShop(random_line(seed, 8)).problem
        monkeypatch.setattr(branching, "MOST_WORDS", 1_000_000)
        search = searched(problem)
        monkeypatch.setattr(branching, "MOST_WORDS", 2 * branching.OrderSearch(search).tree.nodes.shape[1])
        assert search.bound == search.cost == searched(problem).cost, seed


@pytest.mark.parametrize(("name", "optimum"), [("tai20_5", 1278), ("tai50_5", 2724), ("tai100_5", 5493)])
def test_it_proves_the_optima_of_taillard(name, optimum):
    shop = read(shared_file(f"benchmarks/taillard-flowshop/{name}.txt"), index=1, permutation=True)
    search = searched(ScaledShop(shop).problem)
    assert (search.bound, search.cost) == (optimum, optimum)


def test_bound_lists_it():
    report = bound(flow_shop(2, 12, 4, blocking=False, objective="flow-time"), only="job-orders", time_limit=600)
    assert (report.status, report.details[-1].name) == ("optimal", "job-orders")
    assert "order of 12 jobs" in report.details[-1].reason


def test_it_takes_only_shops_that_job_orders_decide():
    def takes(shop):
        return BOUNDS["job-orders"].supports(ScaledShop(shop).problem)

    def line(time=1, max_wait=None, **rules):
        jobs = [Job(f"J{j}", [{"A": 2}, {"B": time}, {"C": 3}], due=4) for j in range(3)]
        routes = ([job.operations[0], replace(job.operations[1], max_wait=max_wait), job.operations[2]] for job in jobs)
        jobs = [replace(job, operations=route) for job, route in zip(jobs, routes, strict=True)]
        return Shop(jobs, **{"objective": "flow-time"} | rules)

    assert takes(line(0, permutation=True)) and takes(line(blocking=True)) and takes(without_waiting(line()))
    assert not any(map(takes, [line(), line(0, blocking=True), without_waiting(line(0))]))
    assert not takes(line(max_wait=0, permutation=True))
    for objective in ("earliness-tardiness", "makespan + tardiness", "tardy-jobs"):
        assert not takes(line(permutation=True, objective=objective))
    route = [[Mode(f"{stage}{f}", 1, "x") for f in "FG"] for stage in "AB"]
    for time in (1, 2):
        machines = [
            Machine(stage + f, factory=f, setups={"y": {"x": time if f == "F" else 1}}, initial_configuration="y")
            for stage in "AB"
            for f in "FG"
        ]
        assert takes(Shop([Job("J", route)], machines, permutation=True)) == (time == 1)
