"""Opens the CP-SAT models for inspection and editing."""

import math
from collections import Counter
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

from exactshop.instances.errors import InputError
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.search import Search
from exactshop.models.cp.base import CpFormulation
from exactshop.models.cp.creeping import LEAPING, has_fine_times
from exactshop.models.cp.driver import CpOutcome, default_parameters, run_cp_sat
from exactshop.models.cp.edit_reader import CpEditReader, flattened, objective_of
from exactshop.models.edited_start import grace, warn_of_dropped_start
from exactshop.models.formulation import EditedOutcome, ModelSize, OpenFormulation, RowGroup
from exactshop.models.solver_choice import CP_SAT, SolverChoice

KINDS = {
    "interval": "A start, a length and an end; an optional interval counts only if its mode is chosen.",
    "no_overlap": "The intervals of one machine take turns.",
    "exactly_one": "One choice among modes, factories or other alternatives.",
    "linear": "Routes, setups, deadlines, loads and costs; some hold only under a condition.",
    "circuit": "Arcs between neighbours form one path.",
    "lin_max": "A variable is the greatest of several expressions.",
    "at_most_one": "At most one of several conditions holds.",
    "bool_or": "At least one of several conditions holds.",
    "bool_and": "One condition implies others.",
}


class OpenCpFormulation(CpFormulation, OpenFormulation):
    nodes: Any  # CP-SAT always counts them
    file_types = (".pb", ".pbtxt", ".txt")

    def minimize(self, expression: Any) -> None:
        self.native.minimize(expression)

    def add_to_objective(self, term: Any) -> None:
        self.native.minimize(self._objective() + term)

    def integer(self, low: int, high: int, start: int | None = None) -> Any:
        variable = self.native.new_int_var(low, high, "")
        if start is not None:
            self.native.add_hint(variable, start)
        return variable

    def add_constraint(self, relation: Any) -> None:
        self.native.add(relation)

    def _objective(self) -> Any:
        """The present objective, however it was set."""
        proto, variable = self.native.proto, self.native.get_int_var_from_proto_index
        if proto.has_floating_point_objective():
            real = proto.floating_point_objective
            return real.offset + sum(factor * variable(i) for i, factor in zip(real.vars, real.coeffs, strict=True))
        if not proto.has_objective():
            raise InputError("the model needs an objective")
        whole = proto.objective
        total = round(whole.offset) + sum(c * variable(i) for i, c in zip(whole.vars, whole.coeffs, strict=True))
        return -total if whole.scaling_factor < 0 else total

    def solve_edited(self, search: Search, solver: SolverChoice, start: Plan | None = None) -> EditedOutcome:
        if fault := self.native.validate():
            raise InputError(f"CP-SAT refuses the edited model: {fault}")
        self._objective()
        solutions = [] if start is None else self._admitted(start, search)
        may_reward_waiting = objective_of(self.native) != (flattened(self.cost()), 1)
        leaping = LEAPING if may_reward_waiting and has_fine_times(self.problem) else {}
        outcome = run_cp_sat(self.native, search, {**default_parameters(search), **leaping, **solver.options})
        if not solver.vouch_for(CP_SAT):
            outcome = replace(outcome, bound=-math.inf)
        self.nodes = outcome.branches
        solutions += [] if outcome.solution is None else [outcome.solution]
        bound = outcome.bound if math.isfinite(outcome.bound) else None
        if not solutions:
            return EditedOutcome("infeasible" if outcome.bound == math.inf else "unknown", bound=bound)
        sense, value, best = min((self._rated(each) for each in reversed(solutions)), key=lambda r: r[0] * r[1])
        if bound is not None and sense * (value - bound) <= 1e-6:
            return EditedOutcome("optimal", self.decode(best), value, value)
        return EditedOutcome("feasible", self.decode(best), value, bound)

    def _rated(self, solution: Any) -> tuple[int, float, Any]:
        """1 for a minimisation or -1, the objective, and the solution."""
        proto = self.native.proto
        real = proto.has_floating_point_objective()
        terms: Any = proto.floating_point_objective if real else proto.objective
        total = terms.offset + sum(factor * solution[i] for i, factor in zip(terms.vars, terms.coeffs, strict=True))
        sense = -1 if (terms.maximize if real else terms.scaling_factor < 0) else 1
        return sense, total if real else sense * total, solution

    def _admitted(self, start: Plan, search: Search) -> list[Any]:
        """The start as a solution, if the model admits it. It is then the hint."""
        plan = self.symmetry.canonical(start) if self.symmetry else start
        self.native.clear_hints()
        fixed = self.native.clone()
        for operation, (mode, time) in enumerate(zip(plan.modes, plan.starts, strict=True)):
            fixed.add(self.runs_in(mode) == 1)
            fixed.add(self.start_of(operation) == time)
        outcome: CpOutcome = run_cp_sat(fixed, grace(search), {})
        if outcome.solution is None:
            warn_of_dropped_start("infeasible" if outcome.bound == math.inf else "unknown")
            return []
        self.native.proto.solution_hint.vars.extend(range(len(outcome.solution)))
        self.native.proto.solution_hint.values.extend(outcome.solution)
        return [outcome.solution]

    def fingerprint(self) -> str:
        bare: cp_model.CpModel = self.native.clone()
        bare.clear_hints()
        return sha256(str(bare.proto).encode()).hexdigest()

    def edit_reader(self) -> CpEditReader:
        return CpEditReader(self)

    def size(self) -> ModelSize:
        proto = self.native.proto
        binaries = sum(list(variable.domain) == [0, 1] for variable in proto.variables)
        return ModelSize(len(proto.variables), binaries, len(proto.constraints))

    def row_groups(self) -> list[RowGroup]:
        counts = Counter(
            next((kind for kind in KINDS if getattr(row, f"has_{kind}")()), "other")
            for row in self.native.proto.constraints
        )
        return [RowGroup(kind, KINDS.get(kind, ""), count) for kind, count in counts.items()]

    def write(self, path: Path) -> None:
        if path.suffix.lower() != ".pb":  # CP-SAT's own test of the extension knows no capitals
            path.write_text(str(self.native.proto), encoding="utf-8")
            return
        path.touch()  # a failure raises OSError here, with its cause
        if not self.native.export_to_file(str(path)):
            raise OSError(0, "CP-SAT could not write it")
