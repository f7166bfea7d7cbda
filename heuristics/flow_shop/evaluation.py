"""The times and the value of one factory's job order, under every rule and for any cost."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.instances.problem.timing_kernels import NEVER, Downtimes, Integers, end_after, start_after_setup

Floats = NDArray[np.float64]

# Numba compiles a function again for each constant argument, unless the constant is passed through this.
variable = cast(Callable[[int], int], np.int64)

START, END, DELIVERY = range(3)
FIRST, DEADLINE, REFERENCE = range(3)  # the columns of `FlowTables.jobs`
# What a factory adds to the value. From PENALTIES on there is one entry per cost.
MAKESPAN, SPAN_SUM, OVERDUE, MOVED, PENALTIES = range(5)
# The entries of `FlowTables.weights`.
COST_WEIGHT, MOVED_WEIGHT, SPAN_WEIGHT, EXCESS_WEIGHT = range(4)


class FlowTables(NamedTuple):
    """A problem as arrays. A `first` column gives the row at which an item's entries begin in another table."""

    jobs: Integers  # first operation, deadline, reference position or -1; and a closing row
    transport: Integers  # by job and factory
    operations: Integers  # release, first penalty, then per factory its first mode; and a closing mode column and row
    modes: Integers  # machine, configuration, duration, number in the problem
    machines: Integers  # ready, initial configuration, first window, first setup, setup row length; and a closing row
    downtimes: Integers  # opens, closes
    setups: Integers  # square tables, in which configuration 0 is "none"
    penalties: Integers  # cost, moment, target, early, late
    costs: Integers  # makespan weight, makespan floor, constant, limit; the objective comes first
    weights: Floats
    blocking: bool
    resumable: bool
    setups_need_job: bool
    regular: bool


class Timetable(NamedTuple):
    """Working memory. Row i of `free`, `configuration` and `totals` is the state after the first i jobs."""

    free: Integers
    configuration: Integers
    totals: Floats
    operations: Integers  # the columns below
    needed: Integers  # when each machine has to be free for the jobs that follow


MODE, BEGIN, FINISH, SETUP, NOT_BEFORE = range(5)


@inner_kernel
def _run_forward(shop: FlowTables, table: Timetable, factory: int, order: Integers, begin: int, hold: bool) -> None:
    """Time the jobs from position `begin` on, each operation in the mode that ends first.

    With `hold`, operations keep their modes and wait for their NOT_BEFORE times.
    """
    jobs, transport, operations, modes, machines, downtimes, setups, penalties = shop[:8]
    free, configuration, totals, times, _ = table
    for position in range(begin, len(order)):
        job, row = order[position], position + 1
        for machine in range(free.shape[1]):
            free[row, machine] = free[position, machine]
            configuration[row, machine] = configuration[position, machine]
        for column in range(totals.shape[1]):
            totals[row, column] = totals[position, column]
        end, held = 0, -1
        for step in range(jobs[job, FIRST], jobs[job + 1, FIRST]):
            arrival, end = max(end, operations[step, 0]), NEVER
            first, last = operations[step, 2 + factory], operations[step, 3 + factory]
            if hold:
                first, last = times[step, MODE], times[step, MODE] + 1
            machine = modes[first, 0]
            calendar = Downtimes(downtimes, machines[machine, 2], machines[machine + 1, 2], shop.resumable)
            ready, not_before = free[position, machine], times[step, NOT_BEFORE] if hold else 0
            setup_row = machines[machine, 3] + configuration[position, machine] * machines[machine, 4]
            for mode in range(first, last):
                setup, duration = setups[setup_row + modes[mode, 1]], modes[mode, 2]
                start = start_after_setup(calendar, ready, arrival, setup, shop.setups_need_job, not_before, duration)
                finish = end_after(calendar, start, duration)
                if finish < end:
                    end = finish
                    times[step, MODE], times[step, BEGIN], times[step, FINISH] = mode, start, finish
                    times[step, SETUP] = setup
            free[row, machine], configuration[row, machine] = end, modes[times[step, MODE], 1]
            if shop.blocking and held >= 0:
                free[row, held] = times[step, BEGIN]
            held = machine
            for index in range(operations[step, 1], operations[step + 1, 1]):
                moment = penalties[index, 1]
                time = times[step, BEGIN] if moment == START else end
                late = time + (transport[job, factory] if moment == DELIVERY else 0) - penalties[index, 2]
                totals[row, PENALTIES + penalties[index, 0]] += late * (
                    penalties[index, 4] if late > 0 else -penalties[index, 3]
                )
        totals[row, MAKESPAN] = totals[row, SPAN_SUM] = max(totals[row, MAKESPAN], float(end))
        totals[row, OVERDUE] += max(0, end + transport[job, factory] - jobs[job, DEADLINE])
        if jobs[job, REFERENCE] >= 0 and jobs[job, REFERENCE] != position:
            totals[row, MOVED] += jobs[job + 1, FIRST] - jobs[job, FIRST]


@inner_kernel
def _hold_early_operations(shop: FlowTables, table: Timetable, factory: int, order: Integers, makespan: float) -> None:
    """Set NOT_BEFORE: towards its target for each early operation, as far as makes nothing else late.

    Windows are ignored here, so the delay is a proposal that the next forward pass prices.
    """
    jobs, transport, operations, modes, _, _, _, penalties, costs = shop[:9]
    times, needed = table.operations, table.needed
    latest_end = NEVER
    for cost in range(len(costs)):
        if costs[cost, 0]:
            latest_end = min(latest_end, max(costs[cost, 1], int(makespan)))
    for machine in range(len(needed)):
        needed[machine] = NEVER
    for position in range(len(order) - 1, -1, -1):
        job = order[position]
        end = min(latest_end, jobs[job, DEADLINE] - transport[job, factory])
        for step in range(jobs[job + 1, FIRST] - 1, jobs[job, FIRST] - 1, -1):
            machine, length = modes[times[step, MODE], 0], times[step, FINISH] - times[step, BEGIN]
            latest, wanted = min(end, needed[machine]) - length, 0
            if shop.blocking and step > jobs[job, FIRST]:
                latest = min(latest, needed[modes[times[step - 1, MODE], 0]])
            for index in range(operations[step, 1], operations[step + 1, 1]):
                moment = penalties[index, 1]
                on_time = penalties[index, 2] - (0 if moment == START else length)
                on_time -= transport[job, factory] if moment == DELIVERY else 0
                wanted = max(wanted, on_time if penalties[index, 3] else 0)
                latest = min(latest, on_time if penalties[index, 4] else NEVER)
            latest = max(latest, times[step, BEGIN])
            times[step, NOT_BEFORE] = min(latest, wanted)
            needed[machine] = latest - times[step, SETUP]
            end = needed[machine] if shop.setups_need_job else latest


@inner_kernel
def _value(costs: Integers, weights: Floats, own: Floats, others: Floats) -> float:
    """The objective, plus a heavy charge on missed deadlines and caps and a light one on the sum of the spans."""
    makespan, excess = max(own[MAKESPAN], others[MAKESPAN]), own[OVERDUE] + others[OVERDUE]
    value = weights[MOVED_WEIGHT] * (own[MOVED] + others[MOVED])
    value += weights[SPAN_WEIGHT] * (own[SPAN_SUM] + others[SPAN_SUM])
    for index in range(len(costs)):
        cost = costs[index, 2] + costs[index, 0] * max(float(costs[index, 1]), makespan)
        cost += own[PENALTIES + index] + others[PENALTIES + index]
        if index == 0:
            value += weights[COST_WEIGHT] * cost
        else:
            excess += max(0.0, cost - costs[index, 3])
    return float(value + weights[EXCESS_WEIGHT] * excess)


@lean_kernel
def slide_block(
    shop: FlowTables, table: Timetable, factory: int, order: Integers, at: int, size: int, count: int, others: Floats
) -> tuple[float, int]:
    """Price `order` `count` times, moving the `size` jobs at position `at` one place to the right in between.

    `others` are the other factories' totals. Returns the least value and the block's position there. If `count` is 1,
    `table` is left with the times and totals of that value.
    """
    best, best_position = np.inf, at
    totals = table.totals[len(order)]
    for position in range(at, at + count):
        if position > at:
            passed = order[position + size - 1]
            for index in range(position + size - 1, position - 1, -1):
                order[index] = order[index - 1]
            order[position - 1] = passed
        unchanged = position - 1 if shop.regular and position > at else 0
        for attempt in range(1 if shop.regular else 3):  # as early as possible, held back, and early again if better
            if attempt == 1:
                _hold_early_operations(shop, table, factory, order, max(totals[MAKESPAN], others[MAKESPAN]))
            _run_forward(shop, table, factory, order, unchanged, attempt == 1)
            value = _value(shop.costs, shop.weights, totals, others)
            if value < best:
                best, best_position = value, position
            if attempt == 1 and (count > 1 or value == best):
                break
    return best, best_position
