"""Editing a MILP and solving it. Its times must then come from the solver, since only it knows the added rows."""

import math
import pickle
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from hashlib import sha256
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.search import Search
from exactshop.models.edited_start import grace, warn_of_dropped_start
from exactshop.models.formulation import EditedOutcome, OpenFormulation
from exactshop.models.milp.edit_reader import PyomoEditReader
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

    def add_constraint(self, relation: Any) -> None:
        if isinstance(relation, bool):  # both sides were constants
            relation = self.time_variables()[0] >= 0 if relation else self.time_variables()[0] <= -1
        self._added_rows.add(relation)

    def fingerprint(self) -> str:
        return sha256(pickle.dumps(compile_model(self.native).matrix)).hexdigest()

    def edit_reader(self) -> PyomoEditReader:
        return PyomoEditReader(self)

    def solve_edited(self, search: Search, solver: SolverChoice, start: Plan | None = None) -> EditedOutcome:
        found = [] if start is None else self._admitted(start, search)
        outcome = solve_milp(self.native, search, solver, warm=bool(found))
        bound, self.nodes = outcome.bound, outcome.nodes
        if outcome.objective is not None:
            value = self.retime(grace(search))
            found += [] if value is None else [(value, self.decode())]
            if value is None or value > outcome.objective + OPTIMALITY_TOLERANCE:  # the best times were off the grid
                with _whole(self.time_variables()):
                    outcome = solve_milp(self.native, search, solver, warm=value is not None)
                bound = max(bound, outcome.bound)
                if outcome.objective is not None and (value := self.retime(grace(search))) is not None:
                    found.append((value, self.decode()))
        if not outcome.is_precise:
            message = f"the model's numbers are too large for a proof by {solver.milp_solver}; make the edit in cp"
            warnings.warn(message, ExactshopWarning, stacklevel=2)
        sense = int(active_objective(self.native).sense)
        if not found:
            known = sense * bound if math.isfinite(bound) else None
            return EditedOutcome("infeasible" if bound == math.inf else "unknown", bound=known)
        value, plan = min(reversed(found), key=lambda pair: pair[0])
        if abs(value - bound) <= OPTIMALITY_TOLERANCE:
            return EditedOutcome("optimal", plan, sense * value, sense * value)
        return EditedOutcome("feasible", plan, sense * value, sense * bound if -math.inf < bound < value else None)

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

    def _admitted(self, start: Plan, search: Search) -> list[tuple[float, Plan]]:
        """The start with its objective, if the model admits it. The variables then hold it."""
        plan, m = self.symmetry.canonical(start) if self.symmetry else start, self.native
        m.as_in_the_start = pyo.ConstraintList()
        try:
            for operation, (mode, time) in enumerate(zip(plan.modes, plan.starts, strict=True)):
                m.as_in_the_start.add(self.runs_in(mode) == 1)
                m.as_in_the_start.add(self.start_of(operation) == time)
            outcome = solve_milp(m, grace(search))
        finally:
            m.del_component("as_in_the_start")
        if outcome.objective is None:
            warn_of_dropped_start("infeasible" if outcome.bound == math.inf else "unknown")
            return []
        return [(outcome.objective, self.decode())]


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
