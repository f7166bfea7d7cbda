"""Keeps each test's outcome independent of the machine's load, and of the tests before it."""

import threading

import pytest

from exactshop.models import edited_start
from exactshop.runtime import run as running


@pytest.fixture(autouse=True)
def long_default_limits(monkeypatch):
    """A test that sets no time limit waits for a proof."""
    monkeypatch.setattr(running, "DEFAULT_SECONDS", 600)
    monkeypatch.setattr(edited_start, "GRACE_SECONDS", 600)


@pytest.fixture(autouse=True)
def no_threads_left_behind():
    """A run may leave a thread inside the compiler, which would slow the next test down."""
    yield
    for thread in threading.enumerate():
        if thread.name.startswith("exactshop"):
            thread.join(300)
