"""A Pyomo model as the arrays that a solver takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.models.formulation import watched
from exactshop.models.milp.declare import Model
from exactshop.models.milp.solvers.highs import Matrix


@dataclass(frozen=True)
class CompiledModel:
    matrix: Matrix  # always a minimisation
    variables: list[Any]  # by column


def active_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs exactly one active objective, but has {len(objectives)}")
    return objectives[0]


def compile_model(model: Model, should_stop: Callable[[], bool] = lambda: False) -> CompiledModel:
    """Pyomo's own writers cannot be stopped half-way, which a time limit needs."""
    variables = list(watched(model.component_data_objects(pyo.Var), should_stop))
    column = {id(variable): index for index, variable in enumerate(variables)}
    if next(model.component_data_objects((pyo.SOSConstraint, pyo.LogicalConstraint), active=True), None) is not None:
        raise UnsupportedError("SOS and logical constraints must be written as linear ones")

    def linear(owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise UnsupportedError(f"{owner.name} is not linear")
        try:
            return [column[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, terms.constant
        except KeyError:
            raise InputError(f"{owner.name} uses a variable of another model") from None

    row_starts, columns, coefficients, row_limits = [0], [], [], []
    for row in watched(model.component_data_objects(pyo.Constraint, active=True), should_stop):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        indices, factors, constant = linear(row, body)
        columns += indices
        coefficients += factors
        row_starts.append(len(columns))
        row_limits.append(_limits(lower, upper, constant))
    objective = active_objective(model)
    indices, factors, offset = linear(objective, int(objective.sense) * objective.expr)
    costs = np.zeros(len(variables))
    costs[indices] = factors
    limits = [_limits(*((each.value,) * 2 if each.fixed else each.bounds)) for each in watched(variables, should_stop)]
    matrix = Matrix(
        costs=costs,
        offset=float(offset),
        column_limits=np.array(limits, dtype=float).reshape(-1, 2),
        integer=np.array([each.is_integer() for each in watched(variables, should_stop)], dtype=np.int32),
        row_limits=np.array(row_limits, dtype=float).reshape(-1, 2),
        row_starts=np.array(row_starts, dtype=np.int32),
        columns=np.array(columns, dtype=np.int32),
        coefficients=np.array(coefficients, dtype=float),
    )
    return CompiledModel(matrix, variables)


def _limits(lower: float | None, upper: float | None, constant: float = 0) -> tuple[float, float]:
    return -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
