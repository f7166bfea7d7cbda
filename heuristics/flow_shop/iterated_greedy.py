"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back greedily, descend, and accept or not."""

import math
from functools import partial
from itertools import count, cycle
from random import Random
from typing import Annotated, NamedTuple

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.parameters import INTERNAL, Count
from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.makespan import (
    Lines,
    best_place,
    empty_lines,
    exchange,
    is_plain,
    load,
    profile_starts,
    put_in,
    refresh,
    reinsert,
    stage_times,
    take_out,
    variable,
)
from exactshop.heuristics.flow_shop.orders import BestOrders, Orders, machine_sequences, orders_of, require_flow_shop
from exactshop.heuristics.flow_shop.sequencing import (
    Sequencer,
    Solution,
    Stability,
    baseline_orders,
    by_urgency,
    without,
)
from exactshop.heuristics.random_numbers import RandomState, below, uniform
from exactshop.instances.problem.arrays import record
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.instances.typed_values import between

Temperature = Annotated[float, between(0)]


def annealing_temperature(problem: Problem, factor: float) -> float:
    """`factor` times a tenth of the mean duration, in units of the cost."""
    slopes = [max(penalty.early, penalty.late) for penalty in problem.cost.penalties]
    slope = problem.cost.makespan_weight + sum(slopes) / math.sqrt(max(1, len(slopes)))
    return factor * slope * sum(problem.shortest) / (10 * len(problem.operations))


def accepts(loss: float, temperature: float, random: Random) -> bool:
    """True with probability exp(-loss / temperature), and always if nothing is lost."""
    return loss <= -temperature * math.log(1 - random.random())


NAME = "iterated-greedy"


def iterated_greedy(
    search: Search,
    *,
    removed: Annotated[int, between(1, 10_000)] | None = None,
    temperature: Temperature = 0.5,
    rounds: Count | None = None,
    stability: Annotated[Stability | None, INTERNAL] = None,
) -> None:
    """Improve the better of the search's plan and a constructed one. Each round takes out up to `removed` jobs.

    With 0 `rounds` it ends at the first local optimum. With `stability` only the best plan by the sum is offered.
    """
    require_flow_shop(NAME, search.problem)
    if removed is None:  # one blocking line has deeper local optima
        removed = 8 if search.problem.blocking and search.problem.factory_count == 1 else 4
    heat = annealing_temperature(search.problem, temperature)
    if is_plain(search.problem) and rounds is None and stability is None:
        _accelerated_greedy(search, NAME, removed, heat)
    else:
        _general_greedy(search, removed, heat, rounds, stability)


def _general_greedy(
    search: Search, removed: int, temperature: float, rounds: int | None, stability: Stability | None
) -> None:
    sequencer, random = Sequencer(search), Random(search.seed)
    best = BestOrders(search, NAME, sequencer.plan, only_last=stability is not None)
    current = _first_solution(sequencer, best, stability)
    jobs = sequencer.jobs
    candidate = current
    for done in count():
        candidate = _descend(sequencer, candidate, random, best)
        if accepts(candidate.value - current.value, temperature, random):
            current = candidate
        if sequencer.exhausted or not jobs or done == rounds:
            break
        taken = random.sample(jobs, random.randint(1, min(removed, len(jobs))))
        candidate = sequencer.completed(without(current.orders, taken), taken)
    best.offer()


def _first_solution(sequencer: Sequencer, best: BestOrders, stability: Stability | None) -> Solution:
    """The best of the baseline, the search's plan, the jobs by urgency, and what profile fitting and NEH make."""
    problem, plan, solutions = sequencer.problem, sequencer.search.plan, []
    if stability:
        stability.charge(sequencer, baseline := baseline_orders(sequencer, stability))
        solutions.append(sequencer.evaluated(baseline))
    urgent = by_urgency(problem, sequencer.jobs)
    solutions.append(sequencer.evaluated(sequencer.appended(sequencer.empty, urgent)))
    solutions += [sequencer.from_plan(plan)] if plan else []
    fitted = next(profile_starts(stage_times(problem), sequencer.jobs, problem.blocking))
    for orders, waiting in (fitted, (sequencer.empty, urgent)):
        best.consider(min(solutions).orders, min(solutions).value)
        best.offer_if_due()
        solutions.append(sequencer.completed(orders, waiting))
    return min(solutions)


def _descend(sequencer: Sequencer, solution: Solution, random: Random, best: BestOrders) -> Solution:
    """Reinsert each job in turn at its best place, until none gains."""
    unimproved = 0
    best.consider(solution.orders, solution.value)
    for job in cycle(random.sample(sequencer.jobs, len(sequencer.jobs))):
        best.offer_if_due()
        if unimproved == len(sequencer.jobs) or sequencer.exhausted:
            break
        moved = sequencer.inserted(without(solution.orders, [job]), [job])
        unimproved = 1 if moved.value < solution.value else unimproved + 1
        if moved.value <= solution.value:
            solution = moved
            best.consider(solution.orders, solution.value)
    return solution


# For the makespan of a plain flow shop the whole loop is compiled. It can pause after any move.


CURRENT, BEST = range(2)


class Counters(RandomState):
    waiting: int  # jobs to be inserted
    unimproved: int  # jobs tried in a row without a gain
    cursor: int  # in `shuffled`


class LoopState(NamedTuple):
    orders: Integers  # the CURRENT and the BEST solution
    sizes: Integers
    makespans: Integers
    waiting: Integers  # the jobs to be inserted, the last one first
    shuffled: Integers  # the order in which the local search tries the jobs
    counters: Counters


@lean_kernel
def insert_waiting(lines: Lines, state: LoopState, evaluations: int) -> int:
    """Put each waiting job at its best place, until about `evaluations` are used. Returns how many were."""
    used = 0
    while state.counters.waiting and used < evaluations:
        state.counters.waiting -= 1
        job = state.waiting[state.counters.waiting]
        factory, position = best_place(lines, job, variable(-1), variable(NEVER))
        put_in(lines, factory, position, job)
        used += len(state.shuffled) - state.counters.waiting
    return used


@inner_kernel
def _locate(lines: Lines, job: int) -> tuple[int, int]:
    for factory in range(len(lines.sizes)):
        for position in range(lines.sizes[factory]):
            if lines.orders[factory, position] == job:
                return factory, position
    return -1, -1


@inner_kernel
def _accept_or_return(lines: Lines, state: LoopState, temperature: float) -> None:
    """Keep the local optimum by the Metropolis rule, or go back to the current solution."""
    makespan = 0
    for span in lines.spans:
        makespan = max(makespan, span)
    accepted = makespan - state.makespans[CURRENT] <= -temperature * np.log(1 - uniform(state.counters))
    for slot in (CURRENT, BEST):
        if accepted if slot == CURRENT else makespan < state.makespans[BEST]:
            state.makespans[slot] = makespan
            for factory in range(len(lines.sizes)):
                state.sizes[slot, factory] = lines.sizes[factory]
                for position in range(lines.sizes[factory]):
                    state.orders[slot, factory, position] = lines.orders[factory, position]
    for factory in range(0 if accepted else len(lines.sizes)):
        lines.sizes[factory] = state.sizes[CURRENT, factory]
        for position in range(lines.sizes[factory]):
            lines.orders[factory, position] = state.orders[CURRENT, factory, position]
        refresh(lines, factory, variable(0), variable(0))


@lean_kernel
def iterate(lines: Lines, state: LoopState, evaluations: int, removed: int, temperature: float) -> int:
    """Rebuild, descend, accept and destroy, until about `evaluations` are used. Returns how many were."""
    counters, shuffled, count, used = state.counters, state.shuffled, len(state.shuffled), variable(0)
    while used < evaluations:
        if counters.waiting:
            used += insert_waiting(lines, state, evaluations - used)
        elif counters.unimproved < count:
            counters.cursor = (counters.cursor + 1) % count
            job = shuffled[counters.cursor]
            factory, position = _locate(lines, job)
            improved = exchange(lines, factory, position) or reinsert(lines, factory, position)
            counters.unimproved = 0 if improved else counters.unimproved + 1
            used += 2 * count
        else:
            _accept_or_return(lines, state, temperature)
            for index in range(count):
                other = below(counters, index + 1)
                shuffled[index], shuffled[other] = shuffled[other], shuffled[index]
            counters.waiting, counters.unimproved = min(removed, count), 0
            for index in range(counters.waiting):
                factory, position = _locate(lines, shuffled[index])
                state.waiting[index] = take_out(lines, factory, position)
    return used


OPERATIONS_PER_CALL = 10_000_000


def _accelerated_greedy(search: Search, source: str, removed: int, temperature: float) -> None:
    problem, times = search.problem, stage_times(search.problem)
    lines, state = empty_lines(times, problem.blocking), _empty_state(times, search.seed)
    best = BestOrders(search, source, partial(_plan, problem, times))
    left = NEVER if search.evaluations is None else search.evaluations
    starts = []
    for orders, waiting in profile_starts(times, range(len(problem.jobs)), problem.blocking):
        _load_all(lines, orders)
        state.counters.waiting, state.waiting[: len(waiting)] = len(waiting), waiting[::-1]
        left -= insert_waiting(lines, state, NEVER)
        starts.append((int(lines.spans.max()), _orders(lines.orders, lines.sizes)))
        if search.finished:
            break
    if plan := search.plan:
        _load_all(lines, orders_of(problem, plan))
        starts.append((int(lines.spans.max()), _orders(lines.orders, lines.sizes)))
    makespan, orders = min(starts)
    _load_all(lines, orders)
    best.consider(orders, makespan)
    while left > 0 and not search.finished:
        best.offer_if_due()
        batch = min(left, OPERATIONS_PER_CALL // times.shape[2])
        left -= iterate(lines, state, batch, removed, temperature)
        best.consider(_orders(state.orders[BEST], state.sizes[BEST]), int(state.makespans[BEST]))
        if not state.counters.waiting:
            best.consider(_orders(lines.orders, lines.sizes), int(lines.spans.max()))
    best.offer()


def _load_all(lines: Lines, orders: Orders) -> None:
    for factory, order in enumerate(orders):
        load(lines, factory, order)


def _empty_state(times: Integers, seed: int) -> LoopState:
    factories, jobs, _ = times.shape
    return LoopState(
        orders=np.zeros((2, factories, jobs), np.int64),
        sizes=np.zeros((2, factories), np.int64),
        makespans=np.full(2, NEVER, np.int64),
        waiting=np.zeros(jobs, np.int64),
        shuffled=np.arange(jobs, dtype=np.int64),
        counters=record(Counters, random=Random(seed).getrandbits(63)),
    )


def _orders(orders: Integers, sizes: Integers) -> Orders:
    return [order[:size].tolist() for order, size in zip(orders, sizes, strict=True)]


def _plan(problem: Problem, times: Integers, orders: Orders) -> Plan:
    lines = empty_lines(times, problem.blocking)
    _load_all(lines, orders)
    modes, starts = [0] * len(problem.operations), [0] * len(problem.operations)
    for factory, order in enumerate(orders):
        for job, free in zip(order, lines.heads[factory].tolist(), strict=False):
            end = 0
            for step, machine_free in zip(problem.jobs[job].operations, free, strict=False):
                options = (mode for mode in problem.operations[step].modes if problem.factory_of(mode) == factory)
                modes[step] = min(options, key=lambda mode: problem.modes[mode].duration)
                starts[step] = max(end, machine_free)
                end = starts[step] + problem.modes[modes[step]].duration
    return Plan.of(modes, starts, machine_sequences(problem, orders, modes))
