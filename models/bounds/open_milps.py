"""The lower-bound models in Pyomo, with the shop's cost as their objective."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.core.search import Search
from exactshop.instances.errors import InputError
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.assignment_milp import workload_model
from exactshop.models.bounds.lower_bound_models import NO_TIMES, Relaxed
from exactshop.models.bounds.makespan_share import MakespanShare
from exactshop.models.formulation import BuildOptions, OpenFormulation
from exactshop.models.milp.declare import Model, constraint, new_model
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import add_machine_loads
from exactshop.models.milp.solvers.driver import solve_milp
from exactshop.models.milp.solvers.matrix import active_objective
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation
from exactshop.models.structure.time_windows import TimeWindows
from exactshop.models.textbook.lower_bound import lower_bound_model


class OpenLoadMilp(MilpFormulation):
    source = "Equation numbers are those of Mahmoodjanloo et al. (2020)"

    def __init__(self, problem: Problem, options: BuildOptions, name: str) -> None:
        OpenFormulation.__init__(self, problem, options)
        self.name, self.symmetry = name, None  # type: ignore[misc]
        self.native = m = new_model(name)
        (lower_bound_model if options.plain else workload_model)(m, problem)
        if name == "configuration-path-milp":
            add_machine_loads(m, problem, TimeWindows(problem))
        share, self.makespan = MakespanShare(problem), m.makespan
        m.makespan.setlb(share.floor)
        m.cost.set_value(share.others + share.weight * m.makespan)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes)

    def build(self, m: Model) -> None:
        pass

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        raise InputError(NO_TIMES)

    def start_of(self, operation: int) -> Any:
        raise InputError(NO_TIMES)

    end_of = start_of

    def time_variables(self) -> list[Any]:
        return [self.makespan]

    def _bounds(self, variable: Any) -> tuple[float | None, float | None]:
        return variable.lb, self.problem.horizon if variable is self.makespan else variable.ub


def relaxed_formulation(problem: Problem, options: BuildOptions, name: str) -> OpenFormulation:
    """A MILP with fractions allowed. One whole variable is left, which rounds the optimum up as `bound` does."""
    formulation = choose_formulation(name.replace("lp-", "milp-", 1), problem, options)(problem, options)
    m, formulation.name = formulation.native, name  # type: ignore[misc]
    formulation.start_of(0)  # a model that keeps its times by position adds those of jobs on demand
    for variable in m.component_data_objects(pyo.Var):
        bounds, variable.domain = variable.bounds, pyo.Reals
        variable.bounds = bounds
    m.whole_cost, fractional = pyo.Var(domain=pyo.Integers, bounds=(problem.cost.least, None)), m.cost.expr

    @constraint(m)
    def rounded_up() -> Any:
        r"""Every schedule's cost is a whole number, so the bound is one too.
        $$ \text{whole cost} \ge \text{cost}, \quad \text{whole cost} \in \{\dots, -1, 0, 1, \dots\} $$"""
        return m.whole_cost >= fractional

    m.cost.set_value(m.whole_cost)
    return formulation


def solved(m: Model, search: Search, solver: SolverChoice) -> Relaxed:
    outcome, sense = solve_milp(m, search, solver), int(active_objective(m).sense)
    objective = None if outcome.objective is None else sense * outcome.objective
    return Relaxed(objective, sense * outcome.bound, outcome.bound == math.inf, pyo.value)
