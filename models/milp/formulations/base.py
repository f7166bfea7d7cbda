"""What the MILP formulations share: starts, exact times from a solution, bounds, sizes and files."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import ProblemFormat

from exactshop.core.search import Search
from exactshop.instances.errors import ExactshopWarning, UnsupportedError
from exactshop.instances.problem.feasibility import broken_rule
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.models.formulation import BuildOptions, BuildStopped, ModelSize, RowGroup, whole_bound
from exactshop.models.mathematics.statement import read_statement
from exactshop.models.milp.declare import Block, Model, constraint
from exactshop.models.milp.formulations.editing import EditableMilp
from exactshop.models.milp.solvers.driver import relaxation_bound, require_solver, solve_milp
from exactshop.models.milp.solvers.matrix import active_objective
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation
from exactshop.models.stopping import stopping_when
from exactshop.models.structure.symmetry import FactorySymmetry
from exactshop.models.structure.time_windows import TimeWindows

SHARE_BEFORE_CP = 0.5  # of the time, for a MILP solver that cannot be trusted with the proof
ROUNDING_OFFSET = 0.4321  # far from a half, a third and the other fractions at which a solver leaves a time


class MilpFormulation(EditableMilp):
    """A Pyomo model made of blocks. It has the components `cost`, `objective` and `start`, or overrides their use."""

    most_constraints = 1_000_000
    file_types = (".lp", ".mps")

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        super().__init__(problem, options)
        self.native: Model = pyo.ConcreteModel(self.name)
        self.limits = TimeWindows(problem, None if options.plain else options.cutoff)
        self.symmetry = FactorySymmetry(problem) if options.break_symmetry and not options.plain else None
        self.nodes, self._has_start = 0, False
        with stopping_when(options.should_stop):
            self.blocks = self.build(self.native)
        if self.limits.is_empty and not options.plain:

            @constraint(self.native)
            def no_time_left() -> Any:
                r"""A job cannot meet its limits even with the shop to itself, so there is no solution.
                $$ 0 \le -1 $$"""
                return self.time_variables()[0] <= -1

    @abstractmethod
    def build(self, m: Model) -> list[Block]:
        """Declare the model, and return the blocks that own its variables."""

    @abstractmethod
    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        """The order on each machine in the solution that the variables hold."""

    def time_variables(self) -> list[Any]:
        return list(self.native.start.values())

    def chosen_modes(self) -> list[int]:
        return [max(op.modes, key=lambda mode: pyo.value(self.runs_in(mode))) for op in self.problem.operations]

    def solution_starts(self) -> list[int]:
        """Rounding all times in one direction keeps every whole difference between them."""
        return [math.floor(pyo.value(self.start_of(o)) + ROUNDING_OFFSET) for o in range(len(self.problem.operations))]

    def decode(self) -> Plan:
        modes = self.chosen_modes()
        return Plan.of(modes, self.solution_starts(), self.sequences(modes))

    def encode(self, plan: Plan) -> None:
        plan = self.symmetry.canonical(plan) if self.symmetry else plan
        for block in self.blocks:
            for variable, value in block.values(plan):
                if not variable.fixed:
                    variable.set_value(int(value), skip_validation=True)
        self._has_start = True

    def solve(self, search: Search, solver: SolverChoice) -> None:
        require_solver(solver)
        if not self.options.plain:
            self.report_bound(search, math.inf if self.limits.is_empty else self.limits.least_cost(self.problem.cost))
        outcome = solve_milp(
            self.native,
            search,
            solver,
            warm=self._has_start,
            whole_objective=True,
            share_if_imprecise=SHARE_BEFORE_CP,
            on_solution=lambda: self._offer_solution(search),
            on_bound=lambda bound: self._report_unless_refuted(search, bound),
        )
        self.nodes = outcome.nodes
        if outcome.objective is not None and not self.problem.is_regular and self.retime(search) is not None:
            self._offer_solution(search)
        if outcome.has_safe_options and not outcome.is_precise and not search.finished:
            message = f"times or costs are too large or too fine for a proof by {solver.milp_solver}, so cp takes over"
            warnings.warn(message, ExactshopWarning, stacklevel=2)
            _finish_with_cp(search)

    def _offer_solution(self, search: Search) -> None:
        """Times are worked out anew from the assignment, the orders and the turns, so tolerances never show."""
        solution = self.decode()
        not_before = None if self.problem.is_regular else solution.starts
        plan = earliest_plan(self.problem, solution.modes, solution.sequences, not_before, solution.starts)
        if plan is not None and broken_rule(self.problem, plan) is None:  # else it held only within the tolerances
            search.offer(plan, self.name)

    def _report_unless_refuted(self, search: Search, bound: float) -> None:
        cutoff = math.inf if self.options.cutoff is None else self.options.cutoff
        if search.cost is not None and min(whole_bound(bound), cutoff + 1) > search.cost:
            message = f"the solver's bound for {self.name} is refuted by a known schedule, so it is ignored"
            warnings.warn(message, ExactshopWarning, stacklevel=2)
        else:
            self.report_bound(search, bound)

    def lp_bound(self, search: Search) -> float | None:
        return relaxation_bound(self.native, search)

    def start_of(self, operation: int) -> Any:
        return self.native.start[operation]

    def end_of(self, operation: int) -> Any:
        return self.native.end[operation]

    def runs_in(self, mode: int) -> Any:
        return self.native.chosen[mode]

    def cost(self) -> Any:
        return self.native.cost

    def size(self) -> ModelSize:
        variables = list(self.native.component_data_objects(pyo.Var))
        rows = sum(group.count for group in self.row_groups())
        return ModelSize(len(variables), sum(variable.is_binary() for variable in variables), rows)

    def row_groups(self) -> list[RowGroup]:
        groups = []
        for rows in self.native.component_objects(pyo.Constraint, active=True):
            meaning, formulas = read_statement(rows.doc)
            groups.append(RowGroup(rows.name, meaning, sum(row.active for row in rows.values()), formulas))
        return [group for group in groups if group.count]

    def own_symbols(self) -> list[str]:
        kinds = (pyo.Set, pyo.Param, pyo.Var)
        return [each.doc for kind in kinds for each in self.native.component_objects(kind) if each.doc and len(each)]

    def own_objective(self) -> str | None:
        docstring: str | None = self.native.objective.doc
        return docstring

    def minimises_cost(self) -> bool:
        objectives = self.native.component_data_objects(pyo.Objective, active=True)
        return [(each.expr is self.native.cost, int(each.sense)) for each in objectives] == [(True, 1)]

    def write(self, path: Path) -> None:
        """The file's objective is in the user's units, unless it has been replaced.

        An MPS file always minimises, because GLPK rejects the section that would say otherwise.
        """
        objective = active_objective(self.native)
        whole, sense = objective.expr, objective.sense
        file_format, options = ProblemFormat.cpxlp, {"symbolic_solver_labels": True}
        if whole is self.native.cost and self.problem.cost.scale > 1:
            objective.set_value(whole / self.problem.cost.scale)
        if path.suffix.lower() != ".lp":
            file_format, options["skip_objective_sense"] = ProblemFormat.mps, True
            self.minimize(int(sense) * objective.expr)
        try:
            self.native.write(str(path), file_format, io_options=options)
        finally:
            objective.set_value(whole)
            objective.sense = sense


def _finish_with_cp(search: Search) -> None:
    """CP-SAT works in whole numbers. It starts from the best plan so far."""
    problem, plan = search.problem, search.plan
    options = BuildOptions(cutoff=search.cost, lower_bound=search.bound, should_stop=lambda: search.finished)
    with suppress(BuildStopped, UnsupportedError):
        model = choose_formulation("cp", problem, options)(problem, options)
        if plan is not None:
            model.encode(plan)
        model.solve(search, SolverChoice())
