"""What a decoded schedule costs. Every evaluation passes through here, which counts it and remembers the best."""

import math

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.earliest_times import decode
from exactshop.heuristics.decoding.idle_time import find_best_times, set_delays
from exactshop.heuristics.decoding.workspace import BEST, LATEST, TRIAL, Records, Workspace, below, copy_into
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers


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
    run, scores = space.run[0], space.scores
    scores[LATEST, 0] = NEVER
    if run.evaluations >= run.budget:
        return math.inf
    run.evaluations += 1
    if run.placed < len(space.order):
        return math.inf
    lateness = _score(space)  # waiting cannot lower it
    if not run.regular and lateness <= cutoff:
        for weighting in range(run.weightings):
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
    for level in range(space.run[0].levels + 1):
        if space.scores[first, level] != space.scores[second, level]:
            return -1 if space.scores[first, level] < space.scores[second, level] else 1
    return 0


@inlined_kernel
def _lateness(space: Workspace, penalty: Records) -> int:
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
        space.run[0].improvements += 1
        for position in range(count):
            operation = space.operations[space.modes[space.order[position]].operation]
            operation.best_mode, operation.best_start = operation.mode, operation.start
            operation.best_position = position
    return int(scores[TRIAL, 1] - earliness)


@inner_kernel
def critical_path(space: Workspace, path: Integers) -> int:
    """Fill `path` with the operations that hold up a random late one, or the makespan. Returns how many there are."""
    operations, count = space.operations, len(space.order)
    index, late = below(space, count), 0
    for each in range(len(space.penalties)):
        penalty = space.penalties[each]
        counts = penalty.cost < space.run[0].levels or space.scores[LATEST, 0] > 0
        if counts and penalty.late and _lateness(space, penalty) > 0:
            late += 1
            index = penalty.operation if below(space, late) == 0 else index
    if index == count:
        late = 0
        for job in range(len(space.jobs)):
            if space.jobs[job].free == operations[count].start:
                late += 1
                index = space.jobs[job].end - 1 if below(space, late) == 0 else index
    length = 0
    while index != NONE and length < count:
        path[length], length = index, length + 1
        operation = operations[index]
        before, by_machine, by_route = operation.before, NONE, NONE
        if before != NONE:
            by_machine = operations[before].end
            if space.run[0].blocking and operations[before].next != NONE and operations[before].next != index:
                before = operations[before].next
                by_machine = operations[before].start
            by_machine += operation.setup * (1 - space.run[0].setups_need_job)
        if operation.previous != NONE:
            by_route = operations[operation.previous].end
        index = before if by_machine + below(space, 2) > by_route and before != NONE else operation.previous
    return length
