"""The value of job orders, and best insertion into them, under every rule of a flow shop and for any cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.decoding.setup_blocks import setup_blocks
from exactshop.heuristics.flow_shop.makespan import best_block_position, empty_lines, is_plain, load, stage_times
from exactshop.heuristics.flow_shop.orders import Orders, machine_sequences, orders_of, pinned_orders
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Downtimes, Integers, end_after, start_after_setup

Floats = NDArray[np.float64]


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
    machines: Integers  # ready, initial configuration, first downtime, first setup, setup row length; and a closing row
    downtimes: Integers  # opens, closes
    setups: Integers  # square tables, in which configuration 0 is "none"
    penalties: Integers  # cost, moment, target, early, late
    costs: Integers  # makespan weight, least makespan, constant, limit; the objective comes first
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

    Downtime is ignored here, so the delay is a proposal that the next forward pass evaluates.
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
    """Evaluate `order` `count` times, moving the `size` jobs at position `at` one place to the right in between.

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


MOMENTS = {"start": START, "end": END, "completion": END, "delivery": DELIVERY}


def flow_tables(problem: Problem) -> FlowTables:
    jobs = [(job.operations[0], NEVER if job.deadline is None else job.deadline, -1) for job in problem.jobs]
    penalties: list[list[tuple[int, ...]]] = [[] for _ in problem.operations]
    for index, cost in enumerate(problem.costs):
        for step, moment, *terms in cost.penalties:
            penalties[step].append((index, MOMENTS[moment], *terms))
    modes: list[tuple[int, ...]] = []
    operations, penalty_count = [], 0
    for operation, own_penalties in zip(problem.operations, penalties, strict=True):
        row = [operation.release, penalty_count]
        penalty_count += len(own_penalties)
        for factory in range(problem.factory_count):
            row.append(len(modes))
            for number in operation.modes:
                mode = problem.modes[number]
                machine = problem.machines[mode.machine]
                if machine.factory == factory:
                    modes.append((mode.machine, mode.configuration + 1 if machine.setups else 0, mode.duration, number))
        operations.append([*row, len(modes)])
    operations.append([0, penalty_count, *[0] * (problem.factory_count + 1)])
    machines, setups = _machine_tables(problem)
    limits = [NEVER, *(cap.limit for cap in problem.caps)]
    costs = [(c.makespan_weight, c.makespan_floor, c.constant, n) for c, n in zip(problem.costs, limits, strict=True)]
    return FlowTables(
        jobs=_table([*jobs, (len(problem.operations), 0, 0)], 3),
        transport=_table([job.transport for job in problem.jobs], problem.factory_count),
        operations=_table(operations, problem.factory_count + 3),
        modes=_table(modes, 4),
        machines=machines,
        downtimes=_table([downtime for machine in problem.machines for downtime in machine.downtimes], 2),
        setups=setups,
        penalties=_table([penalty for own in penalties for penalty in own], 5),
        costs=_table(costs, 4),
        weights=np.array([1, 0, 0.5 / (problem.factory_count * problem.horizon + 1), _excess_weight(problem)]),
        blocking=problem.blocking,
        resumable=problem.resumable,
        setups_need_job=problem.setups_need_job,
        regular=problem.is_regular,
    )


def empty_timetable(shop: FlowTables) -> Timetable:
    rows = len(shop.jobs)
    return Timetable(
        free=np.tile(shop.machines[:-1, 0], (rows, 1)),
        configuration=np.tile(shop.machines[:-1, 1], (rows, 1)),
        totals=np.zeros((rows, PENALTIES + len(shop.costs))),
        operations=np.zeros((len(shop.operations), 5), np.int64),
        needed=np.zeros(len(shop.machines) - 1, np.int64),
    )


def _machine_tables(problem: Problem) -> tuple[Integers, Integers]:
    setups, offsets, widths = setup_blocks(problem)
    rows, downtime_count = [], 0
    for machine, offset, width in zip(problem.machines, offsets, widths, strict=True):
        initial = machine.initial_configuration + 1 if machine.setups else 0
        rows.append((machine.ready, initial, downtime_count, offset, width))
        downtime_count += len(machine.downtimes)
    return _table([*rows, (0, 0, downtime_count, 0, 0)], 5), setups


def _excess_weight(problem: Problem) -> float:
    """More than any two orders differ in cost, so that meeting the deadlines and caps comes first."""
    slope = problem.cost.makespan_weight + sum(max(each.early, each.late) for each in problem.cost.penalties)
    return float((slope + 1) * (problem.horizon + max(max(job.transport) for job in problem.jobs) + 1))


def _table(rows: Sequence[Sequence[int]], width: int) -> Integers:
    return np.array(rows, np.int64).reshape(len(rows), width)


OPERATIONS_PER_CALL = 2_000_000  # how much is timed between two looks at the budget


class Solution(NamedTuple):
    """The jobs that may move, by factory. They follow the pinned jobs, and some may still be missing."""

    value: float
    orders: Orders

    @property
    def jobs(self) -> list[int]:
        return [job for order in self.orders for job in order]


class Sequencer:
    """Counts one evaluation for each order that it tries. Solutions are never changed in place."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.shop = flow_tables(self.problem)
        self.pinned = pinned_orders(self.problem)
        self.jobs = sorted(set(range(len(self.problem.jobs))).difference(*self.pinned))
        self.empty: Orders = [[] for _ in self.pinned]
        self.evaluations = 0
        self._table = empty_timetable(self.shop)
        self._lines = empty_lines(stage_times(self.problem), self.problem.blocking) if is_plain(self.problem) else None
        self._nothing = np.zeros(self._table.totals.shape[1])
        self._known: list[tuple[list[int] | None, Floats]] = [(None, self._nothing)] * len(self.pinned)

    @property
    def exhausted(self) -> bool:
        budget = self.search.evaluations
        return self.search.finished or (budget is not None and self.evaluations >= budget)

    def charge_moves(self, positions: Mapping[int, int], per_operation: float) -> None:
        """From now on, charge for each operation of a job that is not at its position."""
        self.shop.jobs[list(positions), REFERENCE] = list(positions.values())
        self.shop.weights[[MOVED_WEIGHT, SPAN_WEIGHT]] = per_operation, 0
        self.shop.weights[EXCESS_WEIGHT] += per_operation * len(self.problem.operations)
        self._lines = None
        self._known = [(None, self._nothing)] * len(self.pinned)

    def evaluated(self, orders: Orders) -> Solution:
        self.evaluations += 1
        return Solution(self._slide(0, orders[0], 0, 0, 1, self._totals_without(orders, 0))[0], orders)

    def from_plan(self, plan: Plan) -> Solution:
        movable = set(self.jobs)
        return self.evaluated([[job for job in order if job in movable] for order in orders_of(self.problem, plan)])

    def inserted(self, orders: Orders, block: Sequence[int], after: int | None = None) -> Solution:
        """The best solution with `block` put in as one piece; with `after`, behind that job or in another factory.

        Jobs that share no factory go in as several pieces.
        """
        homes = [self.problem.jobs[job].factories for job in block]
        factories = sorted(set(homes[0]).intersection(*homes))
        if not factories:
            piece = [job for job, own in zip(block, homes, strict=True) if homes[0][0] in own]
            return self.inserted(self.inserted(orders, piece).orders, [job for job in block if job not in piece])
        firsts = {each: orders[each].index(after) + 1 for each in factories if after in orders[each]}
        value, factory, position = min(
            self._best_place(orders, block, each, first)
            for each, first in (dict.fromkeys(factories, 0) | firsts).items()
        )
        order = orders[factory]
        return Solution(
            value, [*orders[:factory], [*order[:position], *block, *order[position:]], *orders[factory + 1 :]]
        )

    def completed(self, orders: Orders, jobs: Sequence[int]) -> Solution:
        """Insert the jobs one by one, each at its best place (NEH). Once exhausted, append the rest."""
        for index, job in enumerate(jobs):
            if self.exhausted:
                return self.evaluated(self.appended(orders, jobs[index:]))
            solution = self.inserted(orders, [job])
            orders = solution.orders
        return solution if jobs else self.evaluated(orders)

    def appended(self, orders: Orders, jobs: Sequence[int]) -> Orders:
        """Each job at the end of the shortest order that may take it."""
        orders = [list(order) for order in orders]
        for job in jobs:
            min((orders[factory] for factory in self.problem.jobs[job].factories), key=len).append(job)
        return orders

    def plan(self, orders: Orders) -> Plan:
        times = np.zeros_like(self._table.operations)
        for factory, order in enumerate(orders):
            self._slide(factory, order, 0, 0, 1, self._totals_without(orders, factory))
            steps = [step for job in (*self.pinned[factory], *order) for step in self.problem.jobs[job].operations]
            times[steps] = self._table.operations[steps]
        modes = self.shop.modes[times[:-1, MODE], 3].tolist()
        whole = [[*pinned, *order] for pinned, order in zip(self.pinned, orders, strict=True)]
        return Plan.of(modes, times[:-1, BEGIN].tolist(), machine_sequences(self.problem, whole, modes))

    def _best_place(self, orders: Orders, block: Sequence[int], factory: int, first: int) -> tuple[float, int, int]:
        order, others = orders[factory], self._totals_without(orders, factory)
        if self._lines is not None:
            self.evaluations += len(order) + 1 - first
            load(self._lines, factory, order)
            at = best_block_position(self._lines, factory, np.array(block, np.int64), first)
            return self._slide(factory, [*order[:at], *block, *order[at:]], 0, 0, 1, others)[0], factory, at
        best, batch = (math.inf, first), 1 + OPERATIONS_PER_CALL // len(self.problem.operations)
        for at in range(first, len(order) + 1, batch):
            if at > first and self.exhausted:
                break
            count = min(batch, len(order) + 1 - at)
            self.evaluations += count
            best = min(best, self._slide(factory, [*order[:at], *block, *order[at:]], at, len(block), count, others))
        return best[0], factory, best[1]

    def _slide(self, factory: int, order: list[int], at: int, size: int, count: int, rest: Floats) -> tuple[float, int]:
        pinned = self.pinned[factory]
        whole = np.array(pinned + order, np.int64)
        value, position = slide_block(self.shop, self._table, factory, whole, len(pinned) + at, size, count, rest)
        return value, position - len(pinned)

    def _totals_without(self, orders: Orders, left_out: int) -> Floats:
        totals = self._nothing
        for factory, order in enumerate(orders):
            if factory != left_out:
                if self._known[factory][0] != order:
                    self._slide(factory, order, 0, 0, 1, self._nothing)
                    self._known[factory] = order, self._table.totals[len(self.pinned[factory]) + len(order)].copy()
                own, makespan = self._known[factory][1], totals[MAKESPAN]
                totals = totals + own
                totals[MAKESPAN] = max(makespan, own[MAKESPAN])
        return totals


def without(orders: Orders, jobs: Sequence[int]) -> Orders:
    removed = set(jobs)
    return [[job for job in order if job not in removed] for order in orders]


@dataclass(frozen=True)
class Stability:
    """The penalty on position changes in Zhang et al. (2022), equations (9)-(14).

    `positions` gives each job's place in its factory's order in the baseline; only their order matters. A job that it
    leaves out, such as a new one, moves at no charge.
    """

    positions: Mapping[int, int]
    weight: float  # of each operation that loses its place, in units of the cost

    def charge(self, sequencer: Sequencer, baseline: Orders) -> None:
        """From now on, the sequencer adds the penalty for leaving `baseline`."""
        places = {
            job: len(pinned) + place
            for pinned, order in zip(sequencer.pinned, baseline, strict=True)
            for place, job in enumerate(order)
            if job in self.positions
        }
        sequencer.charge_moves(places, self.weight)


def by_urgency(problem: Problem, jobs: Sequence[int]) -> list[int]:
    """By the earlier of deadline and penalised date, then by release, then longest first if the makespan counts."""
    dates = [problem.horizon if job.deadline is None else job.deadline for job in problem.jobs]
    for penalty in (penalty for cost in problem.costs for penalty in cost.penalties):
        job = problem.operations[penalty.operation].job
        dates[job] = min(dates[job], penalty.target)

    def urgency(job: int) -> tuple[int, int, int]:
        route = problem.jobs[job].operations
        work = sum(problem.shortest[step] for step in route)
        return dates[job], problem.operations[route[0]].release, -work if problem.cost.makespan_weight else work

    return sorted(jobs, key=urgency)


def baseline_orders(sequencer: Sequencer, stability: Stability | None) -> Orders:
    """The order of the reference positions, or else of the search's plan, or else by urgency."""
    problem, plan = sequencer.problem, sequencer.search.plan
    if plan is None:
        orders = sequencer.appended(sequencer.empty, by_urgency(problem, sequencer.jobs))
    else:
        orders = sequencer.from_plan(plan).orders
    positions = stability.positions if stability else {}
    return [sorted(order, key=lambda job: positions.get(job, math.inf)) for order in orders]
