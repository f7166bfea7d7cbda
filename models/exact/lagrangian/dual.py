"""Machines for hire at some moments: what the jobs pay at given prices, less what the machines could earn.

Cell i holds the times after moment i - 1 up to moment i, and the last cell all later times. Work from cell a to cell b
holds the moments a to b - 1. Whatever depends on the time within a cell is taken at its cheapest.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactshop.instances.problem.problem import NONE
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.models.exact.lagrangian.charges import Charges, Times, fitted
from exactshop.models.exact.lagrangian.moments import is_working
from exactshop.models.exact.lagrangian.routes import Routes, cheapest_routes

Floats = NDArray[np.float64]
FINEST = 2**44  # costs are multiplied up to about this, so that whole prices are fine enough


class Market:
    """With a `lag`, the times in a cell count as that much later. That makes a better estimate, but no bound."""

    def __init__(self, charges: Charges, moments: Integers, lag: int = 0) -> None:
        self.charges, self.moments, problem = charges, moments, charges.problem
        self.unit = max(1, FINEST // charges.span)
        self.machines = problem.used_machines
        self.for_hire = np.array([is_working(problem, machine, moments) for machine in self.machines])
        self.routes = _Tables(charges, moments, self.unit, lag).routes()
        self._highest = NEVER // (2 * len(moments) * (len(problem.operations) + len(self.machines)))  # no sum overflows
        longest = int((self.routes.chains[:, 2] - self.routes.chains[:, 0]).max())
        self._rest = np.empty((longest + 1, len(moments) + 1), np.int64)
        self._bills = np.zeros((len(self.machines), len(moments) + 1), np.int64)

    def clear(self, prices: Floats) -> tuple[int, Floats]:
        """The bound at these prices in `unit`s, or NEVER, and by how much demand then exceeds supply."""
        whole = np.minimum(prices * self.unit, self._highest).astype(np.int64)
        np.cumsum(whole, axis=1, out=self._bills[:, 1:])
        changes = np.zeros_like(self._bills)
        paid = cheapest_routes(self.routes, self._bills, self._rest, changes)
        excess = (np.cumsum(changes[:, :-1], axis=1) - 1.0) * self.for_hire
        return paid if paid == NEVER else paid - int(self._bills[:, -1].sum()), excess


class _Rows:
    """A table in which equal rows are stored once."""

    def __init__(self, first: NDArray[Any]) -> None:
        self.rows, self._numbers = [first], dict[Hashable, int]()

    def number(self, key: Hashable, make: Callable[[], NDArray[Any]]) -> int:
        """Row 0 has no key."""
        if key and key not in self._numbers:
            self._numbers[key] = len(self.rows)
            self.rows.append(make().astype(self.rows[0].dtype))
        return self._numbers.get(key, 0)


class _Tables:
    def __init__(self, charges: Charges, moments: Integers, unit: int, lag: int) -> None:
        self.charges, self.problem, self.moments, self.unit = charges, charges.problem, moments, unit
        self.lows, self.highs = np.concatenate([[0], moments + 1]), np.append(moments, NEVER)  # of each cell
        self.lows = np.minimum(self.lows + lag, self.highs)
        self.cells = _Rows(np.arange(len(self.lows), dtype=np.int32))
        self.costs = _Rows(np.zeros(len(self.lows), np.int64))
        self.lane = {machine: lane for lane, machine in enumerate(self.problem.used_machines)}
        self.links: list[tuple[int, int]] = []

    def routes(self) -> Routes:
        problem, modes, ranges = self.problem, [], dict[Hashable, tuple[int, int]]()
        for mode in range(len(problem.modes)):
            if (links := tuple(self._links(mode))) not in ranges:
                self.links += [*links, (NONE, 0)]  # the spare one gives even an empty range a start of its own
                ranges[links] = (len(self.links) - len(links) - 1, len(self.links) - 1)
            modes.append((*self._columns(mode), *ranges[links]))
        chains = [
            (own.modes.start, own.modes.stop, problem.operations[index if job.any_order else job.last].modes.stop)
            for job in problem.jobs
            for index in job.operations
            if (own := problem.operations[index]).previous == NONE
        ]
        tables = (chains, modes, self.links, self.cells.rows, self.costs.rows)
        return Routes(*map(np.array, tables))

    def _cell(self, times: Integers | int) -> Any:
        return np.searchsorted(self.moments, times)

    def _links(self, mode: int) -> Iterator[tuple[int, int]]:
        problem = self.problem
        following = problem.operations[problem.modes[mode].operation].next
        for other in problem.operations[following].modes if following != NONE else ():
            if problem.factory_of(other) == problem.factory_of(mode):
                wait = problem.wait(mode, other) + problem.setups_need_job * self.charges.least_setup(other)
                yield other, self._shifted(wait)

    def _shifted(self, time: int) -> int:
        """The row of the cells that are surely reached this much later, or earlier if it is negative."""
        return self.cells.number(time, lambda: self._cell((self.lows if time > 0 else self.highs) + time))

    def _columns(self, mode: int) -> tuple[int, ...]:
        charges, problem, way = self.charges, self.problem, self.problem.modes[mode]
        downtimes, head = problem.machines[way.machine].downtimes, charges.margins.mode_head[mode]
        soonest = fitted(downtimes, way.duration, self.lows, resumable=problem.resumable)
        freed = self.cells.number(
            (downtimes, way.duration), lambda: np.where(soonest.starts <= self.highs, self._cell(soonest.ends), -1)
        )
        first, setup = int(self._cell(head)), charges.least_setup(mode)
        soonest = Times(np.maximum(soonest.starts, head), np.maximum(soonest.ends, charges.margins.mode_end[mode]))
        last = int(charges.is_in_time(mode, soonest).sum()) - 1
        terms, flat = charges.terms.get(way.operation, ()), charges.of_mode(mode) + charges.setup_weight * setup

        def costs() -> Integers:
            latest = fitted(downtimes, way.duration, self.highs, resumable=problem.resumable)
            return self.unit * (flat + charges.of_times(terms, mode, soonest, latest))

        row = self.costs.number((mode, flat) if terms else flat, costs)
        return self.lane[way.machine], first, last, self._shifted(-setup), freed, row
