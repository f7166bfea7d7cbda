"""A run that has to compile has a good schedule to fall back on, and says so. `compile` spares it that."""

import errno
import os
from importlib import import_module
from pkgutil import walk_packages

import pytest

from exactshop import Job, Mode, Shop, compile_kernels, reschedule, solve
from exactshop.core import compiling as compilation
from exactshop.core.method import Method
from exactshop.instances.errors import InputError
from exactshop.instances.shop.events import Breakdown
from exactshop.solving.run import SpentOnCompiling
from support.command_line import exactshop

DURATIONS = (9, 8, 7, 3, 2, 1)
SHOP = Shop(
    [Job(f"J{at}", [Mode("A", time), Mode("B", 10 - time)], due=at) for at, time in enumerate(DURATIONS)],
    ["A", "B"],
    objective="tardiness",
)


@pytest.fixture
def only_compiling(monkeypatch, tmp_path):
    """In place of any heuristic, a compile and nothing else. However short, it counts as a large part of the limit."""

    def compile_and_return(search, **_):
        compilation.lean_kernel(lambda: 0)()

    monkeypatch.setenv("EXACTSHOP_CACHE", str(tmp_path))
    monkeypatch.setattr(Method, "with_parameters", lambda *_: compile_and_return)
    monkeypatch.setattr("exactshop.solving.run.COMPILE_SHARE", 0)


@pytest.fixture
def baseline():
    return solve(SHOP, "greedy")


@pytest.fixture
def best_rule():
    best = min(solve(SHOP, rule).objective for rule in ("edd", "spt", "lpt", "fifo", "slack", "cr"))
    assert best < solve(SHOP, "greedy").objective
    return best


def test_a_heuristic_that_is_never_compiled_gives_the_best_rule(best_rule, only_compiling):
    with pytest.warns(SpentOnCompiling, match="exactshop compile"):
        result = solve(SHOP, "ga-vns")
    assert result.objective <= best_rule
    assert 0 <= result.settings["compile_seconds"] <= result.seconds


def test_a_budget_of_evaluations_gets_no_rule(best_rule, only_compiling):
    result = solve(SHOP, "ga-vns", evaluations=10)
    assert not {point.source for point in result.history} & {"edd", "spt", "slack", "cr", "batching"}


def test_a_repair_tells_of_compiling(baseline, only_compiling):
    with pytest.warns(SpentOnCompiling):
        repair = reschedule(SHOP, baseline, [Breakdown(time=0, machine="A", duration=2)], method="grasp")
    assert "compile_seconds" in repair.settings


def test_a_run_that_compiles_nothing_does_not_tell_of_it():
    assert "compile_seconds" not in solve(SHOP, "edd", time_limit=0.01).settings


def test_only_the_spans_of_compiling_count(monkeypatch):
    monkeypatch.setattr(compilation, "_moments", [1.0, 3.0, 10.0, 10.5])
    assert compilation.seconds_compiling() == 2.5


def test_every_kernel_is_compiled_ahead():
    """A new kernel that no sample shop reaches needs another shop there."""
    folder, missing = compile_kernels(), set()
    packages = [import_module(f"exactshop.{name}") for name in ("instances", "models", "heuristics", "warmstart")]
    for module in (each for top in packages for each in walk_packages(top.__path__, f"{top.__name__}.")):
        for name, each in vars(import_module(module.name)).items():
            if isinstance(each, compilation.Kernel) and not each.is_inner:
                kept = folder.glob(f"{each.function.__name__}-*.kernel")
                if not any(each.function.__module__.encode() in path.read_bytes() for path in kept):
                    missing.add(f"{each.function.__module__}.{name}")
    assert missing == set()


def test_compiling_ahead_stops_when_the_disk_is_full(only_compiling, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    with pytest.raises(InputError, match="cannot be written"):
        compile_kernels()


def test_compiling_ahead_needs_a_folder(tmp_path, monkeypatch):
    (file := tmp_path / "file").touch()
    monkeypatch.setenv("EXACTSHOP_CACHE", str(file))
    run = exactshop("compile")
    assert run.returncode == 2 and "set EXACTSHOP_CACHE" in run.stderr
