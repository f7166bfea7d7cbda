from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Operation, Resource, Shift, Shop, check, read, solve
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.lowering import ScaledShop
from support.sizes import rounds

FILES = Path(__file__).parent / "files"


def without_waits(name):
    shop = read(FILES / name)

    def tied(job):
        first, *others = job.operations
        return replace(job, operations=[first, *(replace(each, max_wait=0) for each in others)])

    return replace(shop, jobs=[tied(job) for job in shop.jobs])


@pytest.mark.parametrize("name", ["no-wait-shifts.json", "five-operations.json"])
@pytest.mark.filterwarnings("ignore:the bound")
def test_a_no_wait_shop_with_shifts_and_setups_gets_a_schedule_at_any_limit(name):
    shop = without_waits(name)
    assert check(shop, solve(shop, time_limit=0)).valid


@pytest.mark.filterwarnings("ignore:the bound")
def test_the_no_wait_shop_of_five_operations_reaches_its_best_value():
    assert solve(without_waits("five-operations.json"), target=47, workers=1).objective == 47


@pytest.mark.parametrize("seed", range(rounds(30)))
def test_jobs_with_greatest_waits_get_modes_that_suit_each_other(seed):
    """Each job has a short route over distinct machines, among modes that need a setup or outlast a shift."""
    random, names = Random(seed), "ABCDE"

    def job(name):
        def operation(step, machine):
            other = Mode(random.choice(names), random.choice([1, 2, 470]), random.choice("ab"))
            own = Mode(machine, random.randint(20, 90), random.choice("ab"), uses={"crew": random.randint(0, 2)})
            return Operation([other, own][other.machine == machine :], max_wait=random.choice([0, 9]) if step else None)

        return Job(name, [operation(*each) for each in enumerate(random.sample(names, 4))])

    shop = Shop(
        [job(f"J{index}") for index in range(8)],
        [Machine(name, setups={"a": {"b": 15}, "b": {"a": 15}}) for name in names],
        resources=[Resource("crew", 2)],
        origin="2027-01-04",
        shifts=[Shift("mon-fri", "08:00", "16:00")],
        holidays=["2027-01-06"],
        resumable=seed % 2 == 0,
        blocking=seed % 5 == 0,
    )
    scaled = ScaledShop(shop)
    assert check(shop, scaled.schedule(greedy_plan(scaled.problem))).valid


@pytest.mark.parametrize("looks", [0, 1, 9000])
def test_a_large_shop_is_given_up_at_any_stage_and_a_finished_plan_is_not_built_again(looks):
    route = [Operation({"A": 3}), Operation({"B": 4}, max_wait=2)]
    problem = ScaledShop(Shop([Job(f"J{index}", route) for index in range(3000)])).problem
    answers = iter([False] * looks)
    assert greedy_plan(problem, lambda: next(answers, True)) is None
    if not looks:
        assert greedy_plan(problem) is greedy_plan(problem, lambda: True) is not None
