"""Editing a MILP and solving it. Its times must then come from the solver, since only it knows the added rows."""

import math
import pickle
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import NumericValue, identify_variables

from exactshop.core.search import Search
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.problem.lowering import largest_number
from exactshop.instances.problem.plan import Plan
from exactshop.models.edited_start import admitted, grace
from exactshop.models.formulation import EditedOutcome, OpenFormulation, SolutionListener
from exactshop.models.milp.edit_reader import PyomoEditReader
from exactshop.models.milp.formulations.big_m import conditional_rows
from exactshop.models.milp.solvers.driver import solve_milp
from exactshop.models.milp.solvers.matrix import active_objective, compile_model
from exactshop.models.solver_choice import SolverChoice

OPTIMALITY_TOLERANCE = 1e-4


class EditableMilp(OpenFormulation):
    """Only the search itself goes to the chosen solver. HiGHS does the quick solves with the decisions fixed."""

    @abstractmethod
    def time_variables(self) -> list[Any]:
        """The variables that put every operation on the time grid if they are whole."""

    @abstractmethod
    def decode(self) -> Plan:
        """The solution that the variables hold, with the solver's own times."""

    def minimize(self, expression: Any) -> None:
        objective = active_objective(self.native)
        objective.set_value(expression)
        objective.sense = pyo.minimize

    def add_to_objective(self, term: Any) -> None:
        objective = active_objective(self.native)
        objective.set_value(objective.expr + term)

    @cached_property
    def _added_variables(self) -> Any:
        self.native.added_variables = pyo.VarList(domain=pyo.Integers)
        return self.native.added_variables

    def integer(self, low: int, high: int, start: int | None = None) -> Any:
        variable = self._added_variables.add()
        variable.bounds = low, high
        variable.set_value(start, skip_validation=True)
        return variable

    @cached_property
    def _added_rows(self) -> Any:
        self.native.added = pyo.ConstraintList(doc="Added to the model after it was built.")
        return self.native.added

    def is_quantity(self, value: Any) -> bool:
        return isinstance(value, NumericValue)

    def add_constraint(self, relation: Any) -> None:
        self._added_rows.add(self._as_row(relation))

    def add_conditional(self, relation: Any, condition: Any) -> None:
        if isinstance(relation, bool):
            self.add_constraint(relation or condition <= 0)
            return
        row = pyo.Constraint(expr=relation)
        row.construct()
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        for each in conditional_rows(body, lower, upper, condition, self._bounds):
            self.add_constraint(each)

    def capped_cost(self, index: int) -> Any:
        return self.native.cap[index].body if index in self.native.cap else self.problem.caps[index].cost.constant

    def _as_row(self, relation: Any) -> Any:
        if isinstance(relation, bool):  # both sides were constants
            return self.time_variables()[0] >= 0 if relation else self.time_variables()[0] <= -1
        return relation

    def _bounds(self, variable: Any) -> tuple[float | None, float | None]:
        """A built-in variable without a bound is a time or measures a cost, so the horizon limits it."""
        lower, upper = variable.bounds
        if (most := self._most_of_built_in.get(id(variable))) is None:
            return lower, upper
        return -most if lower is None else lower, most if upper is None else upper

    @cached_property
    def _most_of_built_in(self) -> dict[int, int]:
        problem, count = self.problem, range(len(self.problem.operations))
        costs = [self.cost(), *map(self.capped_cost, range(len(problem.caps)))]
        dearest = max(largest_number(problem, cost) for cost in problem.costs)
        most = {id(variable): dearest for cost in costs for variable in identify_variables(cost)}
        times = (*map(self.start_of, count), *map(self.end_of, count))
        return most | {id(variable): problem.horizon for time in times for variable in identify_variables(time)}

    def stand_alone(self, objective_scale: int) -> None:
        for variable in self.time_variables():
            variable.domain = pyo.NonNegativeIntegers
        if objective_scale > 1:
            objective = active_objective(self.native)
            objective.set_value(objective.expr / objective_scale)

    def fingerprint(self) -> str:
        return sha256(pickle.dumps(compile_model(self.native).matrix)).hexdigest()

    def edit_reader(self) -> PyomoEditReader:
        return PyomoEditReader(self)

    def solve_edited(
        self, search: Search, solver: SolverChoice, start: Plan | None = None, listener: SolutionListener | None = None
    ) -> EditedOutcome:
        """`listener` hears nothing: a solution has whole times only after the search."""
        found = [each for each in ([] if start is None else [admitted(self, start, search)]) if each.plan is not None]
        outcome = solve_milp(self.native, search, solver, warm=bool(found))
        bound, self.nodes = outcome.bound, outcome.nodes
        if outcome.objective is not None:
            value = self.retime(grace(search))
            found += [] if value is None else [self._held(value)]
            if value is None or value > outcome.objective + OPTIMALITY_TOLERANCE:  # the best times were off the grid
                with _whole(self.time_variables()):
                    outcome = solve_milp(self.native, search, solver, warm=value is not None)
                bound = max(bound, outcome.bound)
                if outcome.objective is not None and (value := self.retime(grace(search))) is not None:
                    found.append(self._held(value))
        if not outcome.is_precise:
            message = f"the model's numbers are too large for a proof by {solver.milp_solver}; make the edit in cp"
            warnings.warn(message, ExactshopWarning, stacklevel=2)
        return self._outcome(found, bound)

    def retime(self, search: Search) -> float | None:
        """Solve again with the binaries fixed and whole times. The objective, or None if there is no such solution."""
        binaries = [each for each in self.native.component_data_objects(pyo.Var) if each.is_binary() and not each.fixed]
        for variable in binaries:
            variable.fix(round(variable.value), skip_validation=True)
        try:
            with _whole(self.time_variables()):
                return solve_milp(self.native, search).objective
        finally:
            for variable in binaries:
                variable.unfix()

    def solve_under(self, relations: list[Any], search: Search) -> EditedOutcome:
        m = self.native
        m.for_this_solve = pyo.ConstraintList()
        try:
            for relation in relations:
                m.for_this_solve.add(self._as_row(relation))
            with _whole(self.time_variables()):
                outcome = solve_milp(m, search)
        finally:
            m.del_component("for_this_solve")
        return self._outcome([] if outcome.objective is None else [self._held(outcome.objective)], outcome.bound)

    def _held(self, value: float) -> EditedOutcome:
        """The solution that the variables hold. `value` is that of a minimisation."""
        values = {id(each): _some_value(each) for each in self.native.component_data_objects(pyo.Var)}
        return EditedOutcome("feasible", self.decode(), int(active_objective(self.native).sense) * value, None, values)

    def _outcome(self, found: list[EditedOutcome], bound: float) -> EditedOutcome:
        sense = int(active_objective(self.native).sense)
        if not found:
            known = sense * bound if math.isfinite(bound) else None
            return EditedOutcome("infeasible" if bound == math.inf else "unknown", bound=known)
        best = min(reversed(found), key=lambda each: sense * (each.objective or 0))
        value = sense * (best.objective or 0)
        if abs(value - bound) <= OPTIMALITY_TOLERANCE:
            return replace(best, status="optimal", bound=best.objective)
        return replace(best, bound=sense * bound if -math.inf < bound < value else None)


def _some_value(variable: Any) -> float:
    """A variable that is in no row gets no value from the solver."""
    return next(each for each in (variable.value, *variable.bounds, 0) if each is not None)


@contextmanager
def _whole(variables: Iterable[Any]) -> Iterator[None]:
    domains = [(variable, variable.domain) for variable in variables]
    for variable, _ in domains:
        variable.domain = pyo.NonNegativeIntegers
    try:
        yield
    finally:
        for variable, domain in domains:
            variable.domain = domain
