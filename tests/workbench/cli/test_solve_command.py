import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from importlib.resources import files
from xml.etree import ElementTree

import pytest

from exactshop import InputError, Job, Machine, Shop, generate, write
from support.command_line import EXACTSHOP, exactshop, in_this_process

EXAMPLE = files("exactshop") / "examples" / "two-factories.json"
# Johnson's rule gives B, A, which ends at 1 + 4 + 2.5.
FLOW = Shop([Job("A", [{"M1": 3}, {"M2": 2.5}]), Job("B", [{"M1": 1}, {"M2": 4}])])


@pytest.fixture
def instance(tmp_path):
    write(FLOW, tmp_path / "shop.json")
    return tmp_path / "shop.json"


def test_solve_then_check(instance, tmp_path):
    output = tmp_path / "result.json"
    solved = exactshop("solve", instance, "--json", "--output", output, "--seed", 3)
    result = json.loads(solved.stdout)
    assert (solved.returncode, result["status"], result["objective"], result["bound"]) == (0, "optimal", 7.5, 7.5)
    assert (result["format"], result["seed"], result["history"][-1]["objective"]) == ("exactshop-result/1", 3, 7.5)
    assert json.loads(output.read_text()) == result
    checked = exactshop("check", instance, output)
    assert (checked.returncode, "makespan: 7.5" in checked.stdout) == (0, True)

    output.write_text(json.dumps({"schedule": result["schedule"][1:]}))
    broken = exactshop("check", instance, output, "--json")
    assert (broken.returncode, json.loads(broken.stdout)["violations"][0]["rule"]) == (1, "missing")
    refused = exactshop("solve", instance, "--start", output)
    assert (refused.returncode, "B operation 1 is not scheduled" in refused.stderr) == (2, True)


def test_an_infeasible_shop_is_a_status_that_names_the_deadlines(tmp_path):
    jobs = [Job("A", [{"M": 3}], deadline=4), Job("B", [{"M": 3}], deadline=5), Job("C", [{"M": 3}], deadline=99)]
    write(Shop(jobs), tmp_path / "shop.json")
    solved = exactshop("solve", tmp_path / "shop.json", "--json")
    result = json.loads(solved.stdout)
    assert (solved.returncode, result["status"], result["objective"], result["bound"]) == (1, "infeasible", None, None)
    assert result["conflict"] == ["A", "B"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "milp-sequense"], "did you mean 'milp-sequence'"),
        (["--start", "tabo"], "did you mean 'tabu'"),
        (["--time-limit", "-1"], "time limit"),
        (["--time-limit", "nan"], "time limit"),
        (["--workers", "0"], "workers"),
        (["--factories", "0"], "factories"),
        (["--gantt", "chart.bmp"], ".png, .svg or .pdf"),
        (["--output", "no/such/folder/out.json"], "no/such/folder"),
        (["--output", "shop.json"], "would be overwritten"),
        (["--method", "tabu", "--plain"], "--plain is for the exact models"),
        (["--method", "cp", "--start", "none", "--blocking", "--plain", "--solver-option", "speed=3"], "'speed'"),
    ],
)
def test_a_bad_flag_is_refused_in_one_line(instance, flags, words, monkeypatch):
    monkeypatch.chdir(instance.parent)
    with pytest.raises(InputError, match=re.escape(words)) as refusal:
        in_this_process("solve", instance, "--json", *flags)
    assert "\n" not in str(refusal.value)


def test_a_refusal_is_one_line_and_exit_status_2(instance):
    run = exactshop("solve", instance, "--json", "--workers", "0")
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert "workers" in run.stderr


@pytest.mark.parametrize(("extension", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_gantt_chart_takes_names_as_text(tmp_path, extension, magic):
    machine = Machine(r"$\nope$ <b>", initial_configuration="a", setups={"a": {"b": 2}})
    write(Shop([Job("_$x^$", [{(machine.id, "b"): 3}])], [machine], name="$a_b_c$"), tmp_path / "shop.json")
    chart = tmp_path / f"chart.{extension}"
    in_this_process("solve", tmp_path / "shop.json", "--gantt", chart)
    assert chart.read_bytes().startswith(magic)
    if extension == "svg":
        assert ElementTree.parse(chart).getroot().tag.endswith("svg")


def test_a_terminal_shows_live_progress_on_standard_error(tmp_path):
    """The shop is too hard to prove, so the run goes on until its progress has been seen."""
    write(generate("reconfigurable-large"), tmp_path / "shop.json")
    (terminal, stream), progress = pty.openpty(), re.compile(rb"best \d+\S* +bound \d+\S* +gap \d")
    command = [EXACTSHOP, "solve", tmp_path / "shop.json", "-m", "cp", "--workers", "1", "--json", "-t", "600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stream, env={**os.environ, "TERM": "xterm"}) as run:
        os.close(stream)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while not progress.search(shown) and (block := os.read(terminal, 4096)):
                shown += block
        run.terminate()
        assert json.loads(run.communicate()[0])["status"] == "feasible"
    os.close(terminal)
    assert progress.search(shown)


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", EXACTSHOP, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()}


def test_help_and_check_import_no_solver_and_a_tiny_shop_no_compiler(instance, tmp_path):
    assert "numba" not in imported_by("solve", instance, "--output", tmp_path / "result.json")
    for arguments in (["--help"], ["check", instance, tmp_path / "result.json"]):
        modules = imported_by(*arguments)
        assert "typer" in modules
        assert not modules & {"ortools", "pyomo", "highspy", "numba", "pandas", "matplotlib"}
