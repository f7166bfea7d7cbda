"""A bound for blocking flow shops: every job has one successor, and each such pair takes some time."""

import numpy as np
from numpy.typing import NDArray

from exactshop.heuristics.kernels.clock import NEVER, Integers
from exactshop.heuristics.kernels.flow_shop.succession import add_slopes, assign, fill_costs
from exactshop.instances.search import Search
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.structure.flow_shop import FlowShop

NAME = "succession"
UNIT = 2**16  # about the sum of the stages' whole weights
STEPS = 600
FIRST_RATE, LAST_RATE = 0.1, 0.002

Reals = NDArray[np.float64]


def succession_bound(search: Search) -> Proof | None:
    """Tune the weights by gradient steps. Floats only choose them: each bound is computed in whole numbers."""
    problem = search.problem
    tours = Tours(np.array(FlowShop(problem).time, np.int64), problem.factory_count)
    jobs, stages = tours.heads[:, 1:].shape
    logs, parts = np.zeros(stages), np.full((jobs, stages), 0.5)
    log_steps, part_steps, best = _Adam(), _Adam(), 0
    began, seconds = search.elapsed, search.remaining
    for step in range(STEPS):
        if search.finished:
            break
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** max(step / STEPS, (search.elapsed - began) / seconds)
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        weights = np.ceil(UNIT * shares).astype(np.int64)
        value, by_weight, by_entering = tours.bound(weights, np.rint(parts * weights).astype(np.int64))
        best = max(best, value)
        search.prove(problem, best, NAME)
        by_share = by_weight + (parts * by_entering).sum(axis=0)
        logs += rate * log_steps.direction(by_share - shares @ by_share)
        parts = np.clip(parts + rate * part_steps.direction(by_entering), 0, 1)
    shared = f", shared by {tours.lines} factories" if tours.lines > 1 else ""
    reason = f"with no buffers, no choice of successors lets {counted(jobs, 'job')} pass in less time{shared}"
    return Proof(best, lambda names: reason) if best else None


class Tours:
    """The nodes are the jobs, then one per factory in use, which comes before its first job and after its last."""

    def __init__(self, times: Integers, factories: int) -> None:
        self.jobs, self.lines = len(times), min(factories, len(times))
        self.times = np.pad(times, ((0, 0), (1, 1)))
        self.heads = self.times[:, :-1].cumsum(axis=1)  # the work before each stage, and all of it
        self.tails = self.heads[:, -1:] - self.heads
        self.costs = np.full((self.jobs + self.lines,) * 2, NEVER, np.int64)
        self.prices = np.zeros(len(self.costs), np.int64)

    def bound(self, weights: Integers, entering: Integers) -> tuple[int, Integers, Integers]:
        """The bound on the makespan for these weights, and the slopes of the assignment's cost."""
        jobs, costs, times = self.jobs, self.costs, self.times[:, 1:-1]
        fill_costs(self.times, weights, entering, costs)
        entered = (entering * times).sum(axis=1)
        costs[jobs:, :jobs] = self.heads[:, 1:] @ weights - entered
        costs[:jobs, jobs:] = (self.tails[:, 1:] @ weights + entered)[:, None]
        before = assign(costs, self.prices)
        self.prices -= self.prices.max()
        total = sum(self.prices.tolist()) + sum((costs - self.prices).min(axis=1).tolist())  # valid for any prices

        firsts, lasts = np.flatnonzero(before[:jobs] >= jobs), before[jobs:]
        by_weight = self.heads[firsts, 1:].sum(axis=0) + self.tails[lasts, 1:].sum(axis=0)
        by_entering = np.zeros_like(entering)
        by_entering[firsts] -= times[firsts]
        by_entering[lasts] += times[lasts]
        add_slopes(self.times, entering, before, by_weight, by_entering)
        return -(-total // (int(weights.sum()) * self.lines)), by_weight, by_entering


class _Adam:
    """The running mean of the slopes over their running size (Kingma and Ba 2015)."""

    def __init__(self) -> None:
        self.mean: Reals | float = 0.0
        self.square: Reals | float = 0.0

    def direction(self, slopes: Reals | Integers) -> Reals:
        self.mean = 0.8 * self.mean + 0.2 * slopes
        self.square = 0.95 * self.square + 0.05 * np.square(slopes, dtype=float)
        return np.asarray(self.mean / np.sqrt(self.square + 1e-9))
