"""A Lagrangian bound on sums: machines are for hire, and each job looks after itself.

Any prices give a bound: the jobs' cheapest bills, less the price of all machine time. Prices rise where demand has
lately exceeded supply. They find their level on coarse grids of time, where a round is cheap, and are then refined.
"""

import math
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from exactshop.core.search import Search
from exactshop.instances.problem.cost import Penalty
from exactshop.instances.problem.timing_kernels import NEVER
from exactshop.models.bounds.proof import Names, Proof
from exactshop.models.exact.lagrangian.charges import Charges
from exactshop.models.exact.lagrangian.dual import Floats, Market
from exactshop.models.exact.lagrangian.moments import OpenTime

NAME = "time-prices"
MOST_CELLS, CELLS_PER_SECOND = 6_000_000, 1_500_000  # modes times moments; the second leaves time for about 200 rounds
MOST_MOMENTS, FEWEST_MOMENTS, REFINEMENT = 20_000, 40, 4
ROUNDS, COARSE_SHARE = 500, 0.2  # on each grid, and the share of the time left that a coarse one may take
FIRST_PACE, LATER_PACE, LAST_PACE, SLOWING = 0.5, 0.2, 0.06, 0.1  # at the start of a grid, and the factor by its end
MEMORY, HASTE, MOST_EXCESS = 0.95, 0.1, 3  # the running mean of the excess demand, and the weight of the latest one
SMOOTHING = 20  # rounds over which prices are averaged


def time_price_bound(search: Search) -> Proof | None:
    """None if there is no time, or these prices promise nothing beyond the bound that the search has."""
    if search.finished:
        return None
    charges = Charges(search.problem)
    clock, rate = OpenTime(charges), _usual_rate(charges)
    *coarse, finest = _steps(search, clock)
    prices, pace = np.zeros((len(search.problem.used_machines), 1)), FIRST_PACE
    for step in coarse:
        auction = _Auction(Market(charges, clock.moments(step), lag=step // 2), prices, rate * step)
        estimate = max(auction.rounds(search.stage(COARSE_SHARE * search.remaining), pace))
        if search.finished or (
            pace == LATER_PACE and 1.2 * estimate / auction.market.unit <= search.bound - charges.fixed
        ):
            return None
        prices, pace = np.repeat(auction.mean, REFINEMENT, axis=1), LATER_PACE
    market = Market(charges, clock.moments(finest))
    auction, bound = _Auction(market, prices, rate * finest), -math.inf
    for done, value in enumerate(auction.rounds(search, LAST_PACE if coarse else FIRST_PACE)):
        if value == NEVER:
            search.prove(search.problem, math.inf, NAME)
            return Proof(math.inf, lambda names: "a job cannot keep its dates even with the shop to itself")
        bound = max(bound, charges.bound(value, market.unit), search.problem.cost.least)
        search.prove(search.problem, bound, NAME)
        if coarse and done > ROUNDS / 5 and 1.1 * (bound - charges.fixed) <= search.bound - charges.fixed:
            break  # it will not catch up
    if bound == math.inf:
        return Proof(bound, lambda names: "the jobs compete for more machine time than their deadlines leave")
    return Proof(bound, auction.reason)


class _Auction:
    """Prices are kept as multiples of `usual`, so that the same paces suit every shop."""

    def __init__(self, market: Market, prices: Floats, usual: float) -> None:
        self.market, self.usual = market, usual
        self.mean = prices[:, : len(market.moments)] * market.for_hire

    def rounds(self, search: Search, pace: float) -> Iterator[int]:
        """The market's value at each set of prices. The pace slows with the rounds, or the time if that is short."""
        prices, trend, seconds = self.mean.copy(), np.zeros_like(self.mean), search.remaining
        for done in range(ROUNDS):
            value, excess = self.market.clear(self.usual * prices)
            yield value
            if search.finished or not np.where(prices > 0, excess, excess > 0).any():
                break
            progress = max(done / ROUNDS, 1 - search.remaining / seconds if seconds < math.inf else 0)
            trend += (1 - MEMORY) * (excess - trend)
            push = np.minimum(trend + HASTE * excess, MOST_EXCESS)
            prices = np.maximum(prices + pace * SLOWING**progress * np.sqrt(prices + 0.1) * push, 0)
            self.mean += (prices - self.mean) / SMOOTHING
            if done % SMOOTHING == SMOOTHING - 1:
                yield self.market.clear(self.usual * self.mean)[0]

    def reason(self, names: Names) -> str:
        lane, moment = np.unravel_index(self.mean.argmax(), self.mean.shape)
        machine, time = names.machines([self.market.machines[lane]]), names.time(int(self.market.moments[moment]))
        dearest = f"; {machine} is dearest, around {time}" if self.mean.any() else ""
        gain = "the jobs' cheapest routes cost this much more than all that time"
        return f"with a price on each machine's time, {gain}{dearest}"


def _steps(search: Search, clock: OpenTime) -> list[int]:
    """The distances between moments, from the coarsest grid to the finest that room and time allow."""
    problem = search.problem
    cells = min(MOST_CELLS, CELLS_PER_SECOND * search.remaining)
    steps = [math.ceil(clock.length / min(max(cells / len(problem.modes), 1), MOST_MOMENTS))]
    while REFINEMENT * steps[0] <= min(clock.length / FEWEST_MOMENTS, fmean(problem.shortest) / 2):
        steps.insert(0, REFINEMENT * steps[0])
    return steps


def _usual_rate(charges: Charges) -> float:
    """About half of what a unit of time is worth to a job."""
    problem = charges.problem
    duration = max(1.0, fmean(problem.shortest))
    rates = [
        max(term.early, term.late) if isinstance(term, Penalty) else term.weight / duration
        for terms in charges.terms.values()
        for term in terms
    ]
    modes = fmean(map(charges.of_mode, range(len(problem.modes)))) / duration
    return (fmean(rates or [0]) + modes) / 2 or 1.0
