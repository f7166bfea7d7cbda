"""The frame of the two models for any kind of shop. They differ only in how they order a machine."""

from abc import abstractmethod

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.any_order import Completions
from exactshop.models.milp.blocks.availability import Availability, Stretch
from exactshop.models.milp.blocks.factories import Factories
from exactshop.models.milp.blocks.links import Links
from exactshop.models.milp.blocks.loads import MachineLoads
from exactshop.models.milp.blocks.objective import Objective
from exactshop.models.milp.blocks.operations import Assignment, Times
from exactshop.models.milp.blocks.pauses import Pauses
from exactshop.models.milp.blocks.resources import ResourceFlows
from exactshop.models.milp.blocks.totals import Totals
from exactshop.models.milp.declare import Block, Model
from exactshop.models.milp.formulations.base import MilpFormulation


class GeneralMilp(MilpFormulation):
    source = "Equation numbers are those of Mahmoodjanloo et al. (2020)"
    plain_forms = (False,)

    @abstractmethod
    def order_machines(self, m: Model) -> list[Block]:
        """Declare what keeps the operations of one machine apart, setups included."""

    def build(self, m: Model) -> list[Block]:
        problem, limits = self.problem, self.limits
        self.assignment = Assignment(m, problem)
        self.times = Times(m, problem, self.assignment, limits)
        self.links = Links(m, problem, self.assignment, limits)
        blocks: list[Block] = [self.assignment, self.times, self.links]
        if problem.factory_count > 1:
            blocks.append(Factories(m, problem, self.symmetry))
        if Feature.ANY_ORDER in problem.features:
            blocks.append(Completions(m, problem, self.assignment, limits))
        totals = Totals(m, problem)
        self.objective = Objective(m, problem, limits, self.options)
        blocks += [totals, self.objective, *self.order_machines(m)]
        totals.add_up()
        if Feature.DOWNTIME in problem.features:
            blocks.append(Pauses(m, problem, self.assignment) if problem.resumable else self._work_around_windows(m))
        if Feature.RESOURCES in problem.features:
            blocks.append(ResourceFlows(m, problem, limits, self.objective.has_makespan))
        if self.objective.has_makespan:
            blocks.append(MachineLoads(m, problem, limits))
        return blocks

    def _work_around_windows(self, m: Model) -> Block:
        on = self.assignment.on
        work = {(k, o): Stretch(m.start[o], m.end[o], m.latest_end[o], on(o, k)) for o, k in self.assignment.modes_at}
        return Availability(m, "work", self.problem, work)


def downtime_rows(problem: Problem) -> int:
    return sum((4 + problem.resumable) * len(problem.machines[mode.machine].downtimes) for mode in problem.modes)
