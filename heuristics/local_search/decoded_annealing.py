"""The steps of the general local search: random moves, judged by decoding, accepted by the Metropolis rule."""

import math

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.decoding.decoder import BEST, LATEST, Workspace
from exactshop.heuristics.decoding.evaluator import Evaluator, critical_path, evaluate
from exactshop.heuristics.decoding.sequence_moves import (
    can_run,
    mode_on,
    next_on,
    other_factory,
    other_mode,
    relocate,
    sort_by_scratch,
    transfer,
)
from exactshop.heuristics.random_numbers import below, uniform
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.arrays import Reals, copy_into
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NONE, Integers

CURRENT, CANDIDATE, PATH = range(3)  # rows of the walk
TEMPERATURE, UPHILL_RATE, EXCESS = range(3)  # entries of its thermostat
THERMOSTAT_GAIN = 0.03


@lean_kernel
def anneal(space: Workspace, walk: Integers, thermostat: Reals, steps: int) -> None:
    """Walk on from `walk[CURRENT]`. The temperature adapts so that the given share of uphill moves is accepted."""
    current, candidate, path = walk[CURRENT], walk[CANDIDATE], walk[PATH]
    fitness, length = math.inf, 0
    for step in range(steps + 1):
        copy_into(candidate, current)
        if step:  # the first step finds out where the walk stands
            on_path = length > 0 and uniform(space.run) < 0.6
            position = (
                space.operations[path[below(space.run, length)]].position if on_path else below(space.run, len(current))
            )
            _change(space, candidate, position)
        threshold = fitness - thermostat[TEMPERATURE] * math.log(1 - uniform(space.run))
        trial = evaluate(space, candidate, threshold)
        if fitness < trial < math.inf:
            surplus = (trial <= threshold) - thermostat[UPHILL_RATE]
            thermostat[TEMPERATURE] = max(thermostat[TEMPERATURE] * (1 - THERMOSTAT_GAIN * surplus), 0.01)
        if trial == math.inf == fitness:
            copy_into(current, candidate)
        elif trial <= threshold:
            fitness, thermostat[EXCESS] = trial, space.scores[LATEST, 0]
            length = critical_path(space, path)
            _adopt(space, current)


@inner_kernel
def _adopt(space: Workspace, sequence: Integers) -> None:
    """Take over the decoded schedule in order of time, so that near positions mean near times."""
    copy_into(sequence, space.order)
    if not space.run.permutation:
        for position in range(len(sequence)):
            space.scratch[position] = space.operations[space.modes[sequence[position]].operation].start
        sort_by_scratch(space, sequence)
    for position in range(len(sequence)):
        space.operations[space.modes[sequence[position]].operation].position = position


@inner_kernel
def _change(space: Workspace, sequence: Integers, position: int) -> None:
    run, index, draw = space.run, sequence[position], uniform(space.run)
    mode = space.modes[index]
    if draw < (0.8 if run.permutation else 0.4 if run.blocking else 0.12):
        _move_job(space, sequence, position)
        return
    if run.permutation or uniform(space.run) < 0.5:
        sequence[position] = other_mode(space, index)
    if run.permutation:
        return
    machine, step = space.modes[sequence[position]].machine, 2 * below(space.run, 2) - 1
    target = next_on(space, sequence, position, step, machine)
    if target == NONE:
        step = -step
        target = next_on(space, sequence, position, step, machine)
    if target == NONE or (sequence[position] != index and uniform(space.run) < 0.3):
        return
    if machine != mode.machine and uniform(space.run) < 0.5:  # a neighbour on the new machine makes room
        while uniform(space.run) < 0.5 and next_on(space, sequence, target, step, machine) != NONE:
            target = next_on(space, sequence, target, step, machine)
        in_return = mode_on(space, space.modes[sequence[target]].operation, mode.factory, mode.machine)
        sequence[target] = in_return if in_return != NONE else other_mode(space, sequence[target])
        if uniform(space.run) < 0.5:
            relocate(space, sequence, position, target, 0, 1)
        return
    _move_along_machine(space, sequence, position, target, step)


@inner_kernel
def _move_along_machine(space: Workspace, sequence: Integers, position: int, target: int, step: int) -> None:
    """Pass one or more neighbours. With setups, often move a run of one configuration, and stop at the end of one."""
    mode = space.modes[sequence[position]]
    in_runs = mode.row > 0 and uniform(space.run) < 0.5
    batch, leading = 0, in_runs
    while True:
        following = next_on(space, sequence, target, step, mode.machine)
        if following == NONE:
            break
        configuration = space.modes[sequence[target]].column
        leading = leading and configuration == mode.column
        batch += leading
        mid_run = in_runs and space.modes[sequence[following]].column == configuration
        if not (leading or mid_run or uniform(space.run) < 0.5):
            break
        target = following
    relocate(space, sequence, position, target, batch, int(uniform(space.run) < 0.7))


@inner_kernel
def _move_job(space: Workspace, sequence: Integers, position: int) -> None:
    """Shift a whole job or swap it with another, and perhaps change factories."""
    count, keys, operations = len(sequence), space.scratch, space.operations
    own, other = space.modes[sequence[position]], space.modes[sequence[below(space.run, count)]]
    swap = uniform(space.run) < 0.5
    shift = int(count ** uniform(space.run)) * (2 * below(space.run, 2) - 1)
    if swap and can_run(space, own.job, other.factory) and can_run(space, other.job, own.factory):
        transfer(space, sequence, own.job, other.factory)
        transfer(space, sequence, other.job, own.factory)
    elif not swap and uniform(space.run) < 0.5:
        transfer(space, sequence, own.job, other_factory(space, own.job, own.factory))
    for place in range(count):
        mode, keys[place] = space.modes[sequence[place]], 2 * place
        if mode.job == own.job or (swap and mode.job == other.job):
            job, partner = space.jobs[mode.job], space.jobs[own.job + other.job - mode.job]
            if space.run.permutation:
                keys[place] = 2 * operations[partner.first if shift < 0 else partner.end - 1].position
                keys[place] += -1 if shift < 0 else 1
            elif swap:
                stage = (mode.operation - job.first) * (partner.end - partner.first) // (job.end - job.first)
                keys[place] = 2 * operations[partner.first + stage].position
            else:
                keys[place] += 2 * shift + 1
    sort_by_scratch(space, sequence)


# MERGED:
# The local search behind `tabu` under blocking or one job order, where no special search fits.
#
# Without heads and tails to estimate moves, each costs a decoding. So instead of ranking a neighbourhood by a tabu
# list, it draws one move at a time and anneals, in ever longer rounds that each start from the best schedule.

HOT, COLD = 0.1, 0.001  # the share of uphill moves that is accepted as a round begins and ends
FIRST_ROUND = 30  # evaluations per operation
GROWTH = 3


def refusal(problem: Problem) -> str | None:
    """The feature that `general_tabu` cannot take, or None."""
    if problem.permutation and any(machine.leading for machine in problem.machines):
        return "operations pinned by the past in a permutation shop"
    return None


def general_tabu(search: Search) -> None:
    """Improve the best plan, or the list schedule, until the search is finished or the budget is spent."""
    if feature := refusal(search.problem):
        raise UnsupportedError(f"tabu cannot take {feature}")
    if search.finished:
        return
    evaluator = Evaluator(search, "tabu")
    walk, thermostat = np.zeros((3, evaluator.size), np.int64), np.ones(3)
    if (plan := search.plan or greedy_plan(search.problem, lambda: search.finished)) and evaluator.running():
        walk[CURRENT] = evaluator.sequence_of(plan)
        anneal(evaluator.space, walk, thermostat, 0)  # only evaluates it
    length = FIRST_ROUND * evaluator.size
    while evaluator.running():
        walk[CURRENT] = _best_known(evaluator)
        _cool(evaluator, walk, thermostat, length)
        length *= GROWTH


def _best_known(evaluator: Evaluator) -> Integers:
    """The best sequence so far, which another thread may have found."""
    search, (excess, cost) = evaluator.search, evaluator.space.scores[BEST, :2]
    if evaluator.has_best and (search.cost is None or (not excess and cost <= search.cost)):
        return evaluator.best_sequence()
    if plan := search.plan:
        return evaluator.sequence_of(plan)
    firsts = [
        evaluator.space.options[index, job.factories[0]] for job in search.problem.jobs for index in job.operations
    ]
    return np.array(firsts, np.int64)


def _cool(evaluator: Evaluator, walk: Integers, thermostat: np.ndarray, length: int) -> None:
    """One round. If no longer one would fit into the run after it, it is stretched or squeezed to end with the run."""
    run, first, begun = evaluator.space.run, evaluator.evaluations, evaluator.progress
    is_first = first < FIRST_ROUND * evaluator.size
    is_last = not is_first and begun / first * length * (1 + GROWTH) > 1 - begun
    steps, done = min(evaluator.batch, max(length // 50, 20)), 0.0
    weight = min(run.excess_weight, np.inf if is_first else 100 * thermostat[TEMPERATURE])
    duration = 1 + evaluator.space.modes.duration.mean()
    while done < 1 and evaluator.running():
        thermostat[UPHILL_RATE], run.excess_weight = HOT * (COLD / HOT) ** done, weight
        anneal(evaluator.space, walk, thermostat, steps)
        # Deadlines and caps may be broken on the way, at a price that rises for as long as they are.
        weight *= 1.3 if thermostat[EXCESS] else 0.9
        if evaluator.space.scores[BEST, 0]:  # no schedule has met them yet, so the excess must not freeze too soon
            weight = min(weight, thermostat[TEMPERATURE] / duration * 1000**done)
        weight = min(max(weight, 0.1), 1e15)
        by_run = (evaluator.progress - begun) / max(1 - begun, 1e-9)
        done = by_run if is_last else max(by_run, (evaluator.evaluations - first) / length)
