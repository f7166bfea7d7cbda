"""The terms of a goal as costs of a residual problem. What the past has settled goes into their constants."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite, prod
from typing import Literal, NamedTuple

from exactshop.instances.errors import InputError
from exactshop.instances.events.floor import Step
from exactshop.instances.events.residual import Residual
from exactshop.instances.limits import MAX_SCALED_VALUE
from exactshop.instances.numbered.plan import Plan, cost_of
from exactshop.instances.numbered.problem import Cost, Penalty
from exactshop.instances.objectives.goals import Aim
from exactshop.instances.objectives.positions import Positions
from exactshop.instances.shop.times import Time, decimal_places, tidy, unscaled

POSITIONS = "position-changes"


class _Charge(NamedTuple):
    """A penalty in the user's units, on an operation that may be past or open."""

    step: Step
    moment: Literal["start", "end", "delivery"]
    target: Time
    early: Time
    late: Time


@dataclass(frozen=True)
class Level:
    """An aim in whole numbers: `cost`, plus `position_weight` for each operation that loses its place."""

    name: str
    cost: Cost
    position_weight: int = 0

    @property
    def is_constant(self) -> bool:
        return not (self.cost.makespan_weight or self.cost.penalties or self.position_weight)


class Terms:
    def __init__(self, residual: Residual) -> None:
        self.residual = residual

    @cached_property
    def positions(self) -> Positions:
        index, places = self.residual.index, {}
        for machine, queue in enumerate(self.residual.baseline.queues.values()):
            for rank, step in enumerate(booking.step for booking in queue if booking.step in index):
                places[index[step]] = machine, rank
        return Positions(places)

    def settled_value(self, aim: Aim) -> Time:
        """The aim's value where nothing is left to decide."""
        return tidy(self._constant(aim) + aim.weights.get("makespan", 0) * self._latest_past_end())

    def value(self, level: Level, plan: Plan) -> int:
        moves = level.position_weight and level.position_weight * self.positions.changes(plan)
        return cost_of(self.residual.problem, plan, level.cost) + moves

    def level(self, aim: Aim, shifted: Plan | None = None) -> Level:
        """`shifted` is the right-shifted plan, which sets the ranges of a normalised aim."""
        aim = self._without_ranges(aim, shifted) if aim.normalised else aim
        scaled, index = self.residual.scaled, self.residual.index
        charges = [charge for charge in self._weighted_charges(aim) if charge.step in index]
        makespan = aim.weights.get("makespan", 0)
        constant, per_move = self._constant(aim) * scaled.scale, aim.weights.get(POSITIONS, 0) * scaled.scale
        rates = [makespan, constant, per_move, *(rate for charge in charges for rate in (charge.early, charge.late))]
        factor = 10 ** max(map(decimal_places, rates))
        penalties = tuple(
            Penalty(index[step], moment, scaled.scaled(target), int(early * factor), int(late * factor))
            for step, moment, target, early, late in charges
            if early or late
        )
        floor = scaled.scaled(self._latest_past_end()) if makespan else 0
        cost = Cost(int(makespan * factor), floor, penalties, int(constant * factor), scaled.scale * factor)
        level = Level(str(aim), cost, int(per_move * factor))
        self._refuse_overflow(level)
        return level

    def _latest_past_end(self) -> Time:
        return max((booking.row.end for booking in self.residual.past.values()), default=0)

    def _constant(self, aim: Aim) -> Time:
        residual = self.residual
        total: Time = 0
        for step, moment, target, early, late in self._weighted_charges(aim):
            if step in residual.past:
                row = residual.past[step].row
                time = row.start if moment == "start" else row.end
                if moment == "delivery":
                    time += residual.floor.jobs[row.job].transport_from(
                        residual.floor.shop.machine_by_id[row.machine].factory
                    )
                total += late * max(time - target, 0) + early * max(target - time, 0)
        if weight := aim.weights.get("time-in-shop"):
            total -= weight * sum(self._far_future for job in residual.jobs if (job.id, 1) not in residual.past)
        return total

    def _weighted_charges(self, aim: Aim) -> Iterator[_Charge]:
        for name, weight in aim.weights.items():
            for charge in self._charges(name):
                yield charge._replace(early=weight * charge.early, late=weight * charge.late)

    def _charges(self, name: str) -> Iterator[_Charge]:
        residual = self.residual
        planned = residual.baseline.bookings
        for step, (row, _) in planned.items() if name in ("start-shift", "end-shift") else ():
            yield (
                _Charge(step, "start", row.start, 1, 1)
                if name == "start-shift"
                else _Charge(step, "end", row.end, 1, 1)
            )
        for job in residual.jobs:
            first, last = (job.id, 1), (job.id, len(job.operations))
            if name in ("tardiness", "earliness-tardiness") and job.due is not None:
                early = job.earliness_weight if name == "earliness-tardiness" else 0
                yield _Charge(last, "delivery", job.due, early, job.tardiness_weight)
            elif name == "flow-time":
                yield _Charge(last, "end", job.release, 0, 1)
            elif name == "rush" and job.id in residual.floor.rush:
                yield _Charge(last, "end", 0, 0, 1)
            elif name.startswith("completion-") and last in planned:
                early, late = name != "completion-delay", name != "completion-advance"
                yield _Charge(last, "end", planned[last].row.end, int(early), int(late))
            elif name == "time-in-shop" and first in residual.past:
                yield _Charge(last, "end", residual.past[first].row.start, 0, 1)
            elif name == "time-in-shop":  # end - start = end + (far future - start) - far future
                yield from (_Charge(last, "end", 0, 0, 1), _Charge(first, "start", self._far_future, 1, 0))

    @cached_property
    def _far_future(self) -> Time:
        """A time after which no job needs to start, whichever terms a goal has."""
        residual, scaled = self.residual, self.residual.scaled
        dates = [job.due or 0 for job in residual.jobs]
        dates += [row.end for floor in (residual.floor, residual.baseline) for row, _ in floor.bookings.values()]
        latest = Cost(penalties=(Penalty(0, "end", scaled.scaled(max(dates)) + 1, 1, 0),))
        return unscaled(replace(residual.problem, cost=latest).horizon, scaled.scale)

    def _without_ranges(self, aim: Aim, shifted: Plan | None) -> Aim:
        """Multiplying by the product of the ranges keeps the weights exact, and changes no comparison."""
        ranges = {name: self._range(name, shifted) for name in aim.weights}
        others = {name: prod(span for other, span in ranges.items() if other != name) for name in ranges}
        return Aim({name: tidy(weight * others[name]) for name, weight in aim.weights.items()})

    def _range(self, name: str, shifted: Plan | None) -> Time:
        from exactshop.models.bounds.quick import QuickBounds

        problem = self.residual.problem
        if name == POSITIONS:
            pinned = {operation for machine in problem.machines for operation in machine.leading}
            return len(self.positions.places.keys() - pinned) or 1
        level = self.level(Aim({name: 1}))
        least = max(
            0,
            *(int(proof.value) for _, proof in QuickBounds(replace(problem, cost=level.cost)) if isfinite(proof.value)),
        )
        return unscaled(max(0, self.value(level, shifted) - least) if shifted else 0, level.cost.scale) or 1

    def _refuse_overflow(self, level: Level) -> None:
        cost, problem = level.cost, self.residual.problem
        latest = replace(problem, cost=cost).horizon + max(max(job.transport) for job in problem.jobs)
        weight = cost.makespan_weight + sum(max(each.early, each.late) for each in cost.penalties)
        if abs(cost.constant) + latest * weight + level.position_weight * len(problem.operations) > MAX_SCALED_VALUE:
            raise InputError(
                f"times and weights are too large or too fine: as whole numbers {level.name} could pass the limit of "
                f"{MAX_SCALED_VALUE:.1e}; use a coarser unit or fewer decimal places"
            )
