"""The frame of the two models that cover every rule but `resumable`. They differ only in how they order a machine."""

from abc import abstractmethod

from exactshop.instances.numbered.problem import Problem
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.blocks.availability import Availability, Stretch
from exactshop.models.milp.blocks.factories import Factories
from exactshop.models.milp.blocks.loads import MachineLoads
from exactshop.models.milp.blocks.objective import Objective
from exactshop.models.milp.blocks.operations import Assignment, Times
from exactshop.models.milp.declare import Block, Model
from exactshop.models.milp.formulations.base import MilpFormulation


class GeneralMilp(MilpFormulation):
    plain_forms = (False,)

    @classmethod
    def refusal(cls, problem: Problem, options: BuildOptions) -> str | None:
        if "resumable" in problem.features:
            return "no MILP here lets work pause over a window (resumable); use --method cp"
        return None

    @abstractmethod
    def order_machines(self, m: Model) -> list[Block]:
        """Declare what keeps the operations of one machine apart, setups included."""

    def build(self, m: Model) -> list[Block]:
        problem, limits = self.problem, self.limits
        self.assignment = Assignment(m, problem)
        self.times = Times(m, problem, self.assignment, limits)
        blocks: list[Block] = [self.assignment, self.times]
        if problem.factory_count > 1:
            blocks.append(Factories(m, problem, self.symmetry))
        blocks.append(Objective(m, problem, limits, self.options))
        blocks += self.order_machines(m)
        if "unavailable windows" in problem.features:
            work = {
                (k, o): Stretch(m.start[o], m.end[o], m.latest_end[o], self.assignment.on(o, k))
                for o, k in self.assignment.modes_at
            }
            blocks.append(Availability(m, "work", problem, work))
        if m.component("makespan") is not None:
            blocks.append(MachineLoads(m, problem, limits))
        return blocks


def window_rows(problem: Problem) -> int:
    return sum(4 * len(problem.machines[mode.machine].windows) for mode in problem.modes)
