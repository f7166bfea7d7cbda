"""Orders the tests, and keeps each one's outcome independent of the machine's load and of the tests before it."""

import os
import threading

import pytest

from exactshop.api import simulate
from exactshop.editing import open_repair
from exactshop.models import formulation
from exactshop.solving import run as running
from exactshop.studies.launcher import measure

NEED_FEW_KERNELS = "tests/instances/", "tests/workbench/cli/", "tests/workbench/reports/", "tests/models/milp/"


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """So that two workers do not compile the same kernels: the first compiles all, and the second, which begins in
    the middle of the list, meanwhile has tests that need few."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        items.sort(key=lambda item: item.name != "test_every_kernel_is_compiled_ahead")
        light = [item for item in items if item.nodeid.startswith(NEED_FEW_KERNELS)]
        others = [item for item in items if not item.nodeid.startswith(NEED_FEW_KERNELS)]
        middle = len(items) // 2
        items[:] = [*others[:middle], *light, *others[middle:]]


@pytest.fixture(autouse=True)
def long_default_limits(monkeypatch):
    """A test that sets no time limit waits for a proof."""
    monkeypatch.setattr(running, "DEFAULT_SECONDS", 600)
    monkeypatch.setattr(formulation, "GRACE_SECONDS", 600)
    monkeypatch.setattr(open_repair, "EARLIER_SECONDS", 600)
    monkeypatch.setattr(simulate, "DEFAULT_SECONDS", 600)


@pytest.fixture(autouse=True)
def no_warning_of_slow_compiling(monkeypatch):
    """Whether it comes depends on the cache and the machine's speed. Its own tests set the share to 0."""
    monkeypatch.setattr(running, "COMPILE_SHARE", 1)


@pytest.fixture(autouse=True)
def no_threads_left_behind():
    """A run may leave a thread inside the compiler, which would slow the next test down."""
    yield
    for thread in threading.enumerate():
        if thread.name.startswith("exactshop"):
            thread.join(300)


@pytest.fixture
def no_pictures(monkeypatch):
    """The reports' own tests draw them."""
    for figure in ("profile_figure", "convergence_figure"):
        monkeypatch.setattr(f"exactshop.studies.report.StudyReport.{figure}", lambda _: None)
    monkeypatch.setattr("exactshop.studies.report.save_figure", lambda *_: None)


@pytest.fixture
def runs_in_this_process(no_pictures, monkeypatch, tmp_path):
    """For tests of what a run does. A launcher takes seconds to load the libraries."""

    def outcomes(runs, processes):
        return ((run, measure(run, lambda seconds: None, tmp_path)) for run in runs)

    monkeypatch.setattr("exactshop.studies.dispatch.local_outcomes", outcomes)
    monkeypatch.setattr("exactshop.studies.launcher.load_libraries", lambda: 0)
