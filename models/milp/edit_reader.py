"""Reads what has changed in a Pyomo model."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from exactshop.models.edits import Edit, EditReader, Limits, Linear, Variable
from exactshop.models.formulation import OpenFormulation
from exactshop.models.milp.solvers.matrix import active_objective


class PyomoEditReader(EditReader):
    def __init__(self, formulation: OpenFormulation) -> None:
        super().__init__(formulation)
        self._variables = list(self.native.component_data_objects(pyo.Var))  # held, so that their ids stay theirs
        self._relations = {id(relation): relation for relation in (row.expr for row in self._rows())}

    def linear(self, expression: Any) -> Linear:
        terms = generate_standard_repn(expression, quadratic=False)
        return Linear(dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True)), terms.constant)

    def limits(self) -> dict[Variable, Limits]:
        variables = self.native.component_data_objects(pyo.Var)
        return {id(each): (each.value, each.value) if each.fixed else _limits(*each.bounds) for each in variables}

    def objective(self) -> tuple[Linear, int]:
        objective = active_objective(self.native)
        return self.linear(objective.expr), int(objective.sense)

    def read_constraints(self, edit: Edit) -> None:
        missing = set(self._relations)
        for row in self._rows():
            if id(row.expr) in self._relations:
                missing.discard(id(row.expr))
            else:
                lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
                edit.rows += self.linear(body).within(*_limits(lower, upper))
        edit.loosens |= bool(missing)

    def _rows(self) -> Any:
        return self.native.component_data_objects(pyo.Constraint, active=True)


def _limits(lower: float | None, upper: float | None) -> Limits:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
