"""Logic-based Benders decomposition (Hooker and Ottosson 2003) for a sum over several factories.

The master problem picks the partition of the jobs that looks cheapest, by branch and bound. CP-SAT solves its sets,
which gives cuts. A set of jobs is a bit mask, and a table has a row of values per kind of factory.

A cut holds for supersets only if a schedule stays valid, at the same times, when jobs are taken out. Setups can stand
in the way of that: a job may be the cheap way from one configuration to another. So cuts come from a relaxed shop.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan, Timetable, job_factories
from exactshop.instances.problem.problem import Machine, Problem
from exactshop.instances.problem.subproblems import SUPPORTED, Restriction
from exactshop.models.bounds.proof import LowerBound, Proof, counted
from exactshop.models.formulation import BuildOptions, overflow_refusal, whole_bound
from exactshop.models.structure.setups import configurations_on, setup_matrix
from exactshop.models.structure.symmetry import FactorySymmetry

NAME = "factory-sets"
MOST_JOBS, MOST_FACTORIES = 18, 8  # the master has a number for each set of jobs in each factory
MOST_JOBS_EACH, MOST_OPERATIONS_EACH = 5, 50  # per factory, on average: CP-SAT has to solve many such sets
MOST_COST = 2**53  # the solver reports bounds as doubles
MOST_NODES = 2_000_000  # of the master
FIRST_EFFORT, GROWTH, MOST_TRIES = 0.3, 3, 4  # on one set, in CP-SAT's deterministic time
# These models are so small that an LP, probing and looking for symmetry cost more than they save.
LEAN = {
    "linearization_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "use_precedences_in_disjunctive_constraint": False,
}

Numbers = NDArray[np.int64]
NEVER = 2**58  # the value of an impossible set; one for each factory still fits in 64 bits
JOB, TRIED, COUNT = range(3)  # a level of the stack: its job, and how many of how many factories it has been in


class Partition(NamedTuple):
    value: int  # the limit, if no partition below it was found
    sets: list[int]  # per factory; empty if none was found
    is_cheapest: bool  # otherwise the search gave up


class Visit(NamedTuple):
    """An operation in a machine's sequence, in terms that hold for every factory of a kind."""

    operation: int
    option: int  # its mode's place among those of the machine
    start: int


class Costs:
    """Per kind of factory and set of jobs, the least cost in one shop is between `lower` and `upper`."""

    def __init__(self, problem: Problem, kinds: int) -> None:
        self.problem = problem
        self.lower: Numbers = np.zeros((kinds, 1 << len(problem.jobs)), np.int64)
        self.upper: Numbers = np.full_like(self.lower, NEVER)
        self.upper[:, 0] = 0


class CutPool:
    """What is known of each set of jobs in each kind of factory: a bound on its cost, and its best schedule.

    `relaxed` holds the cuts on supersets. A bound in `real` is about its own set alone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, symmetry = problem, FactorySymmetry(problem)
        self.machines = symmetry.machines
        first_alike = {factory: members[0] for members in symmetry.classes for factory in members}
        firsts = [first_alike.get(factory, factory) for factory in range(problem.factory_count)]
        self.examples = sorted(set(firsts))  # a factory of each kind
        self.kinds = np.array([self.examples.index(first) for first in firsts], np.int64)
        self.real, self.relaxed = (Costs(each, len(self.examples)) for each in (problem, without_shortcuts(problem)))
        unchanged = unchanged_factories(problem, self.relaxed.problem)
        self.is_exact = [unchanged[factory] for factory in self.examples]  # the relaxed shop is the real one
        self._schedules: dict[tuple[int, int], list[list[Visit]]] = {}  # the cheapest in the real shop, by machine
        for kind, factory in enumerate(self.examples):
            for index, job in enumerate(problem.jobs):
                if factory not in job.factories:
                    self.add_bound(self.relaxed, kind, 1 << index, NEVER)

    def least(self, kind: int, members: int) -> int:
        return int(max(self.relaxed.lower[kind, members], self.real.lower[kind, members]))

    def add_bound(self, costs: Costs, kind: int, members: int, bound: int) -> None:
        """In the relaxed shop, a superset costs at least this bound plus that of its other jobs."""
        if costs is self.real:
            costs.lower[kind, members] = max(bound, costs.lower[kind, members])
        elif bound > costs.lower[kind, members]:
            jobs = range(len(self.problem.jobs))
            cube = costs.lower[kind].reshape([2] * len(jobs), order="F")  # an axis per job
            holding, lacking = (
                cube[tuple(slice(side, side + 1) if members >> job & 1 else slice(None) for job in jobs)]
                for side in (1, 0)
            )
            np.maximum(holding, np.minimum(lacking + bound, NEVER), out=holding)

    def add_schedule(self, costs: Costs, factory: int, part: Restriction, plan: Plan) -> None:
        """A plan of `part`. In the relaxed shop, it is also one for each subset of its jobs."""
        kind, timetable = int(self.kinds[factory]), Timetable(part.problem, plan)
        shares = dict.fromkeys(part.jobs, 0)
        for penalty in part.problem.cost.penalties:
            shares[part.jobs[part.problem.operations[penalty.operation].job]] += penalty.value(timetable)
        values = {0: 0}
        for job, share in shares.items():
            values |= {members | 1 << job: value + share for members, value in values.items()}
        for members, value in values.items():
            self.relaxed.upper[kind, members] = min(value, self.relaxed.upper[kind, members])
        if self.is_exact[kind] or costs is self.real:
            visits = [
                [
                    Visit(part.operations[o], self.problem.modes_on[k].index(part.modes[plan.modes[o]]), plan.starts[o])
                    for o in sequence
                ]
                for k, sequence in zip(part.machines, plan.sequences, strict=True)
            ]
            for members in values if self.is_exact[kind] else [max(values)]:
                if values[members] < self.real.upper[kind, members]:
                    self.real.upper[kind, members], self._schedules[kind, members] = values[members], visits

    def add_whole_schedule(self, plan: Plan) -> None:
        homes = job_factories(self.problem, plan)
        for factory in set(homes):
            jobs = [job for job, home in enumerate(homes) if home == factory]
            part = Restriction(self.problem, jobs, factory)
            self.add_schedule(self.real, factory, part, part.part_of(plan))

    def assembled(self, sets: list[int]) -> Plan:
        """The plan that gives each factory the best known schedule of its set."""
        problem = self.problem
        modes, starts = [0] * len(problem.operations), [0] * len(problem.operations)
        sequences: list[list[int]] = [[] for _ in problem.machines]
        for kind, members, machines in zip(self.kinds.tolist(), sets, self.machines, strict=True):
            for machine, visits in zip(machines, self._schedules[kind, members], strict=True) if members else ():
                for operation, option, start in visits:
                    if members >> problem.operations[operation].job & 1:
                        modes[operation], starts[operation] = problem.modes_on[machine][option], start
                        sequences[machine].append(operation)
        return Plan.of(modes, starts, sequences)


class Subproblem(NamedTuple):
    """A set whose cost is still open, within the `whole` set that a partition gives to its factory."""

    costs: Costs
    kind: int
    members: int
    whole: int


class Decomposition:
    """Values leave out the cost's constant. No partition costs less than `least`."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem, self.pool = search, search.problem, CutPool(search.problem)
        self.least = self.solved = 0
        self.failures: Counter[tuple[Costs, int, int]] = Counter()
        self.seen: Plan | None = None

    @property
    def limit(self) -> int:
        """Only a partition that costs less is of interest."""
        cost = self.search.cost
        return NEVER if cost is None else cost - self.problem.cost.constant

    def run(self) -> None:
        search, pool = self.search, self.pool
        while not search.finished:
            if (plan := search.plan) is not None and plan is not self.seen:
                pool.add_whole_schedule(plan)
                self.seen = plan
            partition = cheapest_partition(pool.relaxed.lower, pool.real.lower, pool.kinds, self.least, self.limit)
            if partition.is_cheapest:
                self.least = partition.value
                bound = math.inf if self.least == NEVER else self.problem.cost.constant + self.least
                search.prove(self.problem, bound, NAME)
            goes_on = bool(partition.sets) and self._examine(partition)
            self._offer_best_known()
            if not goes_on:
                return

    def _examine(self, partition: Partition) -> bool:
        """Solve the partition's sets, small ones first, until its value rises. False if there is nothing to gain."""
        while not self.search.finished:
            if self._value(partition) > partition.value or partition.value >= self.limit:
                return True
            subproblem = min(self._subproblems(partition), key=lambda each: self.failures[each[:3]], default=None)
            if subproblem is None or self.failures[subproblem[:3]] == MOST_TRIES:
                return False
            self._solve(subproblem, partition.value)
        return False

    def _value(self, partition: Partition) -> int:
        return sum(map(self.pool.least, self.pool.kinds.tolist(), partition.sets))

    def _subproblems(self, partition: Partition) -> Iterator[Subproblem]:
        """The open subsets in the relaxed shop by size, and then the sets themselves in the real one."""
        pool, relaxed = self.pool, self.pool.relaxed
        homes = list(zip(pool.kinds.tolist(), partition.sets, strict=True))
        for size in range(1, max(members.bit_count() for members in partition.sets) + 1):
            for kind, whole in homes:
                for members in subsets(whole, size):
                    if relaxed.lower[kind, members] < relaxed.upper[kind, members]:
                        yield Subproblem(relaxed, kind, members, whole)
        for kind, whole in homes:
            if not pool.is_exact[kind] and pool.least(kind, whole) < pool.real.upper[kind, whole]:
                yield Subproblem(pool.real, kind, whole, whole)

    def _solve(self, subproblem: Subproblem, value: int) -> None:
        """The set matters only up to the cost at which the partition would reach the limit."""
        pool, (costs, kind, members, whole) = self.pool, subproblem
        others = value - pool.least(kind, whole) + int(pool.relaxed.lower[kind, whole ^ members])
        most = self.limit - 1 - others
        effort = FIRST_EFFORT * GROWTH ** self.failures[subproblem[:3]]
        solve_set(self.search, pool, costs, kind, members, most, effort)
        self.solved += 1
        least = pool.least(kind, members) if costs is pool.real else costs.lower[kind, members]
        if least < min(most + 1, costs.upper[kind, members]):
            self.failures[subproblem[:3]] += 1

    def _offer_best_known(self) -> None:
        """The cheapest partition into sets that have schedules."""
        pool = self.pool
        partition = cheapest_partition(pool.relaxed.upper, pool.real.upper, pool.kinds, self.least, self.limit)
        if partition.sets:
            self.search.offer(pool.assembled(partition.sets), NAME)


def factory_sets_bound(search: Search) -> Proof | None:
    decomposition = Decomposition(search)
    decomposition.run()
    if not (decomposition.solved or decomposition.least):
        return None
    solved = f"{counted(decomposition.solved, 'set')} of jobs solved in one factory"
    if decomposition.least == NEVER:
        return Proof(math.inf, lambda names: f"no choice of factories meets the deadlines, by {solved}")
    value = search.problem.cost.constant + decomposition.least
    return Proof(value, lambda names: f"no choice of factories costs less, by {solved}")


def solve_set(search: Search, pool: CutPool, costs: Costs, kind: int, members: int, most: int, effort: float) -> None:
    """Enter what `effort`, in deterministic time, shows about the set's schedules that cost at most `most`."""
    from exactshop.models.cp.driver import run_cp_sat
    from exactshop.models.cp.interval_model import IntervalModel

    factory = pool.examples[kind]
    part = Restriction(costs.problem, jobs_in(members), factory)
    known = pool.least(kind, members) if costs is pool.real else int(costs.lower[kind, members])
    cutoff = min(most, int(costs.upper[kind, members]) - 1, part.problem.cost.most(part.problem.extent))
    model = IntervalModel(part.problem, BuildOptions(cutoff=cutoff, lower_bound=known))
    outcome = run_cp_sat(
        model.native,
        search.on(part.problem),
        {**LEAN, "max_deterministic_time": effort},
        confirm=model.may_share_starts,
    )
    if outcome.solution is not None:
        pool.add_schedule(costs, factory, part, model.decode(outcome.solution))
    if outcome.bound == math.inf:
        is_any_cost = cutoff == part.problem.cost.most(part.problem.extent)
        pool.add_bound(costs, kind, members, NEVER if is_any_cost else cutoff + 1)
    elif outcome.bound > known:
        pool.add_bound(costs, kind, members, min(int(whole_bound(outcome.bound)), cutoff + 1))


def jobs_in(members: int) -> list[int]:
    return [job for job in range(members.bit_length()) if members >> job & 1]


def subsets(members: int, size: int) -> list[int]:
    return [sum(bits) for bits in combinations([1 << job for job in jobs_in(members)], size)]


def without_shortcuts(problem: Problem) -> Problem:
    """Setups are lowered where other jobs could undercut them, and no setup waits for its job."""
    machines = tuple(_lowered(problem, index) for index in range(len(problem.machines)))
    return replace(problem, machines=machines, setups_need_job=False)


def unchanged_factories(problem: Problem, relaxed: Problem) -> list[bool]:
    """Per factory, whether the relaxed shop has the very same schedules there."""
    changed = {
        old.factory
        for old, new in zip(problem.machines, relaxed.machines, strict=True)
        if old != new or (problem.setups_need_job and old.setups)
    }
    return [factory not in changed for factory in range(problem.factory_count)]


def _lowered(problem: Problem, index: int) -> Machine:
    machine = problem.machines[index]
    if not (machine.setups and problem.modes_on[index]):
        return machine
    lowered = _cheapest_entries(problem, index) if machine.downtimes else _quickest_chains(problem, index)
    if (lowered == setup_matrix(problem, index)).all():
        return machine
    targets = configurations_on(problem, index)
    rows = zip([*targets, machine.initial_configuration], lowered.tolist(), strict=True)
    setups = {(a, b): time for a, row in rows for b, time in zip(targets, row, strict=True) if time}
    return replace(machine, setups=setups)


def _quickest_chains(problem: Problem, machine: int) -> NDArray[np.int64]:
    """The least time from one configuration to another, by way of any operations in between."""
    times, modes = setup_matrix(problem, machine), [problem.modes[mode] for mode in problem.modes_on[machine]]
    for via, configuration in enumerate(configurations_on(problem, machine)):
        shortest = min(mode.duration for mode in modes if mode.configuration == configuration)
        times = np.minimum(times, times[:, via, None] + shortest + times[via])
    return times


def _cheapest_entries(problem: Problem, machine: int) -> NDArray[np.int64]:
    """A chain of short setups may fit between downtimes where one long one does not, so only its last step counts."""
    times, configurations = setup_matrix(problem, machine), configurations_on(problem, machine)
    sources = np.array([*configurations, problem.machines[machine].initial_configuration])
    for column, configuration in enumerate(configurations):
        stays = sources == configuration
        entries = times[:-1, column][~stays[:-1]]
        if len(entries):
            times[:, column] = np.minimum(times[:, column], entries.min())
        times[stays, column] = 0
    return times


def cheapest_partition(growing: Numbers, final: Numbers, kinds: Numbers, least: int, limit: int) -> Partition:
    """The cheapest partition below `limit`. None is known to cost less than `least`.

    A set costs the larger of its two values. That in `growing` must not fall when a job is added.
    """
    jobs, factories = growing.shape[1].bit_length() - 1, len(kinds)
    best, sets, stack = np.zeros(factories, np.int64), np.zeros(factories, np.int64), np.zeros((jobs + 1, 3), np.int64)
    options = np.zeros((jobs + 1, factories, 2), np.int64)
    value, is_cheapest = branch(growing, final, kinds, least, limit, MOST_NODES, best, sets, stack, options)
    return Partition(value, best.tolist() if value < limit else [], is_cheapest)


@lean_kernel
def branch(
    growing: Numbers,
    final: Numbers,
    kinds: Numbers,
    least: int,
    limit: int,
    nodes: int,
    best: Numbers,
    sets: Numbers,
    stack: Numbers,
    options: Numbers,
) -> tuple[int, bool]:
    """Depth first, one job per level."""
    depth, jobs = 0, len(stack) - 1
    for _ in range(nodes):
        stack[depth, TRIED] = stack[depth, COUNT] = 0
        if depth < jobs:
            job = stack[depth, JOB] = _hardest_job(growing, kinds, sets, jobs, limit)
            if job >= 0:
                stack[depth, COUNT] = _list_factories(growing, kinds, sets, job, limit, options[depth])
        else:
            value = 0
            for factory in range(len(kinds)):
                value += max(growing[kinds[factory], sets[factory]], final[kinds[factory], sets[factory]])
            if value < limit:
                limit = value
                for factory in range(len(kinds)):
                    best[factory] = sets[factory]
                if value <= least:
                    return limit, True
        while stack[depth, TRIED] == stack[depth, COUNT]:
            depth -= 1
            if depth < 0:
                return limit, True
            sets[options[depth, stack[depth, TRIED] - 1, 0]] ^= 1 << stack[depth, JOB]
        sets[options[depth, stack[depth, TRIED], 0]] ^= 1 << stack[depth, JOB]
        stack[depth, TRIED] += 1
        depth += 1
    return limit, False


@inner_kernel
def _slack(growing: Numbers, kinds: Numbers, sets: Numbers, limit: int) -> int:
    for factory in range(len(kinds)):
        limit -= growing[kinds[factory], sets[factory]]
    return limit


@inner_kernel
def _hardest_job(growing: Numbers, kinds: Numbers, sets: Numbers, jobs: int, limit: int) -> int:
    """The waiting job that fits into the fewest factories, and is costliest among those; -1 if one fits nowhere."""
    slack, placed = _slack(growing, kinds, sets, limit), 0
    for members in sets:
        placed |= members
    hardest, fewest, costliest = -1, len(kinds) + 1, 0
    for job in range(jobs):
        if not placed >> job & 1:
            count, least = 0, slack
            for factory in range(len(kinds)):
                rise = growing[kinds[factory], sets[factory] | 1 << job] - growing[kinds[factory], sets[factory]]
                count += rise < slack
                least = min(least, rise)
            if not count:
                return -1
            if count < fewest or (count == fewest and least > costliest):
                hardest, fewest, costliest = job, count, least
    return hardest


@inner_kernel
def _list_factories(growing: Numbers, kinds: Numbers, sets: Numbers, job: int, limit: int, listed: Numbers) -> int:
    """The factories that the job fits into, cheapest and then emptiest first, and only one empty one of each kind."""
    slack, count = _slack(growing, kinds, sets, limit), 0
    for factory in range(len(kinds)):
        members, is_repeat = sets[factory], False
        for other in range(factory):
            is_repeat |= kinds[other] == kinds[factory] and sets[other] == members
        rise = growing[kinds[factory], members | 1 << job] - growing[kinds[factory], members]
        if rise < slack and not is_repeat:
            key, place = rise * 16, count
            while members:
                key, members = key + 1, members & (members - 1)
            while place and listed[place - 1, 1] > key:
                listed[place, 0], listed[place, 1] = listed[place - 1, 0], listed[place - 1, 1]
                place -= 1
            listed[place, 0], listed[place, 1] = factory, key
            count += 1
    return count


def _suits(problem: Problem) -> bool:
    cost, factories = problem.cost, problem.factory_count
    is_sum = 0 < len(cost.penalties) == len(cost.terms)
    return (
        is_sum
        and 1 < factories <= MOST_FACTORIES
        and len(problem.jobs) <= min(MOST_JOBS, MOST_JOBS_EACH * factories)
        and len(problem.operations) <= MOST_OPERATIONS_EACH * factories
        and cost.most(problem.extent) - cost.constant < MOST_COST
        and not overflow_refusal(problem)
    )


FACTORY_SETS = LowerBound(
    NAME,
    factory_sets_bound,
    supported=SUPPORTED,  # caps are dropped, which only lowers the bound
    suits=_suits,
    share=36,
    auto_share=0.85,
    builds_on_others=True,
    is_exact=True,
    is_compiled=True,
)
