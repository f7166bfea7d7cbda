"""What a decoded schedule costs. Every evaluation passes through here, which counts it and remembers the best."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.decoding.decoder import BEST, LATEST, TRIAL, Workspace, decode, workspace
from exactshop.heuristics.decoding.idle_time import find_best_times, set_delays
from exactshop.heuristics.random_numbers import below
from exactshop.instances.problem.arrays import PenaltyRow, copy_into, plan_of
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

PLACEMENTS_PER_BATCH = 1_000_000  # operations that a kernel decodes between two looks at the clock


@inlined_kernel
def evaluate(space: Workspace, sequence: Integers, cutoff: float) -> float:
    """The sequence's fitness: its first cost plus the weighted excess over all limits.

    It is infinite after a deadlock or once the budget is spent. A fitness above `cutoff` may be too high.
    """
    decode(space, sequence, False)
    return assess(space, cutoff)


@lean_kernel
def assess(space: Workspace, cutoff: float) -> float:
    """The fitness of what has been placed, at its best times. Its scores are left in the row LATEST."""
    run, scores = space.run, space.scores
    scores[LATEST, 0] = NEVER
    if run.evaluations >= run.budget:
        return math.inf
    run.evaluations += 1
    if run.placed < len(space.order):
        return math.inf
    lateness = _score(space)  # waiting cannot lower it
    if not run.is_regular and lateness <= cutoff:
        for weighting in range(len(space.weights)):
            if weighting:
                decode(space, space.order, False)
                _score(space)
            find_best_times(space, weighting)
            for may_pass_downtimes in range(1 + run.has_downtime):
                set_delays(space, may_pass_downtimes)
                decode(space, space.order, True)
                _score(space)
            if scores[TRIAL, 0] == 0:
                break
    return float(scores[LATEST, 1] + run.excess_weight * scores[LATEST, 0])


@inlined_kernel
def compare(space: Workspace, first: int, second: int) -> int:
    """Negative if the scores in row `first` are lexicographically better than those in `second`, and 0 if equal."""
    for level in range(space.run.levels + 1):
        if space.scores[first, level] != space.scores[second, level]:
            return -1 if space.scores[first, level] < space.scores[second, level] else 1
    return 0


@inlined_kernel
def _lateness(space: Workspace, penalty: PenaltyRow) -> int:
    operation = space.operations[penalty.operation]
    time = operation.end if penalty.at_end else operation.start
    if penalty.at_delivery:
        time += space.modes[operation.mode].transport
    return int(time - penalty.target)


@inner_kernel
def _score(space: Workspace) -> int:
    """Score the present times, and keep them where they beat LATEST and BEST. Returns the first cost's late part."""
    scores, count = space.scores, len(space.order)
    makespan = 0
    for index in range(len(space.jobs)):
        makespan = max(makespan, space.jobs[index].free)
    space.operations[count].start = makespan
    for index in range(len(space.costs)):
        scores[TRIAL, 1 + index] = space.costs[index].constant
    earliness = excess = 0
    for index in range(len(space.penalties)):
        penalty = space.penalties[index]
        lateness = _lateness(space, penalty)
        scores[TRIAL, 1 + penalty.cost] += max(penalty.late * lateness, -penalty.early * lateness)
        earliness += max(-penalty.early * lateness, 0) if penalty.cost == 0 else 0
    for index in range(len(space.costs)):
        excess += max(scores[TRIAL, 1 + index] - space.costs[index].limit, 0)
    scores[TRIAL, 0] = excess
    if compare(space, TRIAL, LATEST) < 0:
        copy_into(scores[LATEST], scores[TRIAL])
    if compare(space, TRIAL, BEST) < 0:
        copy_into(scores[BEST], scores[TRIAL])
        space.run.improvements += 1
        for position in range(count):
            operation = space.operations[space.modes[space.order[position]].operation]
            operation.best_mode, operation.best_start = operation.mode, operation.start
            operation.best_position = position
    return int(scores[TRIAL, 1] - earliness)


@inner_kernel
def critical_path(space: Workspace, path: Integers) -> int:
    """Fill `path` with the operations that hold up a random late one, or the makespan. Returns how many there are."""
    operations, count = space.operations, len(space.order)
    index, late = below(space.run, count), 0
    for each in range(len(space.penalties)):
        penalty = space.penalties[each]
        counts = penalty.cost < space.run.levels or space.scores[LATEST, 0] > 0
        if counts and penalty.late and _lateness(space, penalty) > 0:
            late += 1
            index = penalty.operation if below(space.run, late) == 0 else index
    if index == count:
        late = 0
        for job in range(len(space.jobs)):
            if space.jobs[job].free == operations[count].start:
                late += 1
                index = space.jobs[job].end - 1 if below(space.run, late) == 0 else index
    length = 0
    while index != NONE and length < count:
        path[length], length = index, length + 1
        operation = operations[index]
        before, by_machine, by_route = operation.before, NONE, NONE
        if before != NONE:
            by_machine = operations[before].end
            if space.run.blocking and operations[before].next != NONE and operations[before].next != index:
                before = operations[before].next
                by_machine = operations[before].start
            by_machine += operation.setup * (1 - space.run.setups_need_job)
        if operation.previous != NONE:
            by_route = operations[operation.previous].end
        index = before if by_machine + below(space.run, 2) > by_route and before != NONE else operation.previous
    return length


class Evaluator:
    """One run of a heuristic. Kernels count evaluations and keep the best schedule in `space`.

    With `levels`, they are minimised lexicographically, and the search is offered nothing until `offer` is called.
    Unless it `waits`, every operation starts as early as it can, even where that costs.
    """

    def __init__(self, search: Search, name: str, levels: Sequence[Cost] = (), *, waits: bool = True) -> None:
        self.search, self.name, self.problem = search, name, search.problem
        self._offers_at_once = not levels
        self.space = workspace(self.problem, levels or [self.problem.cost])
        self.random = np.random.default_rng(search.seed % 2**64)
        run = self.space.run
        run.random = int(self.random.integers(2**63))
        run.budget = NEVER if search.evaluations is None else min(search.evaluations, NEVER)
        run.is_regular |= not waits
        self._offered, self._seconds = 0, search.remaining
        self.size = len(self.problem.operations)
        effort = (self.size + 20) * (1 if run.is_regular else 5 + self.size // 100)
        self.batch = max(1, PLACEMENTS_PER_BATCH // effort)  # evaluations; never from the clock, so that runs repeat

    @property
    def evaluations(self) -> int:
        return int(self.space.run.evaluations)

    @property
    def progress(self) -> float:
        """The share used of the evaluation budget, or else of the time; 0 if neither is limited."""
        if self.search.evaluations is not None:
            return self.evaluations / max(self.search.evaluations, 1)
        return 1 - self.search.remaining / self._seconds if 0 < self._seconds < math.inf else 0.0

    def running(self) -> bool:
        """Offer what has been found, and say whether to go on."""
        if self._offers_at_once:
            self.offer()
        return self.size > 0 and self.evaluations < self.space.run.budget and not self.search.finished

    def batches(self, count: int, effort: int = 1) -> Iterator[slice]:
        """Parts of `count` tasks of `effort` evaluations each, for as long as the run goes on."""
        step = max(1, self.batch // effort)
        for first in range(0, count, step):
            if first and not self.running():
                return
            yield slice(first, min(first + step, count))

    def offer(self) -> None:
        if not self.size:  # an event may leave nothing to schedule
            self.search.offer(Plan.of([], [], [[]] * len(self.problem.machines)), self.name)
        improvements, (excess, cost) = self.space.run.improvements, self.space.scores[BEST, :2]
        if improvements > self._offered and not excess:
            self._offered = improvements
            if not self._offers_at_once or self.search.cost is None or cost < self.search.cost:
                self.search.offer(self.best_plan(), self.name)

    def best_plan(self) -> Plan:
        operations = self.space.operations
        modes, order = self.space.modes.number[operations.best_mode[:-1]], np.argsort(operations.best_position[:-1])
        return plan_of(self.problem, modes, order, operations.best_start[:-1])

    def evaluate(self, sequence: Integers) -> float:
        return evaluate(self.space, sequence, math.inf)
