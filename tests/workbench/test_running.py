"""Nothing is lost: signals, kills, failing solvers and caches that cannot be written."""

import json
import os
import signal
import subprocess
import time

import pytest

from exactshop import ExactshopWarning, check, solve, write
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.models.cp.driver import CpFormulation
from support.command_line import EXACTSHOP, exactshop

HARD = reconfigurable_shop(jobs=10, operations=70, machines=4, configurations=10)


def running_solve(folder, method):
    """The command, some seconds after it has written its first schedule. Its own limit is an hour away."""
    write(HARD, folder / "shop.json")
    flags = ["--method", method, "--time-limit", "3600", "--workers", "1", "--output", "out.json", "--json"]
    run = subprocess.Popen([EXACTSHOP, "solve", "shop.json", *flags], cwd=folder, stdout=subprocess.PIPE)
    while not (folder / "out.json").exists():
        assert run.poll() is None
        time.sleep(0.05)
    time.sleep(2)
    return run


@pytest.mark.parametrize(
    ("method", "number"),
    [("tabu", signal.SIGINT), ("cp", signal.SIGTERM), ("milp-sequence", signal.SIGINT), ("auto", signal.SIGTERM)],
)
def test_a_signal_ends_the_run_with_the_best_schedule_written(tmp_path, method, number):
    with running_solve(tmp_path, method) as run:
        run.send_signal(number)
        try:
            printed = json.loads(run.communicate(timeout=60)[0])
        finally:
            run.kill()
    assert (run.returncode, printed["interrupted"], printed["status"]) == (130, True, "feasible")
    assert json.loads((tmp_path / "out.json").read_text()) == printed
    assert check(HARD, tmp_path / "out.json").objective == printed["objective"]


def test_a_killed_run_leaves_a_valid_file(tmp_path):
    with running_solve(tmp_path, "cp") as run:
        run.kill()
    assert check(HARD, tmp_path / "out.json").valid


def test_a_failing_solver_leaves_the_start_and_a_warning(monkeypatch):
    def fail(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(CpFormulation, "solve", fail)
    with pytest.warns(ExactshopWarning, match="no room"):
        result = solve(HARD, "cp")
    assert check(HARD, result).objective == result.objective == solve(HARD, "greedy").objective


@pytest.mark.parametrize("method", ["auto", "cp", "milp-sequence", "milp-position", "tabu", "grasp"])
def test_a_start_survives_any_time_limit(method):
    start = solve(HARD, "tabu", evaluations=2000)
    assert solve(HARD, method, start=start, time_limit=0.001).objective <= start.objective


def test_a_function_is_a_start():
    best = solve(HARD, "tabu", evaluations=2000)
    result = solve(HARD, "cp", start=lambda shop, *, seed, stop: best.schedule, time_limit=0.1)
    assert result.objective <= best.objective < solve(HARD, "greedy").objective


def test_kernels_compile_with_a_note_where_no_cache_can_be_written(tmp_path):
    write(HARD, tmp_path / "shop.json")
    nowhere = {**os.environ, "EXACTSHOP_CACHE": str(tmp_path / "shop.json")}
    run = exactshop("solve", tmp_path / "shop.json", "-m", "tabu", "--evaluations", 2000, "--json", env=nowhere)
    assert "compiling" in run.stderr
    assert json.loads(run.stdout)["objective"] == solve(HARD, "tabu", evaluations=2000).objective
