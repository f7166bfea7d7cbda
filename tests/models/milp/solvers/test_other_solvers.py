"""Solvers in a process of their own: however a run ends, its schedule is kept and no process is left."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from exactshop import ExactshopWarning, InputError, build_model, solve, write
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from support.command_line import EXACTSHOP
from support.milp_solvers import OTHER_SOLVERS, needs
from support.services import has_ended, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and scripts")
SMALL = reconfigurable_shop(jobs=3, operations=7, machines=2, configurations=4, seed=3)
HARD = reconfigurable_shop(jobs=6, operations=30, machines=4, configurations=9)
OPTIMUM = 408


def processes_once_solving(command, solver):
    with suppress(psutil.Error, OSError):
        processes = psutil.Process(command.pid).children(recursive=True)
        if solver == "scip":  # it runs inside Python, well after a second of imports at most
            return any(each.cpu_times().user > 1.5 for each in processes) and processes
        return any(each.name() in ("cbc", "glpsol") and each.cpu_times().user > 0.1 for each in processes) and processes
    return None


@pytest.mark.parametrize(
    ("solver", "number"),
    [
        pytest.param("scip", signal.SIGINT, marks=needs("scip")),
        pytest.param("scip", signal.SIGKILL, marks=needs("scip")),
        pytest.param("cbc", signal.SIGTERM, marks=needs("cbc")),
        pytest.param("glpk", signal.SIGKILL, marks=needs("glpk")),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(solver, number, tmp_path):
    write(HARD, tmp_path / "shop.json")
    (scratch := tmp_path / "scratch").mkdir()
    flags = ["-m", "milp-sequence", "--solver", solver, "--time-limit", "3600", "--workers", "1", "--json"]
    settings = {"cwd": tmp_path, "stdout": subprocess.PIPE, "env": {**os.environ, "TMPDIR": str(scratch)}}
    with subprocess.Popen([EXACTSHOP, "solve", "shop.json", *flags], **settings) as command:
        try:
            processes = wait_for(lambda: processes_once_solving(command, solver))
            command.send_signal(number)
            output = command.communicate(timeout=120)[0]
        finally:
            command.kill()
    wait_for(lambda: all(map(has_ended, processes)) and not any(scratch.iterdir()))
    assert number == signal.SIGKILL or json.loads(output)["status"] == "feasible"


@pytest.mark.parametrize("solver", OTHER_SOLVERS)
def test_the_time_limit_keeps_the_schedule(solver):
    start = solve(HARD, "greedy")
    result = solve(HARD, "milp-sequence", solver=solver, start=start, time_limit=1.5, workers=1)
    assert result.status == "feasible" and result.objective <= start.objective
    wait_for(lambda: not [each for each in psutil.Process().children() if "keep" in each.cmdline()])


@pytest.fixture
def cbc_that_aborts_on(tmp_path, monkeypatch):
    def install(flag):
        script = f'#!/bin/sh\ncase "$*" in *{flag}*) kill -KILL $$;; esac\nexec {shutil.which("cbc")} "$@"\n'
        (tmp_path / "cbc").write_text(script)
        (tmp_path / "cbc").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


@needs("cbc")
def test_a_solver_that_aborts_on_a_start_runs_again_without_it(cbc_that_aborts_on):
    cbc_that_aborts_on("-mipstart")
    result = solve(SMALL, "milp-sequence", solver="cbc", start="greedy", plain=True, workers=1)
    assert (result.status, result.objective) == ("optimal", OPTIMUM)


@needs("cbc")
def test_a_solver_that_always_aborts_does_not_lose_the_start(cbc_that_aborts_on):
    cbc_that_aborts_on("-solve")
    with pytest.warns(ExactshopWarning, match="'cbc' failed"):
        result = solve(SMALL, "milp-sequence", solver="cbc", start="greedy", plain=True, workers=1)
    assert (result.status, result.objective) == ("feasible", solve(SMALL, "greedy").objective)


@needs("scip")
@pytest.mark.filterwarnings("ignore:the option")
def test_a_refused_option_is_bad_input():
    with pytest.raises(InputError, match="'scip' refused an option"):
        solve(SMALL, "milp-sequence", solver="scip", solver_options={"nonsense": 1}, plain=True)


@pytest.mark.parametrize("solver", ["appsi_highs", pytest.param("scip_persistent", marks=needs("scip"))])
def test_other_interfaces_prove_the_optimum_in_silence(solver, capfd):
    result = solve(SMALL, "milp-sequence", solver=solver, plain=True, workers=1)
    assert (result.status, result.objective, capfd.readouterr()) == ("optimal", OPTIMUM, ("", ""))


@needs("glpk")
@pytest.mark.parametrize("is_maximised", [False, True])
def test_glpk_reads_our_mps_files(is_maximised, tmp_path):
    model = build_model(SMALL, "milp-sequence")
    if is_maximised:
        model.native.objective.set_value(1000 - model.cost)
        model.native.objective.sense = -1
    model.export(tmp_path / "model.mps")
    subprocess.run(["glpsol", "--freemps", "model.mps", "-o", "out"], cwd=tmp_path, check=True, capture_output=True)
    assert f"= {OPTIMUM - 1000 * is_maximised} (MINimum)" in (tmp_path / "out").read_text()
    assert model.solve(workers=1).model_objective == (1000 - OPTIMUM if is_maximised else OPTIMUM)
