"""Keeps each test's outcome independent of the machine's load, and of the tests before it."""

import threading

import pytest

from exactshop.api import simulate
from exactshop.editing import open_repair
from exactshop.models import formulation
from exactshop.solving import run as running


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
