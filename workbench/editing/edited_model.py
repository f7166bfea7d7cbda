"""A model with a variant applied, and what its solver's answers mean for the user."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

from exactshop.editing.model import Model
from exactshop.editing.variant import Variant
from exactshop.instances.checker import CheckReport
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.problem.levels import refuse_overflow
from exactshop.instances.problem.lowering import ScaledShop, largest_number
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.shop.times import Time, tidy, unscaled
from exactshop.models.formulation import BuildOptions, OpenFormulation, whole_bound, without_noise
from exactshop.models.horizon.edit import Linear
from exactshop.models.horizon.verdict import HorizonEffect, generous_horizon
from exactshop.models.solving import TIME_INDEXED, choose_formulation


class EditedModel(Model):
    """A model of a lower level has the levels above it as caps. To the edit, `cost` is the first level in them all.

    Its *values* are those of a minimisation in the model's units; `shown` gives the user's objective.
    """

    def __init__(self, scaled: ScaledShop, formulation: OpenFormulation, variant: Variant) -> None:
        super().__init__(scaled, formulation)
        self.formulation, self.problem, self.variant = formulation, formulation.problem, variant
        if self.problem.caps:
            self._cost, self.cost_scale = formulation.capped_cost(0), scaled.levels[0].cost.scale
        if variant.horizon is not None:
            self._horizon, latest = variant.horizon, math.floor(variant.horizon * self.scale)
            for operation in (each for job in self.problem.jobs for each in job.finishers):
                self.add(formulation.end_of(operation) <= latest)
        variant.applied(self)
        if self.problem.caps:
            formulation.minimize(formulation.cost())
        self.effect = HorizonEffect(self._edit_reader, is_rule=variant.horizon is not None)
        self.sense = self.effect.edit.sense

    @property
    def knows_horizon(self) -> bool:
        """Whether the edit has asked for the horizon, so that it may differ under another."""
        return self._has_told_horizon and self.variant.horizon is None

    @cached_property
    def has_shops_objective(self) -> bool:
        """A row that holds the cost from below lets it exceed the shop's, so that it is the edit's own."""
        edit, prices = self.effect.edit, self.effect.roles.prices
        is_same = self.sense == 1 and edit.objective.plus(self._edit_reader.cost, -1) == Linear({})
        is_held = any(factor > 0 and each in prices for row in edit.rows for each, factor in row.factors.items())
        return is_same and (bool(self.problem.caps) or not is_held)

    def value_of(self, plan: Plan, objective: float) -> float:
        """Of a solution that the solver gives this objective."""
        return cost_of(self.problem, plan) if self.has_shops_objective else without_noise(self.sense * objective)

    def rounded_bound(self, bound: float) -> float:
        return whole_bound(bound) if self.has_shops_objective else bound if math.isinf(bound) else without_noise(bound)

    def shown(self, value: float) -> Time:
        return tidy(Decimal(str(self.sense * value + 0)) / self.objective_scale)

    @cached_property
    def objective_scale(self) -> int:
        if self.has_shops_objective:
            return self.problem.cost.scale
        if self._objective_scale is not None:
            return self._objective_scale
        objective, limits = Linear({}).plus(self.effect.edit.objective, self.sense), self.effect.edit.limits
        if objective.multiple_of(self._edit_reader.cost) >= 1 or objective.factors.keys() & self.effect.roles.prices:
            return self.cost_scale
        return 1 if all(limits[each][0] >= 0 and limits[each][1] <= 1 for each in objective.factors) else self.scale


@dataclass(frozen=True)
class Blueprint:
    """All that it takes to build an edited model anew. `kind` stands in for the formulation that `method` would get."""

    scaled: ScaledShop
    variant: Variant
    method: str = "cp"
    plain: bool = False
    kind: type[OpenFormulation] | None = None

    def first_horizon(self, problem: Problem) -> int:
        given = self.variant.horizon
        if given is None and self.method == TIME_INDEXED:
            return problem.horizon
        return generous_horizon(problem) if given is None else math.floor(given * self.scaled.scale)

    def build(self, problem: Problem, horizon: int, should_stop: Callable[[], bool] = lambda: False) -> EditedModel:
        scaled = copy(self.scaled)
        scaled.problem = problem = replace(problem, least_horizon=horizon)
        refuse_overflow("the horizon", largest_number(problem))
        options = BuildOptions(self.plain, break_symmetry=False, order_pairs=self.kind is None, should_stop=should_stop)
        chosen = choose_formulation(self.method, problem, options)
        return EditedModel(scaled, (self.kind or chosen)(problem, options), self.variant)

    def plan_of(self, report: CheckReport) -> Plan:
        """The plan of a valid schedule. A finer grid would change what the edit's own numbers mean."""
        scale = self.scaled.scale
        if finer := next((row for row, _ in report.placed if row.start * scale % 1), None):
            grid = f"under an edit, times are multiples of {unscaled(1, scale)}, as the shop's are"
            raise InputError(f"{grid}; job {quoted(finer.job)} has a start at {finer.start}")
        return self.scaled.plan(report.placed)
