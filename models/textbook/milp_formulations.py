"""The textbook MILPs as methods: the shops that each supports, and the rows for what its paper leaves out."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import Makespan, Moment, Term
from exactshop.instances.problem.problem import Problem
from exactshop.models.mathematics import weighted
from exactshop.models.milp.declare import Model, PlanValues, constraint, index_set
from exactshop.models.milp.flow_shop import FlowShopPositionModel
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import add_caps, add_makespan, makespan_floors
from exactshop.models.structure.flow_shop import FlowShop
from exactshop.models.structure.setups import configurations_on, pairwise_is_exact
from exactshop.models.textbook.blocking_flow_shop import blocking_flow_shop_model
from exactshop.models.textbook.disjunctive import disjunctive_model
from exactshop.models.textbook.factory import factory_model
from exactshop.models.textbook.position import position_model
from exactshop.models.textbook.rescheduling import rescheduling_model
from exactshop.models.textbook.sequence import sequence_model
from exactshop.models.textbook.static import static_model

DEVIATIONS = {
    "earliness": ("delivery", -1),
    "tardiness": ("delivery", 1),
    "advance": ("completion", -1),
    "delay": ("completion", 1),
}


class TextbookMilp(MilpFormulation):
    """`native` is what the function `model` declares, with expressions for those handles that it lacks."""

    plain_forms = (True,)
    model: ClassVar[Callable[[Model, Problem], None]]

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        faults = cls.wrong_with(problem)
        if {Feature.SETUPS, Feature.ZERO_LENGTH} <= problem.features:
            faults = ["zero-length operations between setups"]
        return f"the model as printed would be wrong with {', '.join(faults)}; leave out --plain" if faults else None

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        """What the problem has that no feature names, and that this model cannot take."""
        return []

    def build(self, m: Model) -> None:
        problem = self.problem
        type(self).model(m, problem)
        for variables in m.component_objects(pyo.Var):
            variables.value_under = self.value_of(variables.name)
        if problem.cost.makespan_floor and hasattr(m, "makespan"):
            m.makespan.setlb(problem.cost.makespan_floor)

        def work(o: int) -> Any:
            return sum(problem.modes[n].duration * m.chosen[n] for n in problem.operations[o].modes)

        if not hasattr(m, "chosen"):
            m.chosen = pyo.Expression(range(len(problem.modes)), initialize=1)
        if not hasattr(m, "start"):
            m.start = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.end[o] - work(o))
        if not hasattr(m, "end"):
            m.end = pyo.Expression(m.OPERATIONS, rule=lambda _, o: m.start[o] + work(o))

    def time_variables(self) -> list[Any]:
        return list((self.native.end if self.native.end.ctype is pyo.Var else self.native.start).values())

    def value_of(self, name: str) -> Callable[..., float]:
        """What the variable of this name is under a plan."""
        if name not in DEVIATIONS:
            return PlanValues.last_end if name == "makespan" else getattr(PlanValues, name)
        moment, sign = DEVIATIONS[name]
        dates = [each for each in self.problem.cost.penalties if each.moment == moment]
        return lambda s, d: max(0, sign * s.lateness(dates[d]))


def first_setups(problem: Problem) -> list[str]:
    found = any(before == machine.initial_configuration for machine in problem.machines for before, _ in machine.setups)
    return ["setups from an initial configuration"] * found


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

    def build(self, m: Model) -> None:
        super().build(m)
        add_other_costs(m, self.problem, self.priced)


class ReschedulingModel(StaticModel):
    model, source = rescheduling_model, "The rescheduling model of Mahmoodjanloo et al. (2022)"
    supported = StaticModel.supported | {Feature.RELEASES, Feature.LEADING, Feature.CAPS}
    priced = ("delivery", "completion")

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        return _detours(problem)

    def build(self, m: Model) -> None:
        super().build(m)
        pin_leading_operations(m, self.problem)


SEQUENCE_MODELS = DisjunctiveModel, PlainSequenceModel, StaticModel, ReschedulingModel  # the simplest first


class PlainFactoryModel(TextbookMilp):
    name, model, source = "milp-factory", factory_model, "The factory model of Meng et al. (2024)"
    supported = frozenset({Feature.FLEXIBLE, Feature.FACTORIES, Feature.ZERO_LENGTH})

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 4 * len(problem.modes) + sum(len(modes) ** 2 for modes in problem.modes_on)


def _detours(problem: Problem) -> list[str]:
    exact = all(pairwise_is_exact(problem, k) for k in range(len(problem.machines)))
    return [] if exact else ["setups that break the triangle inequality"]


class PlainPositionModel(TextbookMilp):
    name, model, source = "milp-position", position_model, "The position model of Mahmoodjanloo et al. (2020)"
    supported = frozenset({Feature.FLEXIBLE, Feature.SETUPS, Feature.ZERO_LENGTH})

    @classmethod
    def wrong_with(cls, problem: Problem) -> list[str]:
        diagonal = any(before == after for machine in problem.machines for before, after in machine.setups)
        return first_setups(problem) + ["setups within one configuration"] * diagonal

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        counts = ((len(modes), len(configurations_on(problem, k))) for k, modes in enumerate(problem.modes_on))
        return sum(2 * modes * (2 * modes + configurations**2) for modes, configurations in counts)


class BlockingFlowShopModel(FlowShopPositionModel):
    """Like the tight model, it gives jobs times of their own only when someone asks for a start."""

    plain_forms = (True,)
    source = "A position model of the blocking flow shop, on the recursion of Zhang et al. (2022)"

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return super().unfit(problem) if problem.blocking else "this model is for flow shops with blocking"

    def build(self, m: Model) -> None:
        self.shop = FlowShop(self.problem)
        blocking_flow_shop_model(m, self.problem)
        m.placed.value_under, m.enters.value_under = self.is_placed, self.enters
        m.makespan.value_under = PlanValues.last_end
        m.makespan.setlb(self.problem.cost.makespan_floor)
        m.in_factory = pyo.Expression(m.JOBS, m.FACTORIES, rule=lambda _, j, f: sum(m.placed[j, f, :]))

    @property
    def slot_starts(self) -> Any:
        return self.native.enters

    def start_of(self, operation: int) -> Any:
        if not self.has_job_times:
            self.native.enters.setub(self.problem.horizon)  # for the big M that ties jobs to positions
        return super().start_of(operation)


def add_other_costs(m: Model, problem: Problem, priced: Collection[Moment]) -> None:
    """The makespan, the caps, and every target that the model's own objective leaves out. Its paper needs none."""
    rest = [each for each in problem.cost.penalties if each.moment not in priced]
    targets = list(dict.fromkeys([*rest, *(each for cap in problem.caps for each in cap.cost.penalties)]))
    floors = makespan_floors(problem)
    measures = add_makespan(m, problem, floors[0], r"$C_{\max}$: the makespan, the past included") if floors else {}
    m.TARGETS = index_set(range(len(targets)), doc="$g$: a target date $d_g$, with the weights $v_g, w_g$")
    m.early = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$E_g \ge 0$: the time before the target")
    m.late = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$T_g \ge 0$: the time after it")
    m.early.value_under = lambda s, g: max(0, -s.lateness(targets[g]))
    m.late.value_under = lambda s, g: max(0, s.lateness(targets[g]))
    measures |= {each: each.early * m.early[g] + each.late * m.late[g] for g, each in enumerate(targets)}

    @constraint(m, m.JOBS)
    def last_end(j: int) -> Any:
        r"""The makespan covers every job.
        $$ C_{\max} \ge C_{\ell_j} \quad \forall j $$"""
        return m.makespan >= m.end[problem.jobs[j].last] if floors else None

    @constraint(m, m.TARGETS)
    def target(g: int) -> Any:
        r"""A start, an end or a delivery $X_g$ misses its target by $E_g$ or $T_g$.
        $$ X_g + E_g - T_g = d_g \quad \forall g $$"""
        o, moment, date, *_ = targets[g]
        time, j = m.start[o] if moment == "start" else m.end[o], problem.operations[o].job
        if moment == "delivery":
            time = time + sum(m.transport[j, f] * m.in_factory[j, f] for f in problem.jobs[j].factories)
        return time + m.early[g] - m.late[g] == date

    others: list[Term] = [*problem.cost.of_type(Makespan), *rest]
    m.cost.set_value(m.cost.expr + problem.cost.constant + sum(measures[term] for term in others))
    add_caps(m, problem, lambda cost: cost.constant + sum(measures[term] for term in cost.terms))
    if others:
        parts = {
            r"\sum_j (v_j E_j + w_j T_j)": len(m.DUE),
            r"\sum_{\text{old } j} (\delta_1 E'_j + \delta_2 T'_j)": len(getattr(m, "OLD", ())),
            r"\sum_g (v_g E_g + w_g T_g)": len(rest),
            weighted(problem.cost.makespan_weight, r"C_{\max}"): problem.cost.makespan_weight,
        }
        total = " + ".join(part for part, is_there in parts.items() if is_there)
        m.objective.doc = rf"The shop's own objective, which is not the paper's. $$ \min\ {total} $$"
    if problem.caps and not problem.is_regular:  # the one case in which the best times need not be whole
        m.end.domain = pyo.NonNegativeIntegers


def pin_leading_operations(m: Model, problem: Problem) -> None:
    pinned = (
        (a, n)
        for k, machine in enumerate(problem.machines)
        for place, a in enumerate(machine.leading)
        for n in problem.modes_on[k]
        if problem.modes[n].operation not in machine.leading[: place + 1]
    )
    m.PINNED = index_set(pinned, 2)

    @constraint(m, m.PINNED)
    def leading(a: int, n: int) -> Any:
        r"""An operation $a$ whose setup has begun stays ahead of every other $b$ on its machine.
        $$ y_{ab} \ge x_n \quad \forall n \in N_b \text{ on that machine} $$"""
        return m.before[a, problem.modes[n].operation] >= m.chosen[n]
