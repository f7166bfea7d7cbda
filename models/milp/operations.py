"""What both tight models start from: a mode, a start and an end for each operation.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_times, job_factories
from exactshop.instances.problem.problem import NONE, Arc, Problem
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.structure.symmetry import FactorySymmetry
from exactshop.models.structure.time_windows import TimeWindows


class Assignment:
    """`chosen[n]`: the operation runs in mode n."""

    def __init__(self, m: Model, problem: Problem) -> None:
        self.m, self.problem = m, problem
        self.modes_at: dict[tuple[int, int], list[int]] = defaultdict(list)  # by operation and machine
        self.operations_on: list[list[int]] = [[] for _ in problem.machines]
        for index, mode in enumerate(problem.modes):
            self.modes_at[mode.operation, mode.machine].append(index)
        for operation, machine in self.modes_at:
            self.operations_on[machine].append(operation)
        m.JOBS = index_set(range(len(problem.jobs)))
        m.OPERATIONS = index_set(range(len(problem.operations)))
        m.MODES = index_set(range(len(problem.modes)))
        m.MACHINES = index_set(problem.used_machines)
        m.duration = pyo.Param(m.MODES, initialize=lambda _, mode: problem.modes[mode].duration)
        m.chosen = pyo.Var(m.MODES, domain=pyo.Binary)

        @constraint(m, m.OPERATIONS)
        def one_mode(o: int) -> Any:
            r"""Each operation runs in exactly one of its modes. (2), (16) of Mahmoodjanloo et al. (2020)
            $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
            return sum(m.chosen[mode] for mode in problem.operations[o].modes) == 1

    def on(self, operation: int, machine: int) -> Any:
        """1 if the operation runs on the machine."""
        return sum(self.m.chosen[mode] for mode in self.modes_at.get((operation, machine), ()))

    def work(self, operation: int) -> Any:
        return sum(self.m.duration[mode] * self.m.chosen[mode] for mode in self.problem.operations[operation].modes)

    def may_take_no_time(self, operation: int, machine: int) -> bool:
        return any(not self.problem.modes[mode].duration for mode in self.modes_at[operation, machine])

    def values(self, plan: Plan) -> Values:
        chosen = set(plan.modes)
        yield from ((variable, mode in chosen) for mode, variable in self.m.chosen.items())


class Times:
    """`start[o]` and `end[o]`, between the operation's head and its latest end."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem = m, problem
        m.head = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.head)))
        m.tail = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.tail)))
        m.latest_end = pyo.Param(m.OPERATIONS, initialize=dict(enumerate(limits.latest_end)))
        # A cap beside an earliness cost is the one case in which the best times need not be whole.
        grid = pyo.NonNegativeIntegers if problem.caps and not problem.is_regular else pyo.NonNegativeReals
        m.start = pyo.Var(m.OPERATIONS, domain=grid, bounds=lambda _, o: (m.head[o], limits.latest_start(o)))
        m.end = pyo.Var(m.OPERATIONS, bounds=lambda _, o: (limits.earliest_end(o), m.latest_end[o]))

        @constraint(m, m.OPERATIONS)
        def processing(o: int) -> Any:
            r"""An operation lasts as long as its chosen mode. (18)
            $$ C_o = S_o + \sum_{n \in N_o} p_n x_n, \quad h_o \le S_o, \quad C_o \le d_o \quad \forall o $$"""
            return None if Feature.RESUMABLE in problem.features else m.end[o] == m.start[o] + assignment.work(o)

        @constraint(m, m.OPERATIONS)
        def route(o: int) -> Any:
            r"""An operation starts after the one before it in its job, and its least wait. (18)
            $$ S_o \ge C_{o^-} + \lambda_o \quad \forall o $$"""
            previous = problem.operations[o].previous
            return None if previous == NONE else m.start[o] >= m.end[previous] + min(problem.waits(o))

    def leave(self, operation: int) -> Any:
        """When the job frees the operation's machine."""
        following = self.problem.operations[operation].next
        return self.m.start[following] if self.problem.blocking and following != NONE else self.m.end[operation]

    def values(self, plan: Plan) -> Values:
        yield from zip(self.m.start.values(), plan.starts, strict=True)
        yield from zip(self.m.end.values(), end_times(self.problem, plan), strict=True)


# MERGED:
# One factory per job, and symmetry breaking between identical factories.


class Factories:
    """`in_factory[j, f]`: job j runs in factory f."""

    def __init__(self, m: Model, problem: Problem, symmetry: FactorySymmetry | None) -> None:
        self.m, self.problem = m, problem
        m.HOMES = index_set(((j, f) for j, job in enumerate(problem.jobs) for f in job.factories), 2)
        m.PLACES = index_set(((o, f) for j, f in m.HOMES for o in problem.jobs[j].operations), 2)
        m.in_factory = pyo.Var(m.HOMES, domain=pyo.Binary)

        @constraint(m, m.PLACES)
        def one_factory(o: int, f: int) -> Any:
            r"""An operation runs in a factory exactly if its job does. (3) of Meng et al. (2024)
            $$ \sum_{n \in N_o \cap N_f} x_n = z_{jf} \quad \forall j, f,\ o \in O_j $$"""
            modes = (mode for mode in problem.operations[o].modes if problem.factory_of(mode) == f)
            return sum(m.chosen[mode] for mode in modes) == m.in_factory[problem.operations[o].job, f]

        if symmetry:
            break_factory_symmetry(m, symmetry)

    def values(self, plan: Plan) -> Values:
        factories = job_factories(self.problem, plan)
        yield from ((variable, factories[j] == f) for (j, f), variable in self.m.in_factory.items())


def break_factory_symmetry(m: Model, symmetry: FactorySymmetry) -> None:
    earlier_users = dict(symmetry.rules())
    m.SYMMETRIC_HOMES = index_set(earlier_users, 2)

    @constraint(m, m.SYMMETRIC_HOMES)
    def factory_symmetry(j: int, f: int) -> Any:
        r"""A job may use a factory only if a longer job uses the identical one before it.
        $$ z_{jf} \le \sum_{i \text{ longer than } j} z_{i,f-1} \quad \forall j, f $$"""
        return m.in_factory[j, f] <= sum(m.in_factory[home] for home in earlier_users[j, f])


def transport(m: Model, problem: Problem, job: int) -> Any:
    factories, times = problem.jobs[job].factories, problem.jobs[job].transport
    if len({times[f] for f in factories}) == 1:
        return times[factories[0]]
    return sum(times[f] * m.in_factory[job, f] for f in factories)


# MERGED:
# Greatest waits, travel, latest starts, and precedences between jobs.


class Links:
    """`arrival[o]`: when the job is there for operation o, where that depends on the two machines."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        operations, precedences = problem.operations, problem.precedences
        m.TRAVELLING = index_set(o for o in m.OPERATIONS if len(problem.waits(o)) > 1)
        m.DEPARTURES = index_set(
            ((o, problem.modes[n].machine) for o in m.TRAVELLING for n in operations[operations[o].previous].modes), 2
        )
        m.PRECEDENCES = index_set(range(len(precedences)))
        m.arrival = pyo.Var(m.TRAVELLING, bounds=lambda _, o: (limits.arrival(o), m.start[o].ub))

        @constraint(m, m.OPERATIONS)
        def greatest_wait(o: int) -> Any:
            r"""An operation starts within its greatest wait $\Lambda_o$ after the one before it in its job.
            $$ S_o \le C_{o^-} + \Lambda_o \quad \forall o $$"""
            previous, most = operations[o].previous, operations[o].max_wait
            return None if previous == NONE or most is None else m.start[o] <= m.end[previous] + most

        @constraint(m, m.OPERATIONS)
        def latest_start(o: int) -> Any:
            r"""An operation starts by its latest start.
            $$ S_o \le \text{latest}_o \quad \forall o $$"""
            return None if operations[o].latest_start is None else m.start[o] <= operations[o].latest_start

        @constraint(m, m.DEPARTURES)
        def travel(o: int, k: int) -> Any:
            r"""A job that leaves machine $k$ arrives after the time $\theta_{kn}$: the travel, or its least wait.
            $$ A_o \ge C_{o^-} + \sum_{n \in N_o} \theta_{kn} x_n - M (1 - x_{o^- k}) \quad \forall o, k $$"""
            previous = operations[o].previous
            wait = {n: problem.wait(assignment.modes_at[previous, k][0], n) for n in operations[o].modes}
            big_m = max(0, max(wait.values()) - min(problem.waits(o)))
            journey = sum(time * m.chosen[n] for n, time in wait.items())
            return m.arrival[o] >= m.end[previous] + journey - big_m * (1 - assignment.on(previous, k))

        @constraint(m, m.TRAVELLING)
        def after_arrival(o: int) -> Any:
            r"""An operation starts once its job has arrived.
            $$ S_o \ge A_o \quad \forall o $$"""
            return m.start[o] >= m.arrival[o]

        def time_between(arc: Arc) -> Any:
            return (m.end if arc.to_end else m.start)[arc.after] - (m.start if arc.from_start else m.end)[arc.before]

        @constraint(m, m.PRECEDENCES)
        def precedence(a: int) -> Any:
            r"""The two moments of a precedence, each a start or an end, lie at least its least wait apart.
            $$ X_b - X_a \ge \lambda_{ab} \quad \forall \text{ precedences } (a, b) $$"""
            return time_between(precedences[a]) >= precedences[a].least

        @constraint(m, m.PRECEDENCES)
        def precedence_limit(a: int) -> Any:
            r"""They lie at most its greatest wait apart.
            $$ X_b - X_a \le \Lambda_{ab} \quad \forall \text{ precedences } (a, b) $$"""
            return None if precedences[a].most is None else time_between(precedences[a]) <= precedences[a].most

    def arrival(self, o: int) -> tuple[Any, int]:
        """A variable and a time whose sum is when the job is there, for an operation that has a previous one."""
        if o in self.m.TRAVELLING:
            return self.m.arrival[o], 0
        return self.m.end[self.problem.operations[o].previous], min(self.problem.waits(o))

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        for o, variable in self.m.arrival.items():
            previous = self.problem.operations[o].previous
            yield variable, max(variable.lb, ends[previous] + self.problem.wait(plan.modes[previous], plan.modes[o]))


# MERGED:
# Jobs whose operations run in any order: one at a time, and complete with the last to end.


class Completions:
    """`completion[j]` is no sooner than the job's last end. Where earliness costs, `finishes[o]` says whose it is."""

    def __init__(self, m: Model, problem: Problem, assignment: Assignment, limits: TimeWindows) -> None:
        self.m, self.problem = m, problem
        jobs, job_of = problem.jobs, [operation.job for operation in problem.operations]
        gaining = {job_of[penalty.operation] for cost in problem.costs for penalty in cost.penalties if penalty.early}

        def completion_limits(m: Model, j: int) -> tuple[int, int]:
            latest = max(limits.latest_end[o] for o in jobs[j].operations)
            return min(limits.earliest_completion(jobs[j]), latest), latest

        m.OPEN_JOBS = index_set(j for j in m.JOBS if jobs[j].any_order)
        m.OPEN_OPERATIONS = index_set(o for j in m.OPEN_JOBS for o in jobs[j].operations)
        m.FINISHERS = index_set(o for o in m.OPEN_OPERATIONS if job_of[o] in gaining)
        m.completion = pyo.Var(m.OPEN_JOBS, bounds=completion_limits)
        m.finishes = pyo.Var(m.FINISHERS, domain=pyo.Binary)

        @constraint(m, m.OPEN_OPERATIONS)
        def complete_after(o: int) -> Any:
            r"""A job of any order is complete once all its operations have ended.
            $$ C_j \ge C_o \quad \forall j,\ o \in O_j $$"""
            return m.completion[job_of[o]] >= m.end[o]

        @constraint(m, m.OPEN_JOBS)
        def job_load(j: int) -> Any:
            r"""All its work fits between its earliest start and its completion.
            $$ C_j \ge \min_{o \in O_j} h_o + \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n \quad \forall j $$"""
            route = jobs[j].operations
            return m.completion[j] >= min(limits.head[o] for o in route) + sum(assignment.work(o) for o in route)

        @constraint(m, m.OPEN_JOBS)
        def one_finisher(j: int) -> Any:
            r"""Where earliness costs, a binary $\phi_o$ marks the operation that is last.
            $$ \sum_{o \in O_j} \phi_o = 1 \quad \forall j $$"""
            return sum(m.finishes[o] for o in jobs[j].operations) == 1 if j in gaining else None

        @constraint(m, m.FINISHERS)
        def complete_with(o: int) -> Any:
            r"""The job is complete as soon as that one ends.
            $$ C_o \ge C_j - M (1 - \phi_o) \quad \forall j,\ o \in O_j $$"""
            return at_least(m.end[o], m.completion[job_of[o]], unless=1 - m.finishes[o])

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        lasts = {j: max(self.problem.jobs[j].operations, key=ends.__getitem__) for j in self.m.OPEN_JOBS}
        yield from ((self.m.completion[j], ends[o]) for j, o in lasts.items())
        yield from ((variable, o == lasts[self.problem.operations[o].job]) for o, variable in self.m.finishes.items())


def completion(m: Model, problem: Problem, job: int) -> Any:
    """The variable that holds the job's completion."""
    return m.completion[job] if problem.jobs[job].any_order else m.end[problem.jobs[job].last]
