"""Stopping a long build of a model."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from exactshop.models.formulation import BuildStopped

Item = TypeVar("Item")
_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


@contextmanager
def stopping_when(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Inside, loops over `watched` items raise BuildStopped once `should_stop` says so."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def watched(items: Iterable[Item]) -> Iterator[Item]:
    should_stop = _should_stop.get()
    for count, item in enumerate(items):
        if count % 32 == 0 and should_stop():
            raise BuildStopped
        yield item
