"""What each variable of an edited model does when idle time is cut out of a schedule."""

import math

from exactshop.models.horizon.edit import Edit, EditReader, Linear, Variable


class Roles:
    """`moments` are starts and ends, which move earlier. `prices` measure the cost, and do not rise.

    A variable that `is_steady` keeps its value: a choice, or one that the edit has brought. Of others nothing is known.
    """

    def __init__(self, reader: EditReader, edit: Edit) -> None:
        self._built, self._limits = reader.built, edit.limits
        choices = {variable for mode in reader.modes for variable in mode.factors}
        self.moments: dict[Variable, tuple[int, int]] = {}  # the job, and a rank that rises along its route
        for index, operation in enumerate(reader.problem.operations):
            for time in (reader.starts[index], reader.ends[index]):
                own = {variable: factor for variable, factor in time.factors.items() if variable not in choices}
                if list(own.values()) == [1]:
                    self.moments.setdefault(next(iter(own)), (operation.job, len(self.moments)))
        self.prices = reader.cost.factors.keys() - self.moments.keys() - choices

    def is_steady(self, variable: Variable) -> bool:
        if variable in self.moments or variable in self.prices:
            return False
        lower, upper = self._built.get(variable, (0, 1))
        return lower >= 0 and upper <= 1

    def least(self, expression: Linear) -> float:
        """The least value of the expression under any horizon."""
        total = expression.constant
        for variable, factor in expression.factors.items():
            lower, upper = self._limits[variable]
            total += factor * (lower if factor > 0 else upper if self.is_steady(variable) else math.inf)
        return total
