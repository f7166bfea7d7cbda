"""What the two textbook models of Mahmoodjanloo et al. (2020) share: completion times, and one big M for all rows."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.numbered.plan import Plan, end_times
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.declare import Model, Values, constraint
from exactshop.models.milp.formulations.base import MilpFormulation


class PlainMilp(MilpFormulation):
    plain_forms = (True,)

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        others = cls.unfit_setups(problem)
        if any(before == machine.initial_configuration for machine in problem.machines for before, _ in machine.setups):
            others.add("setups from an initial configuration")
        if {Feature.SETUPS, Feature.ZERO_LENGTH} <= problem.features:
            others.add("zero-length operations between setups")
        if problem.cost.makespan_floor or any(penalty.moment == "start" for penalty in problem.cost.penalties):
            others.add("the costs of a repair")
        return (
            f"the model as printed would be wrong with {', '.join(sorted(others))}; leave out --plain"
            if others
            else None
        )

    @classmethod
    def unfit_setups(cls, problem: Problem) -> set[str]:
        return set()

    def add_completions(self, m: Model) -> Assignment:
        problem, assignment = self.problem, Assignment(m, self.problem)
        m.big_m = pyo.Param(initialize=textbook_big_m(problem))
        m.end = pyo.Var(m.OPERATIONS, domain=pyo.NonNegativeReals)
        m.start = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.end[o] - assignment.work(o))

        @constraint(m, m.OPERATIONS)
        def route(o: int) -> Any:
            """An operation ends at least its duration after the one before it in its job. (8), (18)"""
            previous = problem.operations[o].previous
            return m.end[o] >= (0 if previous == NONE else m.end[previous]) + assignment.work(o)

        return assignment

    def time_variables(self) -> list[Any]:
        return list(self.native.end.values())

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        return sequences_by_time(self.problem, modes, self.solution_starts())

    def values(self, plan: Plan) -> Values:
        yield from zip(self.native.end.values(), end_times(self.problem, plan), strict=True)


def textbook_big_m(problem: Problem) -> int:
    """The horizon, and room for one more setup and operation."""
    setups = (time for machine in problem.machines for time in machine.setups.values())
    return problem.horizon + max(setups, default=0) + max(mode.duration for mode in problem.modes)


def sequences_by_time(problem: Problem, modes: Sequence[int], starts: Sequence[int]) -> list[list[int]]:
    sequences: list[list[int]] = [[] for _ in problem.machines]
    for o in sorted(range(len(modes)), key=lambda o: (starts[o], problem.modes[modes[o]].duration)):
        sequences[problem.modes[modes[o]].machine].append(o)
    return sequences
