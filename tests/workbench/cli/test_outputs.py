"""Commands destroy no input, and keep standard output to one JSON object."""

import json

import pytest

from exactshop import Breakdown, ExactshopWarning, InputError, Job, Shop, polish, read, reschedule, solve, write
from support.command_line import exactshop, in_a_process

SHOP = Shop([Job("A", [{"M": 3}, {"N": 4}]), Job("B", [{"N": 5}, {"M": 3, "N": 1}]), Job("C", [{"M": 2}, {"N": 2}])])


@pytest.mark.parametrize(
    "line",
    [
        "solve shop -o shop/operations.csv",
        "solve shop -o shop/setups.csv",
        "convert shop/operations.csv shop",
        "solve shop --start plan.json --report plan.json",
        "solve shop -o new.json --report new.json",
    ],
)
def test_no_file_is_overwritten_by_mistake(tmp_path, line):
    write(SHOP, tmp_path / "shop")
    write(solve(SHOP, "greedy"), tmp_path / "plan.json")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    run = exactshop(*line.split(), cwd=tmp_path)
    assert run.returncode == 2 and "would be overwritten" in run.stderr
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


@pytest.mark.parametrize(
    ("method", "option", "solver"), [("cp", "log_search_progress", "CP-SAT"), ("milp-sequence", "output_flag", "HiGHS")]
)
def test_json_is_printed_once_and_a_solvers_log_goes_to_standard_error(tmp_path, method, option, solver):
    write(SHOP, tmp_path / "shop.json")
    flags = ["-m", method, "--plain", "--solver-option", f"{option}=true", "--json", "-o", "/dev/stdout"]
    run = in_a_process("solve", "shop.json", *flags, cwd=tmp_path)
    assert json.loads(run.stdout)["status"] == "optimal" and solver in run.stderr


def test_a_repair_keeps_its_events_through_a_pipe(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    write(reschedule(SHOP, solve(SHOP, "cp"), [Breakdown(1, "M", 5)], "cp"), tmp_path / "repair.json")
    run = in_a_process("check", "shop.json", "/dev/stdin", cwd=tmp_path, input=(tmp_path / "repair.json").read_text())
    assert run.returncode == 0, run.stdout


def test_a_repair_is_not_improved_as_if_nothing_had_happened():
    repair = reschedule(SHOP, solve(SHOP, "cp"), [Breakdown(1000, "M", 5)], "cp")
    for verb in (lambda: polish(SHOP, repair), lambda: solve(SHOP, start=repair)):
        with pytest.raises(InputError, match="use reschedule"):
            verb()


def test_what_a_file_would_drop_is_said(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    solve(read(tmp_path / "shop.json", blocking=True), "cp", output=tmp_path / "plan.json")
    with pytest.warns(ExactshopWarning, match="made with blocking"):
        reschedule(SHOP, tmp_path / "plan.json", [Breakdown(1, "M", 5)], "cp")
