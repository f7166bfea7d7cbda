"""Position changes (Zhang et al. 2022, equation 10) as a linear term, for any model that exposes its times and modes.

Every duration is positive, so times settle the orders.
"""

from collections import defaultdict
from typing import Any

from exactshop.instances.problem.cost import (
    Positions,
)
from exactshop.instances.problem.plan import Plan
from exactshop.models.formulation import OpenFormulation


class PositionChanges:
    """`kept[a]`: operation a keeps its machine and rank. `ahead[b, a]`: it does, and b runs before it there.

    Add this after `start` is encoded, since it gives its own variables their values under that plan.
    """

    def __init__(self, model: OpenFormulation, positions: Positions, start: Plan | None) -> None:
        self.model, self.problem, self.positions, self.start = model, model.problem, positions, start
        self.big_m = self.problem.horizon + 1
        self.modes_at: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, mode in enumerate(self.problem.modes):
            self.modes_at[mode.operation, mode.machine].append(index)
        kept_at_start = positions.kept(start.sequences) if start else set()
        self.count = changes = len(positions.places) - sum(self._kept(a, a in kept_at_start) for a in positions.places)
        if positions.weight:
            model.add_to_objective(positions.weight * changes)
        for index, (cap, weight) in enumerate(zip(self.problem.caps, positions.cap_weights, strict=True)):
            if weight:
                model.add_constraint(model.capped_cost(index) + weight * changes <= cap.limit)

    def _kept(self, a: int, at_start: bool) -> Any:
        model, (machine, rank) = self.model, self.positions.places[a]
        if (a, machine) not in self.modes_at:
            return 0
        kept = self._variable(1, at_start)
        model.add_constraint(kept <= self._on(a, machine))
        order = self.start.sequences[machine] if self.start and at_start else (a,)
        earlier, count = set(order[: order.index(a)]), 0
        for b in self.positions.places:
            if b != a and (b, machine) in self.modes_at:
                ahead, here = self._variable(1, b in earlier), self._on(b, machine)
                model.add_constraint(ahead <= here)
                model.add_constraint(model.end_of(b) <= model.start_of(a) + self.big_m * (1 - ahead))
                model.add_constraint(model.end_of(a) <= model.start_of(b) + self.big_m * (2 - kept - here + ahead))
                count += ahead
        model.add_constraint(count - rank * kept == 0)
        return kept

    def _on(self, operation: int, machine: int) -> Any:
        return sum(self.model.runs_in(mode) for mode in self.modes_at[operation, machine])

    def _variable(self, most: int, value: int) -> Any:
        """A whole number from 0 to `most`, which is `value` in the start."""
        return self.model.integer(0, most, int(value) if self.start else None)
