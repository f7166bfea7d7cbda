"""One machine by prices on its jobs, up to a proof, after Tanaka, Fujikuma and Araki (2009).

Each task earns a price whenever it runs, and need not run exactly once. The shortest path is then a bound. Arcs that
only paths above a ceiling use are dropped, and the room that this frees is spent on making the network stricter.
"""

import math

import numpy as np

from exactshop.core.search import Search
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.models.bounds.proof import Proof
from exactshop.models.exact.lagrangian.charges import Charges
from exactshop.models.exact.lagrangian.one_machine import MOST_ARCS, OneMachine
from exactshop.models.exact.lagrangian.r_algorithm import Dilation
from exactshop.models.exact.lagrangian.scope import bottleneck

FIRST_ROOM, MORE_ROOM = 200_000, 4  # arcs
ROUNDS_BETWEEN_PRUNINGS = 50
HOPELESS = 0.5  # of the bound that the search has: a stricter network would not make up for so much


def job_price_bound(search: Search) -> Proof | None:
    """For a shop of one machine. None if the network would be too large."""
    return _machine_bound(search, search.problem.used_machines[0], "job-prices")


def bottleneck_bound(search: Search) -> Proof | None:
    """The same for one machine of a shop, between heads and tails."""
    index = bottleneck(search.problem)
    return None if index is None else _machine_bound(search, index, "bottleneck-prices")


def _machine_bound(search: Search, index: int, name: str) -> Proof | None:
    if search.finished or not (machine := OneMachine(Charges(search.problem), index)).fits:
        return None
    paths = _Paths(search, machine, name)
    paths.run()
    verdict = "keeps all dates" if paths.bound == math.inf else "costs less"
    return Proof(
        paths.bound,
        lambda names: f"with a price on each job, no path through the time of {names.machines([index])} {verdict}",
    )


class _Paths:
    """`network` keeps a best schedule if one costs less than `ceiling`. No bound from it goes above that."""

    def __init__(self, search: Search, machine: OneMachine, name: str) -> None:
        self.name = name
        self.search, self.machine, self.charges = search, machine, machine.charges
        self.tables, self.count = machine.tables(), len(machine.operations)
        self.network = machine.network(*self.tables)
        self.prices = np.zeros(self.count, np.int64)
        self.bound: float = search.problem.cost.least
        self.ceiling = math.inf
        self.is_solved = False  # a shortest path has run each task once, so no network can prove more
        self.is_spent = False  # this network has no path below the ceiling
        self.faults = np.zeros(self.count)  # how far each task has lately been from running once

    def run(self) -> None:
        durations = [self.search.problem.shortest[index] for index in self.machine.operations]
        self.prices = self._first_prices(durations)
        self._ascend(float(self.prices.std() + self.machine.unit), self.count + 20, 0.05, 6)
        if self.bound < HOPELESS * self.search.bound and len(self.search.problem.used_machines) > 1:
            return
        loose, room = (self.network, self.prices, self.ceiling), FIRST_ROOM
        while room <= MOST_ARCS and not (self.is_solved or self.search.finished):
            (self.network, self.prices, self.ceiling), self.is_spent = loose, False
            self._tighten(room)
            room *= MORE_ROOM

    @property
    def _is_over(self) -> bool:
        return self.is_solved or self.is_spent or self.search.finished

    def _first_prices(self, durations: list[int]) -> Integers:
        """What each task costs in the known plan, or else by due date, plus what it adds to the later ones."""
        machine, (_, costs), plan = self.machine, self.tables, self.search.plan
        starts = np.array([plan.starts[o] for o in machine.operations]) if plan else np.cumsum(durations) - durations
        starts = np.minimum(starts, machine.end - 1)
        rows = [machine.modes.index(machine.problem.operations[index].modes[0]) for index in machine.operations]
        own = costs[rows, starts]
        slopes = (costs[rows, starts + 1] - own).clip(0)
        return own + durations * ((starts > starts[:, None]) * slopes).sum(axis=1)

    def _tighten(self, room: int) -> None:
        if not self.machine.machine.setups:
            size = 4 * room
            while not self._is_over:
                self._prune(size)
                if (
                    paired := self.network.paired(*self.tables, self.prices, self._highest, min(8 * room, MOST_ARCS))
                ) is not None:
                    self.network = paired
                    break
                size = len(self.network) * 2 // 3
        self._prune(room)
        self._ascend(self._stride(), self.count + 20, 0.05)
        while not self._is_over:
            for task in np.argsort(-self.faults)[:3]:
                if self.faults[task] and not self._is_over:
                    self.network = self.network.with_once(int(task))
                    self._prune(room)
            self._ascend(self._stride(), 30, 0.1)

    def _stride(self) -> float:
        return self.machine.unit * max(1.0, self._gap / 4)

    def _ascend(self, stride: float, patience: int, least_gain: float, most: int = 20) -> None:
        """Improve the prices until `patience` rounds close less than `least_gain` of the gap, at `most` so often."""
        ascent, best, mark, rounds = Dilation(self.prices.astype(float), stride), -NEVER, -NEVER, 0
        highest, unit = self.machine.highest_price, self.machine.unit
        self.faults[:] = 0
        while not self._is_over:
            prices = ascent.point.clip(-highest, highest).astype(np.int64)
            value, path = self.network.shortest(prices)
            slope = 1 - np.bincount(self.network.arcs.tasks[path], minlength=self.count)
            if value > best:
                best, self.prices = value, prices
                self._prove(value)
            if value < NEVER and not slope.any():
                self._found(value, path)
            self.faults = 0.9 * self.faults + np.abs(slope)
            ascent.move(slope.astype(float))
            if (rounds := rounds + 1) % ROUNDS_BETWEEN_PRUNINGS == 0:
                self._prune(len(self.network))
            if rounds % patience == 0:
                if best - mark <= least_gain * unit * self._gap or rounds == most * patience:
                    break
                mark = best

    @property
    def _highest(self) -> int:
        """The highest value of a path that is still of interest."""
        return (int(min(self.ceiling - 1, self.charges.dearest)) - self.charges.fixed) * self.machine.unit

    @property
    def _gap(self) -> float:
        limit = min(self.ceiling, math.inf if self.search.cost is None else self.search.cost)
        return min(limit - self.bound, 1 + 0.02 * (self.bound - self.charges.fixed))

    def _prove(self, value: int) -> None:
        bound = math.inf if value == NEVER else self.charges.bound(value, self.machine.unit)
        self.is_spent = bound >= self.ceiling
        self.bound = max(self.bound, min(bound, self.ceiling))
        self.search.prove(self.search.problem, self.bound, self.name)

    def _found(self, value: int, path: Integers) -> None:
        self.is_solved = self.charges.bound(value, self.machine.unit) <= self.ceiling
        if plan := self.machine.plan(self.network.arcs.tasks[path], self.network.arcs.slots[path]):
            self.search.offer(plan, self.name)

    def _prune(self, room: int) -> None:
        """Drop the arcs that no path below the ceiling uses, and lower the ceiling if more than `room` are left."""
        charges, unit, cost = self.charges, self.machine.unit, self.search.cost
        self.ceiling = min(self.ceiling, math.inf if cost is None else cost)
        values = self.network.values_through(self.prices)
        if room < len(values):
            self.ceiling = min(self.ceiling, charges.bound(int(np.partition(values, room)[room]), unit))
        self.network = self.network.only(values <= self._highest)
        if not self.network:
            self._prove(NEVER)
        self.is_spent |= self.ceiling <= self.bound
