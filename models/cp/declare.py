"""Declaring CP-SAT constraints in groups that carry their meaning, which CP-SAT itself does not keep."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import wraps
from itertools import product
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from ortools.sat.python.cp_model import CpModel

from exactshop.models.formulation import RowGroup, watched
from exactshop.models.mathematics import read_statement

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_ROWS: WeakKeyDictionary[CpModel, Counter[tuple[str, str | None]]] = WeakKeyDictionary()  # by name and docstring


def stated(name: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a function whose docstring has the meaning and formula of the constraints that it adds.

    It adds them to the CpModel among its arguments, or else to `self.native` or `self.model`.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def add(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            places = (*arguments, *(getattr(arguments[0], name, None) for name in ("native", "model")))
            model = next(each for each in places if isinstance(each, CpModel))
            return _record(model, name, function.__doc__, lambda: function(*arguments, **keywords))

        return add

    return decorate


def constraint(model: CpModel, *sets: Iterable[Any]) -> Callable[[Callable[..., Any]], None]:
    """Calls the rule for each member of the sets. Its docstring has the meaning and formula."""

    def declare(rule: Callable[..., Any]) -> None:
        _record(model, rule.__name__, rule.__doc__, lambda: [rule(*index) for index in watched(product(*sets))])

    return declare


def stated_groups(model: CpModel) -> list[RowGroup]:
    """The groups that have rows, and then whatever else the model holds."""
    rows, groups = _ROWS.get(model, Counter()), []
    for (name, docstring), count in (+rows).items():
        meaning, formulas = read_statement(docstring)
        groups.append(RowGroup(name, meaning, count, formulas))
    others = len(model.proto.constraints) - rows.total()
    return groups + [RowGroup("added", "Added to the model after it was built.", others)] * (others > 0)


def _record(model: CpModel, name: str, docstring: str | None, add: Callable[[], Result]) -> Result:
    """Rows that an inner group claims do not count again."""
    rows = _ROWS.setdefault(model, Counter())
    rows[name, docstring] += 0  # it keeps its place ahead of inner groups
    unclaimed = len(model.proto.constraints) - rows.total()
    result = add()
    own = len(model.proto.constraints) - rows.total() - unclaimed
    rows[name, docstring] += own
    return result
