"""Declaring CP-SAT constraints in groups that carry their meaning, which CP-SAT itself does not keep."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from itertools import product
from typing import Any, ParamSpec, TypeVar

from ortools.sat.python.cp_model import CpModel

from exactshop.instances.problem.label_correcting import never
from exactshop.models.formulation import RowGroup, watched
from exactshop.models.mathematics import read_statement

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Item = TypeVar("Item")


class StatedModel(CpModel):
    """A CP-SAT model that counts its constraints by name and docstring, and whose build can be stopped."""

    def __init__(self, should_stop: Callable[[], bool] = never) -> None:
        super().__init__()
        self.rows, self.should_stop = Counter[tuple[str, str | None]](), should_stop

    def watched(self, items: Iterable[Item]) -> Iterator[Item]:
        return watched(items, self.should_stop)


def stated(name: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a function whose docstring has the meaning and formula of the constraints that it adds.

    It adds them to the model among its arguments, or else to `self.native` or `self.model`.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def add(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            places = (*arguments, *(getattr(arguments[0], name, None) for name in ("native", "model")))
            model = next(each for each in places if isinstance(each, StatedModel))
            return _record(model, name, function.__doc__, lambda: function(*arguments, **keywords))

        return add

    return decorate


def constraint(model: StatedModel, *sets: Iterable[Any]) -> Callable[[Callable[..., Any]], None]:
    """Calls the rule for each member of the sets. Its docstring has the meaning and formula."""

    def declare(rule: Callable[..., Any]) -> None:
        _record(model, rule.__name__, rule.__doc__, lambda: [rule(*index) for index in model.watched(product(*sets))])

    return declare


def stated_groups(model: StatedModel) -> list[RowGroup]:
    """The groups that have rows, and then whatever else the model holds."""
    rows, groups = model.rows, []
    for (name, docstring), count in (+rows).items():
        meaning, formulas = read_statement(docstring)
        groups.append(RowGroup(name, meaning, count, formulas))
    others = len(model.proto.constraints) - rows.total()
    return groups + [RowGroup("added", "Added to the model after it was built.", others)] * (others > 0)


def _record(model: StatedModel, name: str, docstring: str | None, add: Callable[[], Result]) -> Result:
    """Rows that an inner group claims do not count again."""
    rows = model.rows
    rows[name, docstring] += 0  # it keeps its place ahead of inner groups
    unclaimed = len(model.proto.constraints) - rows.total()
    result = add()
    own = len(model.proto.constraints) - rows.total() - unclaimed
    rows[name, docstring] += own
    return result
