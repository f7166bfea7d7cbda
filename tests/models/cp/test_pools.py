"""Identical machines: one labelling is kept, unless something tells them apart."""

from dataclasses import replace
from itertools import product
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, build_model
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.shop.variants import with_factories
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.structure.symmetry import PoolSymmetry
from support.brute_force import brute_force_optimum
from support.formulations import random_plan, solved
from support.sizes import rounds


def pooled_shop(seed):
    """A pool of two or three machines and a lone one. One time in three, the last of the pool differs a little."""
    random = Random(seed)
    pool, odd = "ABC"[: 2 + seed % 2], random.choice(["duration", "window", "initial", *[None] * 6])

    def step():
        ways = [(random.randint(0, 6), kind) for kind in random.sample("ab", random.choice([1, 1, 1, 2]))]
        on = pool if random.random() < 0.8 else "Z"
        return [Mode(k, time + (odd == "duration" and k == pool[-1]), kind) for k in on for time, kind in ways]

    jobs = [Job(f"J{j}", [step() for _ in range(1 + (j == 0))], due=random.randint(0, 8)) for j in range(3)]
    setups = {"a": {"b": 3}, "b": {"a": 1}} if random.random() < 0.5 else None
    machines = [
        Machine(
            k,
            setups=setups,
            unavailable=[(1, 4)] * (odd == "window" and k == pool[-1]),
            initial_configuration="ab"[odd == "initial" and k == pool[-1]],
        )
        for k in pool + "Z"
    ]
    shop = Shop(jobs, machines, objective=random.choice(["makespan", "tardiness"]), blocking=random.random() < 0.3)
    return with_factories(shop, 2) if seed % 4 == 0 else shop


def test_the_optimum_stays_and_any_start_is_a_valid_hint():
    with_pools = 0
    for seed in range(rounds(16)):
        problem = ScaledShop(shop := pooled_shop(seed)).problem
        assert solved(IntervalModel, problem, BuildOptions()).cost == brute_force_optimum(shop), seed
        model, plan = IntervalModel(problem, BuildOptions()), random_plan(problem, Random(seed))
        model.encode(plan)
        hint = model.native.proto.solution_hint
        fixed = [model.native.get_int_var_from_proto_index(i) == v for i, v in zip(hint.vars, hint.values, strict=True)]
        assert model.solve_under(fixed, Search(problem)).objective == cost_of(problem, plan), seed
        with_pools += any(group.name == "pool_symmetry" for group in model.row_groups())
    assert with_pools >= 8


def three_alike():
    return Shop([Job(f"J{time}", [dict.fromkeys("ABC", time)]) for time in (4, 3, 2, 1)])


def test_each_partition_keeps_exactly_one_labelling():
    problem = ScaledShop(three_alike()).problem
    rules, choices = list(PoolSymmetry(problem).pool_rules()), product(*(each.modes for each in problem.operations))
    kept = [modes for modes in choices if all(mode not in modes or set(needs) & set(modes) for mode, needs in rules)]
    assert len(kept) == 1 + 7 + 6  # Stirling's numbers for four jobs in one, two and three sets


@pytest.mark.parametrize("difference", [{"ready": 1}, {"downtimes": ((1, 2),)}, {"setups": {(0, 1): 1}}])
def test_a_machine_that_differs_leaves_its_pool(difference):
    problem = ScaledShop(three_alike()).problem
    machines = (replace(problem.machines[0], **difference), *problem.machines[1:])
    assert PoolSymmetry(replace(problem, machines=machines)).pools == [[1, 2]]


def test_travel_times_and_pins_tell_machines_apart():
    problem = ScaledShop(three_alike()).problem
    assert PoolSymmetry(replace(problem, travel={(0, 1): 2})).pools == []
    pinned = Shop([*three_alike().jobs, Job("pinned", [{"B": 1}])])
    assert PoolSymmetry(ScaledShop(pinned).problem).pools == [[0, 2]]


def test_an_edit_may_tell_machines_apart_even_if_factories_keep_one_labelling():
    model = build_model(three_alike(), "cp", break_symmetry=True)
    model.add(model.on("J4", 1, "C") == 1)
    assert model.solve(workers=1).objective == 4
