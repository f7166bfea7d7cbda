"""What every formulation offers: what it supports, build, encode and decode."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from exactshop.instances.plan import Plan
from exactshop.instances.problem import Problem
from exactshop.instances.search import Search


@dataclass(frozen=True)
class BuildOptions:
    plain: bool = False  # the model as its paper prints it
    cutoff: int | None = None  # keep only plans that cost at most this
    lower_bound: int = 0  # a proved bound on the cost
    break_symmetry: bool = True


@dataclass(frozen=True)
class SolverChoice:
    name: str | None = None  # a MILP solver that Pyomo knows; HiGHS by default
    options: Mapping[str, Any] = field(default_factory=dict)  # passed through


class Formulation(ABC):
    """An exact model of one problem. Creating it builds it; `native` is the live Pyomo or CP-SAT object."""

    name: ClassVar[str]
    native: Any

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        self.problem, self.options = problem, options

    @classmethod
    @abstractmethod
    def refusal(cls, problem: Problem, options: BuildOptions) -> str | None:
        """Why this model cannot take the problem, or None if it can."""

    @classmethod
    @abstractmethod
    def estimated_size(cls, problem: Problem) -> int:
        """Roughly the number of constraints, found without building them."""

    @abstractmethod
    def encode(self, plan: Plan) -> None:
        """Give every variable its value under `plan`, as the solver's start."""

    @abstractmethod
    def solve(self, search: Search, solver: SolverChoice) -> None:
        """Offer the decoded solutions and the bound to `search`, and return soon after it is finished."""

    def report_bound(self, search: Search, solver_bound: float) -> None:
        """Turn the solver's bound, infinite if the model has no solution, into one for the whole problem."""
        bound = whole_bound(solver_bound)
        if self.options.cutoff is not None:
            bound = min(bound, self.options.cutoff + 1)
        search.prove(self.problem, bound, self.name)


def whole_bound(value: float) -> float:
    """The least whole number that a solver's bound on a whole-number cost proves, given its tolerances."""
    if math.isnan(value):
        return -math.inf
    return value if math.isinf(value) else math.ceil(value - min(0.49, 1e-4 + 1e-7 * abs(value)))
