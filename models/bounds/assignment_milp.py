"""The assignment relaxations in Pyomo. They build on the printed model, which is their plain form."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.errors import InputError
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.proof import NO_TIMES
from exactshop.models.formulation import BuildOptions, OpenFormulation
from exactshop.models.milp.declare import Model, constraint, new_model
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import add_machine_loads
from exactshop.models.milp.operations import add_factories
from exactshop.models.structure.time_windows import TimeWindows
from exactshop.models.textbook.lower_bound import lower_bound_model


class AssignmentMilp(MilpFormulation):
    source = "Equation numbers are those of Mahmoodjanloo et al. (2020)"

    def __init__(self, problem: Problem, options: BuildOptions, name: str) -> None:
        OpenFormulation.__init__(self, problem, options)
        self.name, self.symmetry = name, None  # type: ignore[misc]
        self.native = m = new_model(name, options.should_stop)
        lower_bound_model(m, problem)
        self.makespan = m.makespan
        if not options.plain:
            self.build(m)

    def build(self, m: Model) -> None:
        """Sums over binaries replace the big M."""
        problem, m.makespan.domain = self.problem, pyo.NonNegativeIntegers
        for weak in (m.most_time_on, m.least_time_on, m.most_time, m.least_time, m.big_m):
            m.del_component(weak)

        @constraint(m, m.VISITS)
        def exact_time_on(o: int, k: int) -> Any:
            r"""An operation takes a machine for as long as its chosen mode there lasts. (28), (29)
            $$ \Theta_{ok} = \sum_{n \in N_o \cap N_k} p_n x_n \quad \forall o, k $$"""
            modes = (n for n in problem.operations[o].modes if problem.modes[n].machine == k)
            return m.time_on[o, k] == sum(m.duration[n] * m.chosen[n] for n in modes)

        @constraint(m, m.OPERATIONS)
        def exact_time(o: int) -> Any:
            r"""It takes its job for as long as its chosen mode lasts. (31), (32)
            $$ \Phi_o = \sum_{n \in N_o} p_n x_n \quad \forall o $$"""
            return m.time[o] == sum(m.duration[n] * m.chosen[n] for n in problem.operations[o].modes)

        if problem.factory_count > 1:
            add_factories(m, problem, symmetry=None)
        if self.name == "configuration-path-milp":
            add_machine_loads(m, problem, TimeWindows(problem))

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes)

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        raise InputError(NO_TIMES)

    def start_of(self, operation: int) -> Any:
        raise InputError(NO_TIMES)

    end_of = start_of

    def time_variables(self) -> list[Any]:
        return [self.makespan]

    def _bounds(self, variable: Any) -> tuple[float | None, float | None]:
        return variable.lb, self.problem.horizon if variable is self.makespan else variable.ub
