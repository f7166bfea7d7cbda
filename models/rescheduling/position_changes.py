"""The number of position changes as a linear term, for any model that exposes its starts, ends and modes.

Zhang et al. (2022) define it in their equation (10). Every duration is positive, so times settle each machine's order.
"""

from collections import defaultdict
from typing import Any

from exactshop.instances.numbered.plan import Plan, cost_of, end_times, transport_time
from exactshop.instances.objectives.cost import Cost, Penalty
from exactshop.instances.objectives.positions import Positions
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
        changes = len(positions.places) - sum(self._kept(a, a in kept_at_start) for a in positions.places)
        if positions.weight:
            model.add_to_objective(positions.weight * changes)
        for (cost, limit), weight in zip(self.problem.caps, positions.cap_weights, strict=True):
            if weight:
                model.add_constraint(self._at_least(cost) + weight * changes <= limit)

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

    def _at_least(self, cost: Cost) -> Any:
        """An expression that is at least `cost`, and can equal it."""
        model, problem, start = self.model, self.problem, self.start
        total: Any = cost.constant
        if cost.makespan_weight:
            latest = max(cost.makespan_floor, *end_times(problem, start)) if start else 0
            makespan = self._variable(self.big_m, latest)
            model.add_constraint(makespan >= cost.makespan_floor)
            for job in problem.jobs:
                model.add_constraint(makespan >= model.end_of(job.last))
            total += cost.makespan_weight * makespan
        for operation, moment, target, early, late in cost.penalties:
            time = model.start_of(operation) if moment == "start" else model.end_of(operation)
            journeys = {mode: transport_time(problem, mode) for mode in problem.operations[operation].modes}
            if moment == "delivery":
                time = time + sum(journey * model.runs_in(mode) for mode, journey in journeys.items())
            alone = Cost((Penalty(operation, moment, target, early, late),))
            most = max(early * target, late * (self.big_m + max(journeys.values())), 2)
            charge = self._variable(most, cost_of(problem, start, alone) if start else 0)
            model.add_constraint(charge >= late * (time - target))
            model.add_constraint(charge >= early * (target - time))
            total += charge
        return total

    def _variable(self, most: int, value: int) -> Any:
        """A whole number from 0 to `most`, which is `value` in the start."""
        return self.model.integer(0, most, int(value) if self.start else None)
