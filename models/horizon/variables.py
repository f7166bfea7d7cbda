"""What each variable of an edited model does when idle time is cut out of a schedule."""

import math

from exactshop.models.horizon.edit import Edit, EditReader, Limits, Linear, Variable


class Roles:
    """`moments` are starts and ends, which move earlier. `prices` measure a cost, and do not rise.

    A variable that `is_steady` keeps its value: a choice, or one that the edit has brought. Of others nothing is known.
    """

    def __init__(self, reader: EditReader, edit: Edit) -> None:
        self._built, self._limits, self._horizon = reader.built, edit.limits, reader.problem.horizon
        choices = {variable for mode in reader.modes for variable in mode.factors}
        # With shifts, any other binary of the model may say in which shift work lies.
        self._dated = reader.dated | (reader.built.keys() - choices if reader.problem.has_shifts else set())
        self.moments: dict[Variable, tuple[int, int]] = {}  # a route, and a rank that rises along it
        for index, operation in enumerate(reader.problem.operations):
            job = reader.problem.jobs[operation.job]
            route = index if job.any_order else job.last  # in any order, each operation is a route of its own
            for time in (reader.starts[index], reader.ends[index]):
                own = {variable: factor for variable, factor in time.factors.items() if variable not in choices}
                if list(own.values()) == [1]:
                    self.moments.setdefault(next(iter(own)), (route, len(self.moments)))
        priced = {variable for cost in (reader.cost, *reader.capped) for variable in cost.factors}
        self.prices = priced - self.moments.keys() - choices - reader.dated

    def is_steady(self, variable: Variable) -> bool:
        if variable in self.moments or variable in self.prices or variable in self._dated:
            return False
        lower, upper = self._built.get(variable, (0, 1))
        return lower >= 0 and upper <= 1

    def least(self, expression: Linear) -> float:
        """The least value of the expression under any horizon."""
        total = expression.constant
        for variable, factor in expression.factors.items():
            total += factor * self._range(variable)[factor < 0]
        return total

    def _range(self, variable: Variable) -> Limits:
        """A bound of the edit's own variable that is as large as the horizon may well have come from it."""
        lower, upper = self._limits[variable]
        if variable in self._built:
            return lower, upper if self.is_steady(variable) else math.inf
        large = max(2, self._horizon)
        return -math.inf if lower <= -large else lower, math.inf if upper >= large else upper
