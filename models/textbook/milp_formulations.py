"""What the textbook MILPs share as methods."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any, ClassVar

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import Cost, Moment, Penalty
from exactshop.instances.problem.plan import Plan, Timetable, cost_of, end_times, job_factories, sequences_by_time
from exactshop.instances.problem.problem import Problem
from exactshop.models.mathematics import weighted
from exactshop.models.milp.declare import Block, Model, Values, constraint, index_set
from exactshop.models.milp.flow_shop import FlowShopPositionModel
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.position import configuration_changes
from exactshop.models.structure.flow_shop import FlowShop
from exactshop.models.structure.setups import configurations_on, pairwise_is_exact
from exactshop.models.textbook.blocking_flow_shop import blocking_flow_shop_model
from exactshop.models.textbook.disjunctive import disjunctive_model
from exactshop.models.textbook.factory import factory_model
from exactshop.models.textbook.position import position_model
from exactshop.models.textbook.rescheduling import rescheduling_model
from exactshop.models.textbook.sequence import sequence_model
from exactshop.models.textbook.static import static_model


class TextbookMilp(MilpFormulation):
    """`native` is what the function `model` returns, with expressions for those handles that it lacks."""

    plain_forms = (True,)
    model: ClassVar[Callable[[Problem], Model]]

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

    def build(self, m: Model) -> list[Block]:
        problem = self.problem
        self.native = m = type(self).model(problem)
        m.name, self._variables = self.name, list(m.component_objects(pyo.Var))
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
        return [self]

    def time_variables(self) -> list[Any]:
        return list((self.native.end if self.native.end.ctype is pyo.Var else self.native.start).values())

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        return sequences_by_time(self.problem, modes, self.solution_starts())

    def values(self, plan: Plan) -> Values:
        values = PlanValues(self.problem, plan)
        for variables in self._variables:
            value = getattr(values, variables.name)
            for index, variable in variables.items():
                yield variable, value() if index is None else value(*index) if type(index) is tuple else value(index)


def first_setups(problem: Problem) -> list[str]:
    found = any(before == machine.initial_configuration for machine in problem.machines for before, _ in machine.setups)
    return ["setups from an initial configuration"] * found


# MERGED:
# The textbook MILPs that order pairs of operations, as methods. A shop gets the first one that takes it.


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


# MERGED:
# The textbook MILPs that give out positions, as methods.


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

    def build(self, m: Model) -> list[Block]:
        self.shop, self.native = FlowShop(self.problem), blocking_flow_shop_model(self.problem)
        m = self.native
        m.name = self.name
        m.makespan.setlb(self.problem.cost.makespan_floor)
        m.in_factory = pyo.Expression(m.JOBS, m.FACTORIES, rule=lambda _, j, f: sum(m.placed[j, f, :]))
        return [self]

    @property
    def slot_starts(self) -> Any:
        return self.native.enters

    def start_of(self, operation: int) -> Any:
        if not self.has_job_times:
            self.native.enters.setub(self.problem.horizon)  # for the big M that ties jobs to positions
        return super().start_of(operation)

    def values(self, plan: Plan) -> Values:
        m, orders, ends = self.native, self.shop.orders(plan), end_times(self.problem, plan)

        def enters(order: Sequence[int], q: int, k: int) -> int:
            if q >= len(order):
                return max(ends)
            route = self.problem.jobs[order[q]].operations
            return plan.starts[route[k]] if k < len(route) else ends[route[-1]]

        yield m.makespan, cost_of(self.problem, plan)
        yield from ((variable, orders[f][q : q + 1] == [j]) for (j, f, q), variable in m.placed.items())
        yield from ((variable, enters(orders[f], q, k)) for (f, q, k), variable in m.enters.items())
        if self.has_job_times:
            yield from zip(m.start.values(), plan.starts, strict=True)


# MERGED:
# What each variable of the textbook MILPs is under a plan. A method has its variable's name and takes its index.


class PlanValues:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._times = problem, plan, Timetable(problem, plan)
        self._place = {o: q for sequence in plan.sequences for q, o in enumerate(sequence)}
        self._homes, self._changes = job_factories(problem, plan), configuration_changes(problem, plan)

    def chosen(self, n: int) -> bool:
        return self._plan.modes[self._problem.modes[n].operation] == n

    def in_factory(self, j: int, f: int) -> bool:
        return self._homes[j] == f

    def before(self, a: int, b: int) -> bool:
        return self._place[a] < self._place[b]

    def start(self, o: int) -> int:
        return self._plan.starts[o]

    def end(self, o: int) -> int:
        return self._times.ends[o]

    def makespan(self) -> int:
        return max(self._times.makespan, self._problem.cost.makespan_floor)

    def placed(self, n: int, q: int) -> bool:
        return self.chosen(n) and self._place[self._problem.modes[n].operation] == q

    def change(self, k: int, q: int, c: int, d: int) -> bool:
        return (k, q, c, d) in self._changes

    def slot_end(self, k: int, q: int) -> int:
        sequence = self._plan.sequences[k]
        return self.end(sequence[q]) if q < len(sequence) else self._times.makespan

    def local_start(self, o: int, f: int) -> int:
        return self.start(o) * self.in_factory(self._problem.operations[o].job, f)

    def factory_makespan(self, f: int) -> int:
        return max(self.end(job.last) * self.in_factory(j, f) for j, job in enumerate(self._problem.jobs))

    def earliness(self, d: int) -> int:
        return max(0, -self.lateness(self._dates["delivery"][d]))

    def tardiness(self, d: int) -> int:
        return max(0, self.lateness(self._dates["delivery"][d]))

    def advance(self, c: int) -> int:
        return max(0, -self.lateness(self._dates["completion"][c]))

    def delay(self, c: int) -> int:
        return max(0, self.lateness(self._dates["completion"][c]))

    def lateness(self, date: Penalty) -> int:
        return self._times.time(date.operation, date.moment) - date.target

    @cached_property
    def _dates(self) -> dict[Moment, list[Penalty]]:
        moments: tuple[Moment, ...] = ("delivery", "completion")
        return {moment: [each for each in self._problem.cost.penalties if each.moment == moment] for moment in moments}


# MERGED:
# What the static and rescheduling models need for other objectives than their paper's, and for a goal's later levels.
#
# With the paper's objective, and no setup under way, nothing is added.


class OtherCosts:
    """The makespan, and every target that the model's own objective does not price."""

    def __init__(self, m: Model, problem: Problem, priced: Collection[Moment]) -> None:
        self.m, self.problem = m, problem
        rest = [each for each in problem.cost.penalties if each.moment not in priced]
        self.targets = list(dict.fromkeys([*rest, *(each for cap in problem.caps for each in cap.cost.penalties)]))
        self.floors = sorted({cost.makespan_floor for cost in problem.costs if cost.makespan_weight})
        if self.floors:
            self._add_makespan()
        if self.targets:
            self._add_targets()
        m.cost.set_value(m.cost.expr + self._value(problem.cost, without=priced))
        if rest or problem.cost.makespan_weight:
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
        m.CAPS = index_set(c for c, cap in enumerate(problem.caps) if cap.cost.terms)

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            r"""An earlier level of the goal stays within its limit.
            $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
            return self._value(problem.caps[c].cost) <= problem.caps[c].limit

    def _add_makespan(self) -> None:
        m = self.m
        m.makespan = pyo.Var(bounds=(self.floors[0], None), doc=r"$C_{\max}$: the makespan, the past included")
        m.FLOORS = index_set(self.floors[1:])
        m.floored_makespan = pyo.Var(m.FLOORS, bounds=lambda _, floor: (floor, None))

        @constraint(m, m.JOBS)
        def last_end(j: int) -> Any:
            r"""The makespan covers every job.
            $$ C_{\max} \ge C_{\ell_j} \quad \forall j $$"""
            return m.makespan >= m.end[self.problem.jobs[j].last]

        @constraint(m, m.FLOORS)
        def above_floor(floor: int) -> Any:
            r"""A cost that counts the makespan from a later time $F$ on has a variable of its own.
            $$ C_{\max}^F \ge C_{\max}, \quad C_{\max}^F \ge F $$"""
            return m.floored_makespan[floor] >= m.makespan

    def _add_targets(self) -> None:
        m, problem = self.m, self.problem
        m.TARGETS = index_set(range(len(self.targets)), doc="$g$: a target date $d_g$, with the weights $v_g, w_g$")
        m.early = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$E_g \ge 0$: the time before the target")
        m.late = pyo.Var(m.TARGETS, domain=pyo.NonNegativeReals, doc=r"$T_g \ge 0$: the time after it")

        @constraint(m, m.TARGETS)
        def target(g: int) -> Any:
            r"""A start, an end or a delivery $X_g$ misses its target by $E_g$ or $T_g$.
            $$ X_g + E_g - T_g = d_g \quad \forall g $$"""
            o, moment, date, *_ = self.targets[g]
            time, j = m.start[o] if moment == "start" else m.end[o], problem.operations[o].job
            if moment == "delivery":
                time = time + sum(m.transport[j, f] * m.in_factory[j, f] for f in problem.jobs[j].factories)
            return time + m.early[g] - m.late[g] == date

    def _value(self, cost: Cost, without: Collection[Moment] = ()) -> Any:
        m, total, number = self.m, cost.constant, {target: g for g, target in enumerate(self.targets)}
        if cost.makespan_weight:
            floor = cost.makespan_floor
            total += cost.makespan_weight * (m.floored_makespan[floor] if floor in m.FLOORS else m.makespan)
        targets = (each for each in cost.penalties if each.moment not in without)
        return total + sum(each.early * m.early[number[each]] + each.late * m.late[number[each]] for each in targets)

    def values(self, plan: Plan) -> Values:
        m, ends, lateness = self.m, end_times(self.problem, plan), PlanValues(self.problem, plan).lateness
        if self.floors:
            yield m.makespan, max(self.floors[0], *ends)
            yield from ((variable, max(floor, *ends)) for floor, variable in m.floored_makespan.items())
        for g, target in enumerate(self.targets):
            yield from ((m.early[g], max(0, -lateness(target))), (m.late[g], max(0, lateness(target))))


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
