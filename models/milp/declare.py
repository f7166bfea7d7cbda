"""Declaring Pyomo components so that each constraint carries its meaning, and a long build can be stopped."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

import pyomo.environ as pyo

from exactshop.instances.plan import Plan
from exactshop.models.formulation import BuildStopped

Item = TypeVar("Item")
Model = Any  # a Pyomo ConcreteModel, whose attributes are its components
Values = Iterator[tuple[Any, float]]
_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class Block(Protocol):
    """A group of constraints with variables of its own."""

    def values(self, plan: Plan) -> Values:
        """The value of each of those variables under `plan`."""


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


def index_set(members: Iterable[Any], dimen: int = 1) -> Any:
    """A Pyomo set, without repeats. Members are whole numbers, because names would collide in an LP file."""
    return pyo.Set(initialize=list(dict.fromkeys(watched(members))), dimen=dimen)


def constraint(model: Model, *sets: Any) -> Callable[[Callable[..., Any]], None]:
    """Like Pyomo's `@model.Constraint`. The rule's docstring is the meaning, and None leaves a row out."""

    def declare(rule: Callable[..., Any]) -> None:
        rows = pyo.Constraint(*sets, doc=rule.__doc__)
        model.add_component(rule.__name__, rows)
        for index in watched(rows.index_set()):
            row = rule(*index) if isinstance(index, tuple) else rule(index) if sets else rule()
            if row is not None and row is not True:
                rows[index] = row

    return declare
