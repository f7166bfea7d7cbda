"""A Lagrangian bound on tardiness, earliness and flow time: machines are for hire, and each job looks after itself.

Any prices give a bound: the jobs' cheapest bills, less the price of all machine time. The volume algorithm tunes them.
"""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.objectives.cost import Penalty
from exactshop.instances.search import Search
from exactshop.models.bounds.margins import Margins
from exactshop.models.bounds.proof import Proof
from exactshop.models.formulation import whole_bound

Floats = NDArray[np.float64]
MOST_CELLS = 5_000_000  # modes times moments
LARGEST_COST = 1e10  # keeps rounding errors far below one unit
MOST_ROUNDS = 3000
MEMORY = 0.9  # of the running mean of each machine's use
PATIENCE = 6  # rounds without a gain before the step shrinks


def time_price_bound(search: Search) -> Proof | None:
    """None if the cost has no penalties, or the grid of times would be too large."""
    problem = search.problem
    if not problem.cost.penalties or search.finished:
        return None
    margins = Margins(problem)
    end = _priced_until(margins)
    weight = sum(max(each.early, each.late) for each in problem.cost.penalties)
    if max(len(problem.modes), len(problem.machines)) * end > MOST_CELLS or weight * problem.horizon > LARGEST_COST:
        return None
    market = Market(margins, end)
    fixed = problem.cost.constant + problem.cost.makespan_weight * max(problem.cost.makespan_floor, *margins.end)
    prices = np.zeros((len(problem.machines), end))
    best, use = market.clear(prices)
    step, idle_rounds = weight / len(problem.jobs) / 5, 0
    dearest = problem.cost.most(problem.extent)  # if there is a plan, one costs no more
    for rounds in range(MOST_ROUNDS):
        if math.inf > fixed + whole_bound(best) > dearest:  # the prices would go on rising for ever
            search.prove(problem, math.inf, "time-prices")
            return Proof(math.inf, lambda names: "the jobs compete for more machine time than their deadlines leave")
        search.prove(problem, fixed + whole_bound(best), "time-prices")
        excess = np.where(prices > 0, use - 1, np.maximum(use - 1, 0))
        if search.finished or not excess.any() or step * np.abs(excess).sum() < max(0.01, best / 1e5):
            break
        trial = np.maximum(prices + step * excess, 0)
        value, trial_use = market.clear(trial)
        use += max(1 - MEMORY, 1 / (rounds + 2)) * (trial_use - use)
        if value > best:
            best, prices, step, idle_rounds = value, trial, step * 1.2, 0
        elif (idle_rounds := idle_rounds + 1) % PATIENCE == 0:
            step *= 0.66
    bound = fixed + whole_bound(best)
    search.prove(problem, bound, "time-prices")
    if bound == math.inf:
        return Proof(bound, lambda names: "a job cannot meet its deadline even with the shop to itself")
    machine, moment = map(int, np.unravel_index(prices.argmax(), prices.shape))
    return Proof(
        bound,
        lambda names: (
            "with a price on each machine's time, the jobs' cheapest routes cost this much more than all that time"
            + (f"; {names.machines([machine])} is dearest, around {names.time(moment)}" if prices.any() else "")
        ),
    )


def _priced_until(margins: Margins) -> int:
    """A time by which the queues have probably gone. Later time is free, so any choice gives a valid bound."""
    problem = margins.problem
    loads = [0.0] * len(problem.machines)
    for mode in problem.modes:
        loads[mode.machine] += problem.shortest[mode.operation] / len(problem.operations[mode.operation].modes)
    targets = [penalty.target + 1 for penalty in problem.cost.penalties if penalty.early]
    return max([1, int(max(loads) + max(margins.end)), *targets])


class Step:
    """One operation, with a row per mode and a column per start. The last column stands for all later starts."""

    def __init__(self, margins: Margins, index: int, penalties: list[Penalty], end: int) -> None:
        problem = margins.problem
        modes, times = problem.operations[index].modes, np.arange(end + 1)
        job = problem.jobs[problem.operations[index].job]
        self.machines = np.array([problem.modes[mode].machine for mode in modes])
        self.factories = np.array([job.factories.index(problem.factory_of(mode)) for mode in modes])
        self.costs = np.zeros((len(modes), end + 1))
        self.ends = np.empty((len(modes), end + 1), dtype=np.intp)
        for row, mode in enumerate(modes):
            ends, barred = _ends(problem, mode, times)
            barred |= times < min(margins.mode_head[mode], end)
            if job.deadline is not None and problem.operations[index].next == NONE:
                barred |= ends + job.transport[problem.factory_of(mode)] > job.deadline
            for penalty in penalties:
                lateness = (times if penalty.moment == "start" else ends) + margins.journey(penalty, mode)
                lateness -= penalty.target
                self.costs[row] += penalty.late * np.maximum(lateness, 0)
                self.costs[row, :end] += penalty.early * np.maximum(-lateness[:end], 0)
            self.costs[row, barred] = np.inf
            self.ends[row] = np.minimum(ends, end)
        self.last_start = np.array([np.searchsorted(ends, times, "right") - 1 for ends in self.ends])  # per end, or -1


def _ends(problem: Problem, mode: int, starts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The end for each start, and which starts a window bars. The last start, which is open-ended, is never barred."""
    machine, duration = problem.modes[mode].machine, problem.modes[mode].duration
    ends, barred = starts + duration, np.zeros(len(starts), dtype=bool)
    unbroken = min(duration, 1) if problem.resumable else duration
    for opens, closes in problem.machines[machine].windows:
        if opens >= ends[-1]:
            break
        barred[max(0, opens - unbroken + 1) : min(closes, len(starts) - 1)] = True
        if problem.resumable and duration:
            paused = (starts < closes) & (ends > opens)
            ends[paused] += closes - np.maximum(starts[paused], opens)
    return ends, barred


class Market:
    def __init__(self, margins: Margins, end: int) -> None:
        problem, penalties = margins.problem, defaultdict(list)
        for penalty in problem.cost.penalties:
            penalties[penalty.operation].append(penalty)
        self.routes = [[Step(margins, o, penalties[o], end) for o in job.operations] for job in problem.jobs]

    def clear(self, prices: Floats) -> tuple[float, Floats]:
        """The bound at these prices, and how many jobs then hire each machine at each moment."""
        bills = np.zeros((len(prices), prices.shape[1] + 1))  # for all the time before each moment
        np.cumsum(prices, axis=1, out=bills[:, 1:])
        changes = np.zeros_like(bills)
        total = sum(_cheapest_route(route, bills, changes) for route in self.routes)
        return total - float(bills[:, -1].sum()), np.cumsum(changes, axis=1)[:, :-1]


def _cheapest_route(route: list[Step], bills: Floats, changes: Floats) -> float:
    """The least bill and penalties of one job, by recursion over its steps. Its hires are entered in `changes`."""
    moments = bills.shape[1]
    done = np.zeros((route[0].factories.max() + 1, moments))  # per factory, the least cost of being done by each time
    tables = []
    for step in route:
        table = done[step.factories] + step.costs
        done = np.full_like(done, np.inf)
        for row, (machine, factory) in enumerate(zip(step.machines, step.factories, strict=True)):
            table[row] += bills[machine].take(step.ends[row]) - bills[machine]
            cheapest = np.append(np.minimum.accumulate(table[row]), np.inf)
            np.minimum(done[factory], cheapest.take(step.last_start[row]), out=done[factory])
        tables.append(table)
    factory, time = done[:, -1].argmin(), moments - 1
    total = float(done[factory, -1])
    for step, table in zip(reversed(route), reversed(tables), strict=True) if total < math.inf else ():
        options = [
            (row, table[row, : last + 1].argmin())
            for row, last in enumerate(step.last_start[:, time])
            if step.factories[row] == factory and last >= 0
        ]
        row, start = min(options, key=table.__getitem__)
        changes[step.machines[row], start] += 1
        changes[step.machines[row], step.ends[row, start]] -= 1
        time = int(start)
    return total
