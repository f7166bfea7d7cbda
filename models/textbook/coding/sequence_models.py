"""The textbook MILPs that order pairs of operations, as methods. A shop gets the first one that takes it."""

from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import Moment
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Block, Model
from exactshop.models.structure.setups import pairwise_is_exact
from exactshop.models.textbook.coding.base import TextbookMilp, first_setups
from exactshop.models.textbook.coding.beyond_print import OtherCosts, pin_leading_operations
from exactshop.models.textbook.disjunctive import disjunctive_model
from exactshop.models.textbook.factory import factory_model
from exactshop.models.textbook.rescheduling import rescheduling_model
from exactshop.models.textbook.sequence import sequence_model
from exactshop.models.textbook.static import static_model


class DisjunctiveModel(TextbookMilp):
    name, model, source = "milp-sequence", disjunctive_model, "The disjunctive model, after Manne (1960)"
    supported = frozenset({Feature.ZERO_LENGTH})

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return sum(len(modes) ** 2 for modes in problem.modes_on)


class PlainSequenceModel(TextbookMilp):
    name, model, source = "milp-sequence", sequence_model, "The sequence model of Mahmoodjanloo et al. (2020)"
    supported = frozenset({Feature.FLEXIBLE, Feature.SETUPS, Feature.ZERO_LENGTH})

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        return _detours(problem) + first_setups(problem)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return sum(2 * len(modes) ** 2 for modes in problem.modes_on)


class StaticModel(PlainSequenceModel):
    model, source = static_model, "The static model of Mahmoodjanloo et al. (2022)"
    supported = PlainSequenceModel.supported.union(
        {Feature.FACTORIES, Feature.TRANSPORT, Feature.OTHER_OBJECTIVES, Feature.EARLINESS}
    )
    priced: tuple[Moment, ...] = ("delivery",)  # by the paper's own objective

    def build(self, m: Model) -> list[Block]:
        blocks = super().build(m)
        return [*blocks, OtherCosts(self.native, self.problem, self.priced)]


class ReschedulingModel(StaticModel):
    model, source = rescheduling_model, "The rescheduling model of Mahmoodjanloo et al. (2022)"
    supported = StaticModel.supported | {Feature.RELEASES, Feature.LEADING, Feature.CAPS}
    priced = ("delivery", "completion")

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        return _detours(problem)

    def build(self, m: Model) -> list[Block]:
        blocks = super().build(m)
        pin_leading_operations(self.native, self.problem)
        return blocks


class PlainFactoryModel(TextbookMilp):
    name, model, source = "milp-factory", factory_model, "The factory model of Meng et al. (2024)"
    supported = frozenset({Feature.FLEXIBLE, Feature.FACTORIES, Feature.ZERO_LENGTH})

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes) + sum(len(modes) ** 2 for modes in problem.modes_on)


def _detours(problem: Problem) -> list[str]:
    exact = all(pairwise_is_exact(problem, k) for k in range(len(problem.machines)))
    return [] if exact else ["setups that break the triangle inequality"]
