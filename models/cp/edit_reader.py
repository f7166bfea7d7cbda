"""Reads what has changed in a CP-SAT model."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import Any

from ortools.sat.python import cp_model

from exactshop.models.edits import Edit, EditReader, Limits, Linear, Variable
from exactshop.models.formulation import OpenFormulation

ON_LITERALS = ("bool_or", "bool_and", "bool_xor", "at_most_one", "exactly_one", "circuit")
FUNCTIONS = ("lin_max", "int_prod", "int_div", "int_mod")  # each has a target and arguments
MOST_INTERVALS = 200  # of a resource whose pairs are read


class CpEditReader(EditReader):
    def __init__(self, formulation: OpenFormulation) -> None:
        super().__init__(formulation)
        self._as_built = self.native.clone()

    def linear(self, expression: Any) -> Linear:
        return flattened(expression)

    def limits(self) -> dict[Variable, Limits]:
        return {index: (min(each.domain), max(each.domain)) for index, each in enumerate(self.native.proto.variables)}

    def objective(self) -> tuple[Linear, int]:
        return objective_of(self.native)

    def read_constraints(self, edit: Edit) -> None:
        old, new = self._as_built.proto, self.native.proto
        edit.loosens |= list(map(str, old.constraints)) != list(map(str, islice(new.constraints, len(old.constraints))))
        for index, (before, now) in enumerate(zip(old.variables, new.variables, strict=False)):
            if len(now.domain) > 2 and list(now.domain) != list(before.domain):
                edit.rows += _in_domain(Linear({index: 1}), list(now.domain))
        for row in islice(new.constraints, len(old.constraints), None):
            edit.rows += (rows := list(self._read(row, edit)))
            if row.has_linear() and not row.enforcement_literal and len(row.linear.domain) == 2:
                edit.certain += rows

    def _read(self, row: Any, edit: Edit) -> Iterator[Linear]:
        if row.has_linear():
            yield from _in_domain(_linear(row.linear), list(row.linear.domain))
        elif row.has_interval():
            start, size, end = (_affine(each) for each in (row.interval.start, row.interval.size, row.interval.end))
            yield from end.plus(start, -1).plus(size, -1).within(0, 0)
        elif row.has_no_overlap():
            yield from self._turns(row.no_overlap.intervals, edit)
        elif row.has_cumulative():
            edit.entangled.update(v for each in (row.cumulative.capacity, *row.cumulative.demands) for v in each.vars)
            yield from self._turns(row.cumulative.intervals, edit)
        elif kind := next((each for each in FUNCTIONS if getattr(row, f"has_{each}")()), None):
            function = getattr(row, kind)
            edit.entangled.update(variable for each in (function.target, *function.exprs) for variable in each.vars)
        elif not any(getattr(row, f"has_{each}")() for each in ON_LITERALS):
            edit.entangled.update(edit.limits)

    def _turns(self, numbers: Sequence[int], edit: Edit) -> Iterator[Linear]:
        """A resource stays within its capacity if the intervals that followed each other still do."""
        if len(numbers) > MOST_INTERVALS:
            edit.entangled.update(edit.limits)
            return
        intervals = (self.native.proto.constraints[number].interval for number in numbers)
        spans = [(_affine(each.start), _affine(each.end)) for each in intervals]
        for (_, end), (start, _) in permutations(spans, 2):
            yield start.plus(end, -1)


def flattened(expression: Any) -> Linear:
    if isinstance(expression, int | float):
        return Linear({}, expression)
    flat = (cp_model.FlatIntExpr if expression.is_integer() else cp_model.FlatFloatExpr)(expression)
    return Linear({each.index: factor for each, factor in zip(flat.vars, flat.coeffs, strict=True)}, flat.offset)


def objective_of(model: cp_model.CpModel) -> tuple[Linear, int]:
    """The objective as it was written, with 1 if it is minimised and otherwise -1."""
    if model.proto.has_floating_point_objective():
        real = model.proto.floating_point_objective
        return _affine(real), -1 if real.maximize else 1
    sense = -1 if model.proto.objective.scaling_factor < 0 else 1
    return Linear({}).plus(_affine(model.proto.objective), sense), sense


def _in_domain(expression: Linear, domain: list[int]) -> Iterator[Linear]:
    """The expression stays in the piece of the domain in which it is."""
    for lower, upper in zip(domain[::2], domain[1::2], strict=True):
        yield from expression.within(
            -math.inf if lower <= cp_model.INT_MIN + 1 else lower, math.inf if upper >= cp_model.INT_MAX else upper
        )


def _linear(terms: Any) -> Linear:
    factors: dict[Variable, float] = {}
    for variable, factor in zip(terms.vars, terms.coeffs, strict=True):
        factors[variable] = factors.get(variable, 0) + factor
    return Linear({variable: factor for variable, factor in factors.items() if factor})


def _affine(terms: Any) -> Linear:
    return Linear(_linear(terms).factors, terms.offset)
