"""The objective, the caps on other costs, and the deadlines."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import (
    Cost,
    LateJob,
    Lateness,
    Makespan,
    ModeCost,
    Moment,
    OneTerm,
    Penalty,
    SetupTime,
)
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.milp.operations import completion, transport
from exactshop.models.structure.setups import cheapest_changes, configurations_on
from exactshop.models.structure.time_windows import TimeWindows


class Objective:
    """`makespan`, and `earliness[p]` and `tardiness[p]` for each penalty p: at least what the times make them.

    So are `max_lateness[i]` for each largest lateness i, and the binary `late[i]` for each job i that counts if late.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows, options: BuildOptions) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        self.floors = sorted({cost.makespan_floor for cost in problem.costs if cost.makespan_weight})
        self.number = _numbered(penalty for cost in problem.costs for penalty in cost.penalties)
        self.penalties = list(self.number)
        self.latenesses = _numbered(term for cost in problem.costs for term in cost.of_type(Lateness))
        self.late_jobs = _numbered(term for cost in problem.costs for term in cost.of_type(LateJob))
        # A target that nothing can be late for, such as a due date of "never", would only spoil the precision.
        never = max(limits.latest_end) + max(max(job.transport) for job in problem.jobs)
        self.targets = [each.target if each.early else min(each.target, never) for each in self.penalties]
        self.has_makespan = bool(self.floors)
        if self.floors:
            self._add_makespan(
                self.floors[0] if options.plain else limits.least_makespan(Cost((Makespan(1, self.floors[0]),)))
            )
        if self.penalties:
            self._add_deviations()
        if self.latenesses:
            self._add_latenesses()
        if self.late_jobs:
            self._add_late_jobs()
        m.CAPS = index_set(range(len(problem.caps)))

        @constraint(m, m.CAPS)
        def cap(c: int) -> Any:
            r"""Another cost stays within its limit.
            $$ \text{cost}_c \le \text{limit}_c \quad \forall c $$"""
            cost, limit = problem.caps[c]
            return self._expression(cost) <= limit if cost.terms else None

        @constraint(m, m.JOBS)
        def deadline(j: int) -> Any:
            r"""A job is delivered by its deadline.
            $$ D_j \le \text{deadline}_j \quad \forall j $$"""
            job = problem.jobs[j]
            return None if job.deadline is None else self._time(job.last, "delivery") <= job.deadline

        minimise(m, self._expression(problem.cost), options)

    def _add_makespan(self, least: int) -> None:
        m = self.m
        m.makespan = pyo.Var(bounds=(least, None))
        m.FLOORS = index_set(self.floors[1:])
        m.floored_makespan = pyo.Var(m.FLOORS, bounds=lambda _, floor: (floor, None))

        @constraint(m, m.JOBS)
        def last_end(j: int) -> Any:
            r"""The makespan covers every job. (12), (21) of Mahmoodjanloo et al. (2020)
            $$ C_{\max} \ge C_j \quad \forall j $$"""
            return m.makespan >= completion(m, self.problem, j)

        @constraint(m, m.FLOORS)
        def above_floor(floor: int) -> Any:
            r"""A cost that counts the makespan from a later time $F$ on has a variable of its own.
            $$ C_{\max}^F \ge C_{\max}, \quad C_{\max}^F \ge F $$"""
            return m.floored_makespan[floor] >= m.makespan

    def _add_deviations(self) -> None:
        m = self.m
        m.PENALTIES = index_set(range(len(self.penalties)))
        m.earliness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)
        m.tardiness = pyo.Var(m.PENALTIES, domain=pyo.NonNegativeReals)

        @constraint(m, m.PENALTIES)
        def deviation(p: int) -> Any:
            r"""A priced moment misses its date by its earliness or tardiness. (9) of Mahmoodjanloo et al. (2022)
            $$ X_g + E_g - T_g = \text{date}_g, \quad E_g, T_g \ge 0 \quad \forall g $$"""
            o, moment, *_ = self.penalties[p]
            return self._time(o, moment) + m.earliness[p] - m.tardiness[p] == self.targets[p]

    def _add_latenesses(self) -> None:
        m, terms = self.m, list(self.latenesses)
        least = [self.limits.least_value(term) // term.weight for term in terms]
        m.LATENESSES = index_set(range(len(terms)))
        m.DATES = index_set(((i, d) for i, term in enumerate(terms) for d in range(len(term.dates))), 2)
        m.max_lateness = pyo.Var(m.LATENESSES, bounds=lambda _, i: (least[i], None))

        @constraint(m, m.DATES)
        def largest_lateness(i: int, d: int) -> Any:
            r"""The largest lateness covers every job that has a due date.
            $$ L_{\max} \ge D_j - \text{due}_j \quad \forall j $$"""
            last, due = terms[i].dates[d]
            if self._latest_delivery(last) - due < least[i]:
                return None
            return m.max_lateness[i] >= self._time(last, "delivery") - due

    def _add_late_jobs(self) -> None:
        m, terms = self.m, list(self.late_jobs)
        m.COUNTED = index_set(range(len(terms)))
        m.late = pyo.Var(m.COUNTED, domain=pyo.Binary)

        @constraint(m, m.COUNTED)
        def on_time(i: int) -> Any:
            r"""A job is delivered by its due date, unless it counts as late.
            $$ D_j \le \text{due}_j + M U_j \quad \forall j $$"""
            last, due, _ = terms[i]
            big_m = max(0, self._latest_delivery(last) - due)
            return self._time(last, "delivery") <= min(due, self._latest_delivery(last)) + big_m * m.late[i]

    def _time(self, operation: int, moment: Moment) -> Any:
        m, job = self.m, self.problem.operations[operation].job
        if moment in ("start", "end"):
            return (m.start if moment == "start" else m.end)[operation]
        return completion(m, self.problem, job) + (transport(m, self.problem, job) if moment == "delivery" else 0)

    def _latest_delivery(self, last: int) -> int:
        job = self.problem.jobs[self.problem.operations[last].job]
        return max(self.limits.latest_end[o] for o in job.finishers) + max(job.transport[f] for f in job.factories)

    def _expression(self, cost: Cost) -> Any:
        m, terms = self.m, []
        if cost.makespan_weight:
            floor = cost.makespan_floor
            terms.append(cost.makespan_weight * (m.floored_makespan[floor] if floor in m.FLOORS else m.makespan))
        for penalty in cost.penalties:
            p = self.number[penalty]
            terms += [penalty.early * m.earliness[p], penalty.late * m.tardiness[p]]
        terms += [term.weight * m.max_lateness[self.latenesses[term]] for term in cost.of_type(Lateness)]
        terms += [term.weight * m.late[self.late_jobs[term]] for term in cost.of_type(LateJob)]
        terms += [term.weight * m.total_setup_time for term in cost.of_type(SetupTime)]
        terms += [term.weight * m.total_mode_cost for term in cost.of_type(ModeCost)]
        return cost.constant + sum(terms)

    def values(self, plan: Plan) -> Values:
        m, timetable = self.m, Timetable(self.problem, plan)
        if self.floors:
            yield m.makespan, max(self.floors[0], timetable.makespan)
            yield from ((variable, max(floor, timetable.makespan)) for floor, variable in m.floored_makespan.items())
        for p, (operation, moment, *_) in enumerate(self.penalties):
            for variable, early, late in ((m.earliness[p], 1, 0), (m.tardiness[p], 0, 1)):
                yield variable, Penalty(operation, moment, self.targets[p], early, late).value(timetable)
        yield from ((m.max_lateness[i], term.value(timetable) // term.weight) for term, i in self.latenesses.items())
        yield from ((m.late[i], term.value(timetable) > 0) for term, i in self.late_jobs.items())


def _numbered(terms: Iterable[OneTerm]) -> dict[OneTerm, int]:
    return {term: index for index, term in enumerate(dict.fromkeys(terms))}


def minimise(m: Model, cost: Any, options: BuildOptions) -> None:
    m.cost = pyo.Expression(expr=cost)
    m.objective = pyo.Objective(expr=m.cost)

    @constraint(m)
    def known_range() -> Any:
        r"""The cost lies between the best known bound and the best known schedule.
        $$ \text{bound} \le \text{cost} \le \text{cutoff} $$"""
        if options.plain or isinstance(cost, int) or (options.cutoff is None and options.lower_bound is None):
            return None
        return options.lower_bound, m.cost, options.cutoff


# MERGED:
# The total setup time and the total cost of modes, where a cost counts them.


class Totals:
    """`total_setup_time` and `total_mode_cost`. Their rows are added once the machines are ordered."""

    def __init__(self, m: Model, problem: Problem) -> None:
        self.m, self.problem = m, problem
        if Feature.SETUP_TIME in problem.features:
            m.total_setup_time = pyo.Var(bounds=(0, problem.extent.setup_time))
        if Feature.MODE_COST in problem.features:
            m.total_mode_cost = pyo.Var(bounds=(0, problem.extent.mode_cost))

    def add_up(self) -> None:
        m, features = self.m, self.problem.features

        @constraint(m)
        def setups_paid() -> Any:
            r"""The total setup time is that of the setups between neighbours, and of the first ones.
            $$ \text{setup time} = \sum \text{the setup before each operation} $$"""
            if not {Feature.SETUP_TIME, Feature.SETUPS} <= features:
                return None
            return m.total_setup_time == sum(m.setup_time.values())

        @constraint(m)
        def modes_paid() -> Any:
            r"""The total cost of modes is that of the chosen ones.
            $$ \text{mode cost} = \sum_n \text{cost}_n \, x_n $$"""
            if Feature.MODE_COST not in features:
                return None
            return m.total_mode_cost == sum(mode.cost * m.chosen[n] for n, mode in enumerate(self.problem.modes))

    def values(self, plan: Plan) -> Values:
        timetable = Timetable(self.problem, plan)
        if Feature.SETUP_TIME in self.problem.features:
            yield self.m.total_setup_time, timetable.setup_time
        if Feature.MODE_COST in self.problem.features:
            yield self.m.total_mode_cost, timetable.mode_cost


# MERGED:
# Load rows: what a machine must do has to fit before the makespan. They cut off no schedule.

MOST_CONFIGURATIONS_IN_A_SET = 6


class MachineLoads:
    """`uses_set[k, s]`: machine k uses exactly the configurations in the bit set s, and so pays a path through them.

    With too many sets, `uses[k, c]`: it uses configuration c, and so pays to enter it.
    `opens[n]` and `closes[n]`: mode n is the first, or the last, on its machine.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        configurations = {k: configurations_on(problem, k) for k in m.MACHINES if problem.machines[k].setups}
        few = {k: each for k, each in configurations.items() if len(each) <= MOST_CONFIGURATIONS_IN_A_SET}
        self.bit = {n: 1 << few[k].index(problem.modes[n].configuration) for k in few for n in problem.modes_on[k]}
        paths = {k: _cheapest_paths(problem, k) for k in few}
        m.CONFIGURATION_SETS = index_set(((k, s) for k in few for s in range(len(paths[k]))), 2)
        m.SET_MACHINES, m.SET_MODES = index_set(few), index_set(self.bit)
        m.uses_set = pyo.Var(m.CONFIGURATION_SETS, domain=pyo.Binary)
        m.opens = pyo.Var(m.MODES, bounds=(0, 1))
        m.closes = pyo.Var(m.MODES, bounds=(0, 1))

        @constraint(m, m.SET_MACHINES)
        def one_set(k: int) -> Any:
            r"""A machine uses one set $U$ of configurations, which the binary $\eta_{kU}$ marks.
            $$ \sum_U \eta_{kU} = 1 \quad \forall k $$"""
            return sum(m.uses_set[k, s] for s in range(len(paths[k]))) == 1

        @constraint(m, m.SET_MODES)
        def in_set(n: int) -> Any:
            r"""That set holds the configuration of each chosen mode.
            $$ x_n \le \sum_{U \ni c(n)} \eta_{kU} \quad \forall k,\ n \in N_k $$"""
            k = problem.modes[n].machine
            return m.chosen[n] <= sum(m.uses_set[k, s] for s in range(len(paths[k])) if s & self.bit[n])

        entering = {k: _cheapest_entries(problem, k) for k in configurations if k not in few}
        m.ENTRIES = index_set(((k, c) for k in entering for c in entering[k]), 2)
        m.ENTERING_MODES = index_set(n for k in entering for n in problem.modes_on[k])
        m.uses = pyo.Var(m.ENTRIES, bounds=(0, 1))

        @constraint(m, m.ENTERING_MODES)
        def uses_if_chosen(n: int) -> Any:
            r"""A machine uses the configuration of each chosen mode, which $\eta_{kc}$ marks.
            $$ \eta_{k,c(n)} \ge x_n \quad \forall k,\ n \in N_k $$"""
            return m.uses[problem.modes[n].machine, problem.modes[n].configuration] >= m.chosen[n]

        m.busy = pyo.Var(m.MACHINES, bounds=(0, 1))
        m.ENDS = index_set((0, 1))

        @constraint(m, m.MODES)
        def busy_if_chosen(n: int) -> Any:
            r"""A machine with a chosen mode is busy, which $\beta_k$ marks.
            $$ \beta_k \ge x_n \quad \forall k,\ n \in N_k $$"""
            return m.busy[problem.modes[n].machine] >= m.chosen[n]

        @constraint(m, m.MACHINES, m.ENDS)
        def first_and_last(k: int, side: int) -> Any:
            r"""A busy machine has a first and a last mode, which $\alpha_n$ and $\omega_n$ mark.
            $$ \sum_{n \in N_k} \alpha_n = \sum_{n \in N_k} \omega_n = \beta_k \quad \forall k $$"""
            return sum((m.opens, m.closes)[side][n] for n in problem.modes_on[k]) == m.busy[k]

        @constraint(m, m.MODES, m.ENDS)
        def first_and_last_chosen(n: int, side: int) -> Any:
            r"""Both are chosen modes.
            $$ \alpha_n \le x_n, \quad \omega_n \le x_n \quad \forall n $$"""
            return (m.opens, m.closes)[side][n] <= m.chosen[n]

        @constraint(m, m.MACHINES)
        def machine_load(k: int) -> Any:
            r"""The first mode's earliest start $h_n$, the work, the last tail and any setups $P_k$ that the
            configurations in use make unavoidable fit in.
            $$ \sum_{n \in N_k} (h_n \alpha_n + p_n x_n + t_{o(n)} \omega_n) + P_k \le C_{\max} \quad \forall k $$"""
            modes = problem.modes_on[k]
            wait = sum(self._earliest_start(n) * m.opens[n] for n in modes)
            work = sum(m.duration[n] * m.chosen[n] for n in modes)
            tail = sum(limits.tail[problem.modes[n].operation] * m.closes[n] for n in modes)
            setups = sum(time * m.uses_set[k, s] for s, time in enumerate(paths.get(k, ())))
            if k in entering:  # each operation pays `least`, and each configuration the rest of its entry
                least, entry = _least_setups(problem, k), entering[k]
                setups = sum((entry[c] - least[c]) * m.uses[k, c] for c in entry)
                for n in modes:  # the first operation pays neither
                    c = problem.modes[n].configuration
                    setups += least[c] * m.chosen[n] - entry[c] * m.opens[n]
            return wait + work + setups + tail <= m.makespan

    def _earliest_start(self, mode: int) -> int:
        way = self.problem.modes[mode]
        resource = self.problem.machines[way.machine]
        first_setup = resource.setup(resource.initial_configuration, way.configuration)
        return max(self.limits.head[way.operation], resource.ready + first_setup)

    def values(self, plan: Plan) -> Values:
        m, paths = self.m, [[plan.modes[o] for o in sequence] for sequence in plan.sequences]
        firsts, lasts = ({path[end] for path in paths if path} for end in (0, -1))
        yield from ((variable, n in firsts) for n, variable in m.opens.items())
        yield from ((variable, n in lasts) for n, variable in m.closes.items())
        yield from ((variable, bool(paths[k])) for k, variable in m.busy.items())
        entered = {(self.problem.modes[n].machine, self.problem.modes[n].configuration) for n in plan.modes}
        yield from ((variable, place in entered) for place, variable in m.uses.items())
        used = {k: sum({self.bit[n] for n in paths[k]}) for k in m.SET_MACHINES}
        yield from ((variable, s == used[k]) for (k, s), variable in m.uses_set.items())


def _cheapest_paths(problem: Problem, machine: int) -> list[int]:
    """Per bit set of configurations, the least setup time in which a machine can visit them all."""
    change = cheapest_changes(problem, machine).tolist()
    configurations = range(len(change) - 1)

    @cache
    def onward(here: int, left: int) -> int:
        return min((change[here][c] + onward(c, left ^ 1 << c) for c in configurations if left >> c & 1), default=0)

    return [
        min((onward(c, s ^ 1 << c) for c in configurations if s >> c & 1), default=0)
        for s in range(1 << len(configurations))
    ]


def _cheapest_entries(problem: Problem, machine: int) -> dict[int, int]:
    """Per configuration, the least setup from another one."""
    setup, configurations = problem.machines[machine].setup, configurations_on(problem, machine)
    return {b: min(setup(a, b) for a in configurations if a != b) for b in configurations}


def _least_setups(problem: Problem, machine: int) -> dict[int, int]:
    """Per configuration, the least setup that one of its operations pays unless it comes first."""
    setup = problem.machines[machine].setup
    counts = Counter(problem.modes[n].configuration for n in problem.modes_on[machine])
    return {b: min(setup(a, b) for a in counts if a != b or counts[b] > 1) for b in counts}
