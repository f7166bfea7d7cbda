"""How large a model's numbers may be before a floating-point solver's bound proves nothing."""

import math

import numpy as np

from exactshop.models.milp.solvers.highs import Matrix

# A tenth of the reciprocal of the solver's tolerance for whole numbers and rows, so that an error within the tolerance
# stays well below one unit of time or cost. GLPK's is 1e-5, the loosest in common use, so unknown solvers get that too.
LARGEST_SCALE = {"highs": 1e6, "scip": 1e5, "cbc": 1e5, "gurobi": 1e5, "cplex": 1e5, "glpk": 1e4}
OBJECTIVE_HEADROOM = 10  # solvers compare objectives ten times as finely, or better


def scale_of(matrix: Matrix) -> float:
    """The largest coefficient, limit of a variable or constant of an equation, or the most that a variable can cost."""
    lower, upper = matrix.row_limits.T
    numbers = np.abs(np.concatenate([matrix.coefficients, matrix.column_limits.ravel(), lower[lower == upper]]))
    largest = numbers[np.isfinite(numbers)].max(initial=1)
    reach = np.clip(np.abs(matrix.column_limits).max(axis=1), 1, largest)
    return float((np.abs(matrix.costs) * reach).max(initial=largest))


def is_precise(matrix: Matrix, solver: str) -> bool:
    return scale_of(matrix) <= _largest_scale(solver)


def weakened(bound: float, solver: str) -> float:
    """Small terms can still add up to an objective whose last digits the solver does not see. Those are given up."""
    exact = OBJECTIVE_HEADROOM * _largest_scale(solver)
    return bound - abs(bound) / exact if exact < abs(bound) < math.inf else bound


def _largest_scale(solver: str) -> float:
    return LARGEST_SCALE.get(solver, LARGEST_SCALE["glpk"])
