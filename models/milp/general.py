"""The frame of the two models for any kind of shop. They differ only in how they order a machine."""

from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.resources import amounts_used
from exactshop.models.milp.declare import Block, Model, Values, at_least, constraint, index_set
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import MachineLoads, Objective, Totals
from exactshop.models.milp.operations import Assignment, Completions, Factories, Links, Times
from exactshop.models.structure.time_windows import TimeWindows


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


# MERGED:
# Unavailable windows: a stretch of work or setup lies wholly before or wholly after each.


class Stretch(NamedTuple):
    """It runs from the variable `begin` to the expression `finish`, at most `latest`, where `present` is 1."""

    begin: Any
    finish: Any
    latest: int
    present: Any


class Availability:
    """`after[k, i, w]`: stretch i lies after window w of machine k. Its components form the sub-block `name`.

    Its values follow from those of the stretches, so it comes after their blocks.
    """

    def __init__(self, m: Model, name: str, problem: Problem, stretches: Mapping[tuple[int, int], Stretch]) -> None:
        self.problem, self.stretches = problem, stretches
        self.block = block = pyo.Block()
        m.add_component(name, block)
        block.CLASHES = index_set(
            (
                (k, i, w)
                for (k, i), stretch in stretches.items()
                for w, (opens, closes) in enumerate(problem.machines[k].downtimes)
                if stretch.begin.lb < closes and opens < stretch.latest
            ),
            3,
        )
        block.after = pyo.Var(block.CLASHES, domain=pyo.Binary)

        @constraint(block, block.CLASHES)
        def ends_before(k: int, i: int, w: int) -> Any:
            r"""Work or a setup, from $\sigma$ to $\epsilon$, ends before its machine's window opens, unless the binary
            $u_w$ puts it after the window. $\pi$ is 1 if it is on that machine.
            $$ \epsilon \le W_w + M (1 - \pi + u_w) \quad \forall w $$"""
            (opens, _), (_, finish, latest, present) = problem.machines[k].downtimes[w], stretches[k, i]
            return finish <= opens + (latest - opens) * (1 - present + block.after[k, i, w])

        @constraint(block, block.CLASHES)
        def starts_after(k: int, i: int, w: int) -> Any:
            r"""If it comes after the window, it starts once the window has closed.
            $$ \sigma \ge W'_w - M (1 - u_w) \quad \forall w $$"""
            (_, closes), begin = problem.machines[k].downtimes[w], stretches[k, i].begin
            return begin >= begin.lb + (closes - begin.lb) * block.after[k, i, w]

    def values(self, plan: Plan) -> Values:
        for (k, i, w), variable in self.block.after.items():
            yield variable, self.stretches[k, i].begin.value >= self.problem.machines[k].downtimes[w][1]


# MERGED:
# Resumable work: an operation lies before a window, lies after it, or pauses over it.


class Pauses:
    """`pauses[o, k, w]`: operation o pauses over window w of machine k. `after_window[o, k, w]`: it starts after it."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment) -> None:
        self.m, self.problem = m, problem
        self.crossings: list[list[tuple[int, int]]] = [[] for _ in problem.operations]
        for o, k in assignment.modes_at:
            downtimes = enumerate(problem.machines[k].downtimes)
            self.crossings[o] += [(k, w) for w, (a, b) in downtimes if m.start[o].lb < b and a < m.end[o].ub]
        m.CROSSINGS = index_set(((o, k, w) for o, own in enumerate(self.crossings) for k, w in own), 3)
        m.pauses = pyo.Var(m.CROSSINGS, domain=pyo.Binary)
        m.after_window = pyo.Var(m.CROSSINGS, domain=pyo.Binary)

        @constraint(m, m.CROSSINGS)
        def one_side(o: int, k: int, w: int) -> Any:
            r"""Only on its own machine does an operation pause over a window, marked by the binary $\pi_{ow}$, or come
            after it, marked by $u_{ow}$, and never both.
            $$ \pi_{ow} + u_{ow} \le x_{ok} \quad \forall o, k,\ w \text{ of } k $$"""
            return m.pauses[o, k, w] + m.after_window[o, k, w] <= assignment.on(o, k)

        @constraint(m, m.CROSSINGS)
        def ends_before_window(o: int, k: int, w: int) -> Any:
            r"""If it does neither, it ends before the window opens.
            $$ C_o \le W_w + M (1 - x_{ok} + \pi_{ow} + u_{ow}) \quad \forall o, k,\ w \text{ of } k $$"""
            opens, _ = problem.machines[k].downtimes[w]
            excused = 1 - assignment.on(o, k) + m.pauses[o, k, w] + m.after_window[o, k, w]
            return m.end[o] <= opens + (m.end[o].ub - opens) * excused

        @constraint(m, m.CROSSINGS)
        def starts_after_window(o: int, k: int, w: int) -> Any:
            r"""If it comes after the window, it starts once the window has closed.
            $$ S_o \ge W'_w - M (1 - u_{ow}) \quad \forall o, w $$"""
            _, closes = problem.machines[k].downtimes[w]
            return m.start[o] >= m.start[o].lb + (closes - m.start[o].lb) * m.after_window[o, k, w]

        @constraint(m, m.CROSSINGS)
        def works_before_pause(o: int, k: int, w: int) -> Any:
            r"""If it pauses, it has worked before the window opens.
            $$ S_o \le W_w - 1 + M (1 - \pi_{ow}) \quad \forall o, w $$"""
            opens, _ = problem.machines[k].downtimes[w]
            return m.start[o] <= m.start[o].ub + (opens - 1 - m.start[o].ub) * m.pauses[o, k, w]

        @constraint(m, m.CROSSINGS)
        def works_after_pause(o: int, k: int, w: int) -> Any:
            r"""And it has work left when the window closes.
            $$ C_o \ge W'_w + 1 - M (1 - \pi_{ow}) \quad \forall o, w $$"""
            _, closes = problem.machines[k].downtimes[w]
            return m.end[o] >= m.end[o].lb + (closes + 1 - m.end[o].lb) * m.pauses[o, k, w]

        @constraint(m, m.OPERATIONS)
        def processing_with_pauses(o: int) -> Any:
            r"""An operation lasts as long as its chosen mode and its pauses.
            $$ C_o = S_o + \sum_{n \in N_o} p_n x_n + \sum_w (W'_w - W_w) \, \pi_{ow} \quad \forall o $$"""
            downtimes = {(k, w): problem.machines[k].downtimes[w] for k, w in self.crossings[o]}
            paused = sum((closes - opens) * m.pauses[o, k, w] for (k, w), (opens, closes) in downtimes.items())
            return m.end[o] == m.start[o] + assignment.work(o) + paused

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        for o, k, w in self.m.CROSSINGS:
            (opens, closes), is_there = (
                self.problem.machines[k].downtimes[w],
                self.problem.modes[plan.modes[o]].machine == k,
            )
            yield self.m.pauses[o, k, w], is_there and plan.starts[o] < opens < ends[o]
            yield self.m.after_window[o, k, w], is_there and plan.starts[o] >= closes


# MERGED:
# Shared resources, as units that flow from each operation to later ones. After Artigues et al. (2003).


class ResourceFlows:
    """`handed[r, a, b]` units of resource r pass from operation a to b, and `drawn[r, b]` come to b unused.

    `done_before[a, b]`: a has ended when b starts.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows, has_makespan: bool) -> None:
        self.m, self.problem = m, problem
        self.amounts = amounts = amounts_used(problem)

        def may_precede(a: int, b: int) -> bool:
            return a < b or not problem.on_one_route(a, b)

        def use(r: int, o: int) -> Any:
            return sum(amount * m.chosen[n] for n, amount in amounts[r][o].items())

        m.RESOURCES = index_set(r for r, users in enumerate(amounts) if users)
        m.USERS = index_set(((r, o) for r in m.RESOURCES for o in amounts[r]), 2)
        m.HANDOVERS = index_set(
            ((r, a, b) for r in m.RESOURCES for a, b in permutations(amounts[r], 2) if may_precede(a, b)), 3
        )
        m.SHARERS = index_set(((a, b) for _, a, b in m.HANDOVERS), 2)
        m.done_before = pyo.Var(m.SHARERS, domain=pyo.Binary)
        m.handed = pyo.Var(m.HANDOVERS, domain=pyo.NonNegativeReals)
        m.drawn = pyo.Var(m.USERS, domain=pyo.NonNegativeReals)

        @constraint(m, m.RESOURCES)
        def capacity(r: int) -> Any:
            r"""No more units are drawn than the resource has. Operation $b$ draws $\psi_{r0b}$.
            $$ \sum_b \psi_{r0b} \le U_r \quad \forall r $$"""
            return sum(m.drawn[r, o] for o in amounts[r]) <= problem.capacities[r]

        @constraint(m, m.USERS)
        def units_in(r: int, b: int) -> Any:
            r"""An operation draws the units that its mode uses, or is handed $\psi_{rab} \ge 0$ of them by another.
            $$ \psi_{r0b} + \sum_a \psi_{rab} = \sum_{n \in N_b} u_{nr} x_n \quad \forall r, b $$"""
            return m.drawn[r, b] + sum(m.handed[r, a, b] for a in amounts[r] if (r, a, b) in m.HANDOVERS) == use(r, b)

        @constraint(m, m.USERS)
        def units_out(r: int, a: int) -> Any:
            r"""It hands on no more than those.
            $$ \sum_b \psi_{rab} \le \sum_{n \in N_a} u_{nr} x_n \quad \forall r, a $$"""
            return sum(m.handed[r, a, b] for b in amounts[r] if (r, a, b) in m.HANDOVERS) <= use(r, a)

        @constraint(m, m.HANDOVERS)
        def hand_over(r: int, a: int, b: int) -> Any:
            r"""Units pass only from an operation that is done before the other, which the binary $\delta_{ab}$ marks.
            $$ \psi_{rab} \le M \delta_{ab} \quad \forall r, a, b $$"""
            return m.handed[r, a, b] <= min(max(amounts[r][o].values()) for o in (a, b)) * m.done_before[a, b]

        @constraint(m, m.SHARERS)
        def after_handover(a: int, b: int) -> Any:
            r"""That one has then ended when the other starts.
            $$ S_b \ge C_a - M (1 - \delta_{ab}) \quad \forall a, b $$"""
            return at_least(m.start[b], m.end[a], unless=1 - m.done_before[a, b])

        @constraint(m, m.SHARERS)
        def never_together(a: int, b: int) -> Any:
            r"""Of two operations that together always need more than there is, one is done before the other.
            $$ \delta_{ab} + \delta_{ba} = 1 \quad \forall \text{ such } a, b $$"""
            shared = (r for r in m.RESOURCES if (r, a, b) in m.HANDOVERS)
            needs = ((r, [min(amounts[r][o].values()) for o in (a, b)]) for r in shared)
            if a > b or not any(all(least) and sum(least) > problem.capacities[r] for r, least in needs):
                return None
            return m.done_before[a, b] + (m.done_before[b, a] if may_precede(b, a) else 0) == 1

        @constraint(m, m.RESOURCES)
        def resource_load(r: int) -> Any:
            r"""The work on a resource fits between the least head and the least tail of its users.
            $$ \sum_n u_{nr} p_n x_n \le U_r \, (C_{\max} - \min_o h_o - \min_o t_o) \quad \forall r $$"""
            if not has_makespan:
                return None
            work = sum(amount * m.duration[n] * m.chosen[n] for own in amounts[r].values() for n, amount in own.items())
            margins = min(limits.head[o] for o in amounts[r]) + min(limits.tail[o] for o in amounts[r])
            return work <= problem.capacities[r] * (m.makespan - margins)

    def values(self, plan: Plan) -> Values:
        m, ends = self.m, end_times(self.problem, plan)
        yield from ((variable, ends[a] <= plan.starts[b]) for (a, b), variable in m.done_before.items())
        flows = Counter[tuple[int, int, int]]()
        for r in m.RESOURCES:
            flows.update({(r, giver, taker): units for giver, taker, units in self._flows(r, plan, ends)})
        yield from ((variable, flows[index]) for index, variable in m.handed.items())
        yield from ((variable, flows[r, NONE, o]) for (r, o), variable in m.drawn.items())

    def _flows(self, r: int, plan: Plan, ends: list[int]) -> Iterator[tuple[int, int, int]]:
        """Giver, taker and units, if each operation takes the units that have been free the longest."""
        used = {o: own[plan.modes[o]] for o, own in self.amounts[r].items() if own[plan.modes[o]]}
        free = deque([(NONE, self.problem.capacities[r])])
        for _, starts, o in sorted([*((ends[o], False, o) for o in used), *((plan.starts[o], True, o) for o in used)]):
            needed = used[o] if starts else 0
            while needed and free:
                giver, units = free.popleft()
                yield giver, o, min(units, needed)
                if units > needed:
                    free.appendleft((giver, units - needed))
                needed = max(0, needed - units)
            if not starts:
                free.append((o, used[o]))
