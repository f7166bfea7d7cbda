"""Declaring Pyomo components so that each constraint carries its meaning, and rows that a binary switches off."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.models.formulation import watched

Model = Any  # a Pyomo ConcreteModel, whose attributes are its components
Values = Iterator[tuple[Any, float]]


class Block(Protocol):
    """A group of constraints with variables of its own."""

    def values(self, plan: Plan) -> Values:
        """The value of each of those variables under `plan`."""


def index_set(members: Iterable[Any], dimen: int = 1, doc: str | None = None) -> Any:
    """A Pyomo set, without repeats. Members are whole numbers, because names would collide in an LP file."""
    return pyo.Set(initialize=list(dict.fromkeys(watched(members))), dimen=dimen, doc=doc)


def constraint(model: Model, *sets: Any) -> Callable[[Callable[..., Any]], None]:
    """Like Pyomo's `@model.Constraint`. The rule's docstring has the meaning and formula. None leaves a row out."""

    def declare(rule: Callable[..., Any]) -> None:
        rows = pyo.Constraint(*sets, doc=rule.__doc__)
        model.add_component(rule.__name__, rows)
        for index in watched(rows.index_set()):
            row = rule(*index) if isinstance(index, tuple) else rule(index) if sets else rule()
            if row is not None and row is not True:
                rows[index] = row

    return declare


def minimised(model: Model) -> Callable[[Callable[[], Any]], None]:
    """Makes the rule's value the model's `cost` and its `objective`. The docstring has the meaning and formula."""

    def declare(rule: Callable[[], Any]) -> None:
        model.cost = pyo.Expression(expr=rule())
        model.objective = pyo.Objective(expr=model.cost, doc=rule.__doc__)

    return declare


def at_least(later: Any, earlier: Any, gap: int = 0, *, unless: Any) -> Any:
    """`later >= earlier + gap`, switched off once `unless` reaches 1.

    Big M is the most by which the two variables' limits let the row fail. A row that cannot fail is left out.
    """
    big_m = earlier.ub + gap - later.lb
    return later >= earlier + gap - big_m * unless if big_m > 0 else None
