"""The frame of the two models that cover every rule but `resumable`. They differ only in how they order a machine."""

from abc import abstractmethod

from exactshop.instances.features import CHAIN_SHOP, Feature
from exactshop.instances.numbered.problem import Problem
from exactshop.models.milp.blocks.availability import Availability, Stretch
from exactshop.models.milp.blocks.factories import Factories
from exactshop.models.milp.blocks.loads import MachineLoads
from exactshop.models.milp.blocks.objective import Objective
from exactshop.models.milp.blocks.operations import Assignment, Times
from exactshop.models.milp.declare import Block, Model
from exactshop.models.milp.formulations.base import MilpFormulation


class GeneralMilp(MilpFormulation):
    plain_forms = (False,)
    takes = CHAIN_SHOP - {Feature.RESUMABLE}

    @abstractmethod
    def order_machines(self, m: Model) -> list[Block]:
        """Declare what keeps the operations of one machine apart, setups included."""

    def build(self, m: Model) -> list[Block]:
        problem, limits = self.problem, self.limits
        self.assignment = Assignment(m, problem)
        self.times = Times(m, problem, self.assignment, limits)
        factories = [Factories(m, problem, self.symmetry)] if problem.factory_count > 1 else []
        self.objective = Objective(m, problem, limits, self.options)
        orders = self.order_machines(m)
        windows = [self._work_around_windows(m)] if Feature.WINDOWS in problem.features else []
        loads = [MachineLoads(m, problem, limits)] if self.objective.has_makespan else []
        return [self.assignment, self.times, *factories, self.objective, *orders, *windows, *loads]

    def _work_around_windows(self, m: Model) -> Block:
        on = self.assignment.on
        work = {(k, o): Stretch(m.start[o], m.end[o], m.latest_end[o], on(o, k)) for o, k in self.assignment.modes_at}
        return Availability(m, "work", self.problem, work)


def window_rows(problem: Problem) -> int:
    return sum(4 * len(problem.machines[mode.machine].windows) for mode in problem.modes)
