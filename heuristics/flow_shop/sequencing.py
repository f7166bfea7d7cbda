"""The value of job orders, and best insertion into them, under every rule of a flow shop and for any cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.makespan import best_block_position, empty_lines, is_plain, load, stage_times
from exactshop.heuristics.flow_shop.orders import Orders, machine_sequences, orders_of, pinned_orders
from exactshop.instances.problem.arrays import (
    JobRow,
    MachineRow,
    ModeRow,
    PenaltyRow,
    Reals,
    Record,
    Rules,
    Table,
    penalty_row,
    problem_arrays,
    record,
    table,
    table_of,
)
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Downtimes, Integers, end_after, start_after_setup

# What a factory adds to the value. From PENALTIES on there is one entry per cost.
MAKESPAN, SPAN_SUM, OVERDUE, MOVED, PENALTIES = range(5)


class FlowRules(Rules):
    regular: bool
    moved_weight: float
    span_weight: float
    excess_weight: float


class FlowJob(JobRow):
    deadline: int
    reference: int  # its position in the baseline, or NONE


class FlowOperation(Record):
    release: int
    first_penalty: int  # its penalties are range(first_penalty, end_penalty)
    end_penalty: int
    mode: int
    start: int
    end: int
    setup: int
    not_before: int


class FlowMachine(MachineRow):
    needed: int  # when it has to be free for the jobs that follow


class CostRow(Record):
    makespan_weight: int
    least_makespan: int
    constant: int
    limit: int


class FlowShop(NamedTuple):
    rules: FlowRules
    jobs: Table[FlowJob]
    operations: Table[FlowOperation]
    modes: Table[ModeRow]
    machines: Table[FlowMachine]
    setups: Integers
    downtimes: Integers
    penalties: Table[PenaltyRow]
    costs: Table[CostRow]  # the objective comes first
    options: Integers  # by operation and factory, the first and the last of its modes there


class Prefixes(NamedTuple):
    """Row i is the state after the first i jobs of an order."""

    free: Integers  # by machine
    setup_row: Integers
    totals: Reals


def flow_shop_arrays(problem: Problem) -> FlowShop:
    arrays, count = problem_arrays(problem), len(problem.operations)
    rows = (penalty_row(index, each) for index, cost in enumerate(problem.costs) for each in cost.penalties)
    penalties = table_of(PenaltyRow, sorted(rows, key=itemgetter(0)))
    firsts = np.searchsorted(penalties.operation, range(count + 1))
    deadlines = [NEVER if job.deadline is None else job.deadline for job in problem.jobs]
    limits = [NEVER, *(cap.limit for cap in problem.caps)]
    costs = [(c.makespan_weight, c.makespan_floor, c.constant, n) for c, n in zip(problem.costs, limits, strict=True)]
    options, place = (
        np.full((count, problem.factory_count, 2), (NEVER, 0)),
        (arrays.modes.operation, arrays.modes.factory),
    )
    np.minimum.at(options[..., 0], place, np.arange(len(problem.modes)))
    np.maximum.at(options[..., 1], place, np.arange(len(problem.modes)))
    weights = {
        "span_weight": 0.5 / (problem.factory_count * problem.horizon + 1),
        "excess_weight": _excess_weight(problem),
    }
    return FlowShop(
        record(FlowRules, arrays.rules, regular=problem.is_regular, **weights),
        table(FlowJob, len(deadlines), arrays.jobs, deadline=deadlines, reference=NONE),
        table(FlowOperation, count, arrays.operations, first_penalty=firsts[:-1], end_penalty=firsts[1:]),
        arrays.modes,
        table(FlowMachine, len(problem.machines), arrays.machines),
        arrays.setups,
        arrays.downtimes,
        penalties,
        table_of(CostRow, costs),
        options,
    )


def _excess_weight(problem: Problem) -> float:
    """More than any two orders differ in cost, so that meeting the deadlines and caps comes first."""
    slope = problem.cost.makespan_weight + sum(max(each.early, each.late) for each in problem.cost.penalties)
    return float((slope + 1) * (problem.horizon + max(max(job.transport) for job in problem.jobs) + 1))


@inner_kernel
def _run_forward(shop: FlowShop, prefixes: Prefixes, factory: int, order: Integers, begin: int, hold: bool) -> None:
    """Time the jobs from position `begin` on, each operation in the mode that ends first.

    With `hold`, operations keep their modes and wait for their `not_before` times.
    """
    rules, jobs, operations, modes, machines, setups, downtimes, penalties, _, options = shop
    free, setup_row, totals = prefixes
    for position in range(begin, len(order)):
        job, row = jobs[order[position]], position + 1
        for machine in range(free.shape[1]):
            free[row, machine], setup_row[row, machine] = free[position, machine], setup_row[position, machine]
        for column in range(totals.shape[1]):
            totals[row, column] = totals[position, column]
        end, held, transport = 0, NONE, modes[options[job.first, factory, 0]].transport
        for step in range(job.first, job.end):
            operation = operations[step]
            arrival, end = max(end, operation.release), NEVER
            first, last, not_before = options[step, factory, 0], options[step, factory, 1], 0
            if hold:
                first, last, not_before = operation.mode, operation.mode, operation.not_before
            machine = modes[first].machine
            calendar = Downtimes(
                downtimes, machines[machine].first_downtime, machines[machine].end_downtime, rules.resumable
            )
            for mode in range(first, last + 1):
                if modes[mode].machine == machine:
                    setup, duration = setups[setup_row[position, machine] + modes[mode].column], modes[mode].duration
                    ready = free[position, machine]
                    start = start_after_setup(
                        calendar, ready, arrival, setup, rules.setups_need_job, not_before, duration
                    )
                    finish = end_after(calendar, start, duration)
                    if finish < end:
                        operation.mode, operation.start, operation.setup, end = mode, start, setup, finish
            operation.end, free[row, machine], setup_row[row, machine] = end, end, modes[operation.mode].row
            if rules.blocking and held != NONE:
                free[row, held] = operation.start
            held = machine
            for index in range(operation.first_penalty, operation.end_penalty):
                penalty = penalties[index]
                late = (end if penalty.at_end else operation.start) + transport * penalty.at_delivery - penalty.target
                totals[row, PENALTIES + penalty.cost] += late * (penalty.late if late > 0 else -penalty.early)
        totals[row, MAKESPAN] = totals[row, SPAN_SUM] = max(totals[row, MAKESPAN], float(end))
        totals[row, OVERDUE] += max(0, end + transport - job.deadline)
        if job.reference != NONE and job.reference != position:
            totals[row, MOVED] += job.end - job.first


@inner_kernel
def _hold_early_operations(shop: FlowShop, order: Integers, makespan: float) -> None:
    """Set `not_before`: towards its target for each early operation, as far as makes nothing else late.

    Downtime is ignored here, so the delay is a proposal that the next forward pass evaluates.
    """
    rules, jobs, operations, modes, machines, _, _, penalties, costs, _ = shop
    latest_end = NEVER
    for index in range(len(costs)):
        if costs[index].makespan_weight:
            latest_end = min(latest_end, max(costs[index].least_makespan, int(makespan)))
    for index in range(len(machines)):
        machines[index].needed = NEVER
    for position in range(len(order) - 1, -1, -1):
        job = jobs[order[position]]
        transport = modes[operations[job.first].mode].transport
        end = min(latest_end, job.deadline - transport)
        for step in range(job.end - 1, job.first - 1, -1):
            operation = operations[step]
            machine, length = machines[modes[operation.mode].machine], operation.end - operation.start
            latest, wanted = min(end, machine.needed) - length, 0
            if rules.blocking and step > job.first:
                latest = min(latest, machines[modes[operations[step - 1].mode].machine].needed)
            for index in range(operation.first_penalty, operation.end_penalty):
                penalty = penalties[index]
                on_time = penalty.target - length * penalty.at_end - transport * penalty.at_delivery
                wanted = max(wanted, on_time if penalty.early else 0)
                latest = min(latest, on_time if penalty.late else NEVER)
            latest = max(latest, operation.start)
            operation.not_before, machine.needed = min(latest, wanted), latest - operation.setup
            end = machine.needed if rules.setups_need_job else latest


@inner_kernel
def _value(costs: Table[CostRow], rules: FlowRules, own: Reals, others: Reals) -> float:
    """The objective, plus a heavy charge on missed deadlines and caps and a light one on the sum of the spans."""
    makespan, excess = max(own[MAKESPAN], others[MAKESPAN]), own[OVERDUE] + others[OVERDUE]
    value = rules.moved_weight * (own[MOVED] + others[MOVED]) + rules.span_weight * (own[SPAN_SUM] + others[SPAN_SUM])
    for index in range(len(costs)):
        cost = costs[index].constant + costs[index].makespan_weight * max(float(costs[index].least_makespan), makespan)
        cost += own[PENALTIES + index] + others[PENALTIES + index]
        if index == 0:
            value += cost
        else:
            excess += max(0.0, cost - costs[index].limit)
    return float(value + rules.excess_weight * excess)


@lean_kernel
def slide_block(
    shop: FlowShop, prefixes: Prefixes, factory: int, order: Integers, at: int, size: int, count: int, others: Reals
) -> tuple[float, int]:
    """Evaluate `order` `count` times, moving the `size` jobs at position `at` one place to the right in between.

    `others` are the other factories' totals. Returns the least value and the block's position there. If `count` is 1,
    the operations are left with the times of that value, and `prefixes` with its totals.
    """
    best, best_position = np.inf, at
    totals, regular = prefixes.totals[len(order)], shop.rules.regular
    for position in range(at, at + count):
        if position > at:
            passed = order[position + size - 1]
            for index in range(position + size - 1, position - 1, -1):
                order[index] = order[index - 1]
            order[position - 1] = passed
        unchanged = position - 1 if regular and position > at else 0
        for attempt in range(1 if regular else 3):  # as early as possible, held back, and early again if better
            if attempt == 1:
                _hold_early_operations(shop, order, max(totals[MAKESPAN], others[MAKESPAN]))
            _run_forward(shop, prefixes, factory, order, unchanged, attempt == 1)
            value = _value(shop.costs, shop.rules, totals, others)
            if value < best:
                best, best_position = value, position
            if attempt == 1 and (count > 1 or value == best):
                break
    return best, best_position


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
        self.shop = flow_shop_arrays(self.problem)
        self.pinned = pinned_orders(self.problem)
        self.jobs = sorted(set(range(len(self.problem.jobs))).difference(*self.pinned))
        self.empty: Orders = [[] for _ in self.pinned]
        self.evaluations = 0
        rows, machines = len(self.problem.jobs) + 1, self.shop.machines
        totals = np.zeros((rows, PENALTIES + len(self.shop.costs)))
        self._prefixes = Prefixes(np.tile(machines.ready, (rows, 1)), np.tile(machines.initial_row, (rows, 1)), totals)
        self._lines = empty_lines(stage_times(self.problem), self.problem.blocking) if is_plain(self.problem) else None
        self._nothing = np.zeros(totals.shape[1])
        self._known: list[tuple[list[int] | None, Reals]] = [(None, self._nothing)] * len(self.pinned)

    @property
    def exhausted(self) -> bool:
        budget = self.search.evaluations
        return self.search.finished or (budget is not None and self.evaluations >= budget)

    def charge_moves(self, positions: Mapping[int, int], per_operation: float) -> None:
        """From now on, charge for each operation of a job that is not at its position."""
        self.shop.jobs.reference[list(positions)] = list(positions.values())
        self.shop.rules.moved_weight, self.shop.rules.span_weight = per_operation, 0
        self.shop.rules.excess_weight += per_operation * len(self.problem.operations)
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
        for factory, rest in enumerate([self._totals_without(orders, each) for each in range(len(orders))]):
            self._slide(factory, orders[factory], 0, 0, 1, rest)
        modes, starts = self.shop.operations.mode.tolist(), self.shop.operations.start.tolist()
        whole = [[*pinned, *order] for pinned, order in zip(self.pinned, orders, strict=True)]
        return Plan.of(modes, starts, machine_sequences(self.problem, whole, modes))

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

    def _slide(self, factory: int, order: list[int], at: int, size: int, count: int, rest: Reals) -> tuple[float, int]:
        pinned = self.pinned[factory]
        whole = np.array(pinned + order, np.int64)
        value, position = slide_block(self.shop, self._prefixes, factory, whole, len(pinned) + at, size, count, rest)
        return value, position - len(pinned)

    def _totals_without(self, orders: Orders, left_out: int) -> Reals:
        totals = self._nothing
        for factory, order in enumerate(orders):
            if factory != left_out:
                if self._known[factory][0] != order:
                    self._slide(factory, order, 0, 0, 1, self._nothing)
                    self._known[factory] = order, self._prefixes.totals[len(self.pinned[factory]) + len(order)].copy()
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
