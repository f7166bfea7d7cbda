from dataclasses import replace
from random import Random

import pandas as pd
import pytest

from exactshop import InputError, Job, Machine, Mode, Operation, Shop, check, polish, read_schedule, solve, write
from support.brute_force_starts import Grid, Layout
from support.command_line import exactshop as run_command
from support.sizes import rounds
from support.wider_shops import wider_shop

CASES = rounds(60)


def route(*steps):
    return [Operation([Mode(machine, duration)]) for machine, duration in steps]


SHOP = Shop(jobs=[Job("A", route(("M1", 3), ("M2", 2))), Job("B", route(("M2", 4), ("M1", 1)))])
A1, A2, B1, B2 = ("A", 1, "M1"), ("A", 2, "M2"), ("B", 1, "M2"), ("B", 2, "M1")


def table(*rows):
    return pd.DataFrame(rows, columns=["job", "operation", "machine", "start", "end"][: len(rows[0])])


def test_orders_get_the_times_that_brute_force_finds_best():
    timed = 0
    for seed in range(CASES):
        objective = (None, "earliness-tardiness", None, "2*earliness + max-lateness, makespan")[seed % 4]
        without, random = ("resources", "any_order", "factories", "permutation"), Random(seed)
        shop = wider_shop(seed, without=without, objective=objective)
        grid = Grid(shop)
        modes = {step: random.choice(operation.modes) for step, operation in grid.operations.items()}
        orders = random.choice(list(grid.orders(modes)))
        best = Layout(grid, modes, *orders).improve(None)
        rows = [
            (shop.jobs[j].id, k + 1, modes[j, k].machine, modes[j, k].configuration)
            for order in orders[0]
            for j, k in order
        ]
        report = check(shop, pd.DataFrame(rows, columns=["job", "operation", "machine", "configuration"]), retime=True)
        if any("must name" in each.message for each in report.violations):
            continue
        assert report.levels == (tuple(best[0]) if best else ()), (seed, report)
        timed += bool(best)
    assert timed > CASES / 5  # most random orders have no times


def test_a_valid_schedule_with_turns_keeps_its_value_when_its_times_are_spoilt():
    for seed in range(CASES // 6):
        shop = wider_shop(seed, having=[("resources", "any_order")[seed % 2]], without=("zero", "resumable"))
        best = solve(shop, "cp", workers=1)
        if best.schedule:
            frame = best.schedule.to_dataframe().drop(columns="pauses", errors="ignore")
            spoilt = frame.assign(start=frame["start"] + 1 / 3, end=frame["end"] + 1 / 3, setup_start=1 / 3)
            assert check(shop, spoilt, retime=True).levels == tuple(each.value for each in best.levels), seed


def test_starts_give_the_order_and_ties_follow_routes():
    assert check(SHOP, table(A1, B1, A2, B2), retime=True).objective == 6
    assert check(SHOP, table((*A1, 0.3), (*B1, 5), (*A2, 2 / 3), (*B2, 7)), retime=True).objective == 10
    assert check(SHOP, table((*A2, 0), (*B2, 0), (*A1, 0), (*B1, 0)), retime=True).valid


def test_a_deadlock_is_named_operation_by_operation():
    (violation,) = check(SHOP, table(A2, B2, A1, B1), retime=True).violations
    assert violation.rule == "deadlock"
    assert sorted(violation.message.split("; ")) == [
        "A operation 1 waits for B operation 2, which is before it on M1",
        "A operation 2 waits for A operation 1, which is before it in its job",
        "B operation 1 waits for A operation 2, which is before it on M2",
        "B operation 2 waits for B operation 1, which is before it in its job",
    ]
    with pytest.raises(InputError, match=r"(?s)to polish is invalid.*deadlock"):
        polish(SHOP, table(A2, B2, A1, B1), retime=True)


def test_blocking_can_deadlock():
    shop = Shop(jobs=[Job(name, route(("M1", 1), ("M2", 1))) for name in "AB"], blocking=True)
    orders = table(("A", 1, "M1"), ("B", 1, "M1"), ("B", 2, "M2"), ("A", 2, "M2"))
    assert "B operation 1 waits for A operation 2, whose job blocks M1" in str(check(shop, orders, retime=True))
    assert check(replace(shop, blocking=False), orders, retime=True).objective == 4


def test_many_untimed_rows_with_setups():
    setups = {a: {b: 1 for b in "abcd" if a != b} for a in "abcd"}
    jobs = [Job(f"J{k}", [Operation([Mode("M", 2, "abcd"[k % 4])])]) for k in range(100)]
    orders = table(*((job.id, 1, "M") for job in jobs))
    assert check(Shop(jobs, [Machine("M", setups=setups)]), orders, retime=True).objective == 2 * 100 + 99


def test_faulty_rows_are_named():
    assert "B operation 2 is not scheduled" in str(check(SHOP, table(A1, B1, A2), retime=True))
    assert "B operation 2 cannot run on M2" in str(check(SHOP, table(A1, B1, A2, ("B", 2, "M2")), retime=True))
    with pytest.raises(InputError, match="B operation 1 has no start"):
        check(SHOP, table((*A1, 0), (*B1, None), (*A2, 4), (*B2, 7)), retime=True)


@pytest.mark.parametrize("rows", [(A1, A2, B1, B2), ((*A1, 0, 3), (*A2, 2, 5), (*B1, 5, 9), (*B2, 9, 10))])
def test_the_error_of_a_start_suggests_the_flag_that_mends_it(rows):
    with pytest.raises(InputError, match="--retime"):
        solve(SHOP, "cp", start=table(*rows))
    assert solve(SHOP, "cp", start=table(*rows), retime=True, workers=1).history[0].objective == 10
    polished = polish(SHOP, table(*rows), retime=True, workers=1)
    assert (polished.before, polished.objective) == (10, 6)


def test_check_saves_the_timed_schedule(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    table(A1, B1, A2, B2).to_csv(tmp_path / "orders.csv", index=False, sep=";")
    assert run_command("check", "shop.json", "orders.csv", "--retime", "-o", "timed.csv", cwd=tmp_path).returncode == 0
    assert check(SHOP, read_schedule(tmp_path / "timed.csv")).objective == 6
