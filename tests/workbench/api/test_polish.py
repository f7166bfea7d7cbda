import csv
import json
from dataclasses import replace
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, check, write
from exactshop.api.polish import polish
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.timing import earliest_plan
from exactshop.instances.shop.schedule import Schedule
from exactshop.warmstart.lns.search import polish_search
from support.brute_force import brute_force_optimum
from support.command_line import exactshop
from support.random_shops import random_shop
from support.sizes import rounds


def first_schedule(shop):
    scaled = ScaledShop(shop)
    return scaled.schedule(greedy_plan(scaled.problem))


@pytest.mark.parametrize("seed", range(rounds(10)))
def test_a_tiny_shop_is_polished_to_its_proved_optimum(seed):
    shop = random_shop(seed, without=["deadline"])
    schedule = first_schedule(shop)
    result = polish(shop, schedule, workers=1 + seed % 2, method="cp" if seed % 4 < 3 else "auto")
    assert (result.status, result.objective) == ("optimal", brute_force_optimum(shop))
    assert result.before == check(shop, schedule).objective
    old = {(row.job, row.operation): row for row in schedule}
    assert all(old[move.after.job, move.after.operation] == move.before != move.after for move in result.moved)
    assert bool(result.moved) == (result.objective < result.before)


def test_parts_improve_a_large_plan_and_prove_nothing():
    random = Random(0)
    times = [random.randint(1, 50) for _ in range(1200)]
    jobs = [Job(f"J{index}", [[Mode(f"M{index % 4}", time)]]) for index, time in enumerate(times)]
    problem = ScaledShop(Shop(jobs, [Machine(f"M{k}") for k in range(4)], objective="flow-time")).problem
    search = Search(problem, seconds=600, workers=2)
    search.offer(earliest_plan(problem, range(1200), [range(k, 1200, 4) for k in range(4)]), "start")
    search.target = search.cost - 500
    polish_search(search)
    assert search.cost <= search.target
    assert search.bound == 0


def test_without_time_the_schedule_comes_back_as_it_was():
    shop = random_shop(3, without=["deadline"], most_operations=20)
    schedule = first_schedule(shop)
    result = polish(shop, schedule, time_limit=0)
    assert (list(result.schedule), result.moved, result.objective) == (list(schedule), (), result.before)


def test_an_invalid_schedule_is_refused():
    shop = Shop([Job(name, [[Mode("M", 2)]]) for name in "AB"], [Machine("M")])
    overlapping = Schedule([replace(row, start=0, end=2) for row in first_schedule(shop)])
    with pytest.raises(InputError, match="the schedule to polish is"):
        polish(shop, overlapping)


def test_the_command_takes_a_csv_and_reports_what_moved(tmp_path):
    jobs = [Job("A", [[Mode("M1", 3)]]), Job("B", [[Mode("M1", 3), Mode("M2", 3)]])]
    write(Shop(jobs, [Machine("M1"), Machine("M2")]), tmp_path / "shop.json")
    with (tmp_path / "old.csv").open("w", newline="") as file:
        rows = [("job", "operation", "machine", "start", "end"), ("A", 1, "M1", 0, 3), ("B", 1, "M1", 3, 6)]
        csv.writer(file).writerows(rows)
    run = exactshop("polish", "shop.json", "old.csv", "--output", "new.json", cwd=tmp_path)
    assert run.returncode == 0 and "3 (50.0% less)" in run.stdout
    assert "1 of 2 operations, 1 to another machine" in run.stdout
    assert "B (3 sooner)" in run.stdout
    assert "M1 (3 sooner, 3 less work)" in run.stdout
    document = json.loads((tmp_path / "new.json").read_text())
    assert (document["before"], document["objective"]) == (6, 3)
    before, after = {"machine": "M1", "start": 3, "end": 6}, {"machine": "M2", "start": 0, "end": 3}
    assert document["moved"] == [{"job": "B", "operation": 1, "before": before, "after": after}]
    assert document["job_gains"] == [{"job": "B", "cost": 0, "sooner": 3}]
    assert document["machine_gains"][0] == {"machine": "M1", "sooner": 3, "work": 3, "setup": 0, "idle": 0}


@pytest.mark.parametrize("seed", range(6))
def test_the_gains_of_the_jobs_add_up_to_that_of_a_sum(seed):
    shop = random_shop(seed, without=["deadline"], objective="tardiness")
    result = polish(shop, first_schedule(shop), workers=1)
    assert sum(each.cost for each in result.job_gains) == result.before - result.objective


def test_an_unknown_method_is_refused():
    shop = random_shop(3, without=["deadline"])
    with pytest.raises(InputError, match="polishing method"):
        polish(shop, first_schedule(shop), method="tabu")
