"""The textbook CP model as a method. For a shop that it does not take, `cp --plain` is the general model."""

from typing import Any

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_times, sequences_by_time
from exactshop.instances.problem.problem import Problem
from exactshop.models.cp.driver import Solution
from exactshop.models.cp.formulation import OpenCpFormulation
from exactshop.models.cp.intervals import Values
from exactshop.models.formulation import BuildOptions, overflow_refusal
from exactshop.models.textbook.intervals import NOTATION, interval_model


class PlainIntervalModel(OpenCpFormulation):
    name, source = "cp", "The CP model of Meng et al. (2024)"
    plain_forms = (True,)
    supported = frozenset({Feature.FLEXIBLE, Feature.FACTORIES, Feature.ZERO_LENGTH})

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return "the model as printed has no past" if problem.cost.makespan_floor else overflow_refusal(problem)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return len(problem.modes) + len(problem.operations) * (1 + problem.factory_count)

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        super().__init__(problem, options)
        self.variables = interval_model(self.native, problem)
        self.blocks.append(self)

    def own_symbols(self) -> list[str]:
        return list(NOTATION)

    def values(self, plan: Plan) -> Values:
        (chosen, start, end, makespan), ends = self.variables, end_times(self.problem, plan)
        yield from ((literal, plan.modes[self.problem.modes[n].operation] == n) for n, literal in enumerate(chosen))
        yield from zip([*start, *end, makespan], [*plan.starts, *ends, max(ends)], strict=True)

    def decode(self, solution: Solution) -> Plan:
        modes = [n for n, literal in enumerate(self.variables.chosen) if solution[literal.index]]
        starts = [solution[start.index] for start in self.variables.start]
        return Plan.of(modes, starts, sequences_by_time(self.problem, modes, starts))

    def start_of(self, operation: int) -> Any:
        return self.variables.start[operation]

    def end_of(self, operation: int) -> Any:
        return self.variables.end[operation]

    def runs_in(self, mode: int) -> Any:
        return self.variables.chosen[mode]

    def cost(self) -> Any:
        return self.variables.makespan
