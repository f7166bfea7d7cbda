"""The dual function of the capacity relaxation: the jobs' cheapest routes through time, less all the multipliers.

Capacity is relaxed at some moments. Cell i holds the times after moment i - 1 up to moment i, and the last cell all
later times. Work from cell a to cell b holds the moments a to b - 1, and pays their multipliers. Whatever depends on
the time within a cell is taken at its cheapest. All sums are whole numbers.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers
from exactshop.models.exact.lagrangian.separable_cost import SeparableCost, Times, fitted

Floats = NDArray[np.float64]
FINEST = 2**44  # costs are multiplied up to about this, so that whole multipliers are fine enough

# The columns of `Routes.modes`. A mode starts in the cells from FIRST to LAST. TAKEN, FREED and COST name rows of the
# tables, and its links are those from LINKS up to LINKS_END.
MACHINE, FIRST, LAST, TAKEN, FREED, COST, LINKS, LINKS_END = range(8)


class Routes(NamedTuple):
    """Time is cut into cells. Each row of `cells` and `costs` has a column per cell in which a mode may start."""

    chains: Integers  # a chain's first mode, the end of its first operation's modes, and the end of all its modes
    modes: Integers
    links: Integers  # a mode that may come next, and the row of `cells` that says when the job is there for it
    cells: NDArray[np.int32]  # where the machine is taken or freed, or the job arrives; negative bars the start
    costs: Integers


class DualFunction:
    """With a `lag`, the times in a cell count as that much later. That makes a better estimate, but no bound."""

    def __init__(self, separable: SeparableCost, moments: Integers, lag: int = 0) -> None:
        self.separable, self.moments, problem = separable, moments, separable.problem
        self.unit = max(1, FINEST // separable.span)
        self.machines = problem.used_machines
        self.is_available = np.array([_is_available(problem, machine, moments) for machine in self.machines])
        self.routes = _Tables(separable, moments, self.unit, lag).routes()
        self._highest = NEVER // (2 * len(moments) * (len(problem.operations) + len(self.machines)))  # no sum overflows
        longest = int((self.routes.chains[:, 2] - self.routes.chains[:, 0]).max())
        self._rest = np.empty((longest + 1, len(moments) + 1), np.int64)
        self._sums = np.zeros((len(self.machines), len(moments) + 1), np.int64)

    def evaluate(self, multipliers: Floats) -> tuple[int, Floats]:
        """Its value in `unit`s, or NEVER, and a subgradient: by how much demand then exceeds capacity."""
        whole = np.minimum(multipliers * self.unit, self._highest).astype(np.int64)
        np.cumsum(whole, axis=1, out=self._sums[:, 1:])
        changes = np.zeros_like(self._sums)
        total = cheapest_routes(self.routes, self._sums, self._rest, changes)
        subgradient = (np.cumsum(changes[:, :-1], axis=1) - 1.0) * self.is_available
        return total if total == NEVER else total - int(self._sums[:, -1].sum()), subgradient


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
    def __init__(self, separable: SeparableCost, moments: Integers, unit: int, lag: int) -> None:
        self.separable, self.problem, self.moments, self.unit = separable, separable.problem, moments, unit
        self.lows, self.highs = np.concatenate([[0], moments + 1]), np.append(moments, NEVER)  # of each cell
        self.lows = np.minimum(self.lows + lag, self.highs)
        self.cells = _Rows(np.arange(len(self.lows), dtype=np.int32))
        self.costs = _Rows(np.zeros(len(self.lows), np.int64))
        self.row_of = {machine: row for row, machine in enumerate(self.problem.used_machines)}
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
                wait = problem.wait(mode, other) + problem.setups_need_job * self.separable.least_setup(other)
                yield other, self._shifted(wait)

    def _shifted(self, time: int) -> int:
        """The row of the cells that are surely reached this much later, or earlier if it is negative."""
        return self.cells.number(time, lambda: self._cell((self.lows if time > 0 else self.highs) + time))

    def _columns(self, mode: int) -> tuple[int, ...]:
        separable, problem, way = self.separable, self.problem, self.problem.modes[mode]
        downtimes, head = problem.machines[way.machine].downtimes, separable.limits.mode_head[mode]
        soonest = fitted(downtimes, way.duration, self.lows, resumable=problem.resumable)
        freed = self.cells.number(
            (downtimes, way.duration), lambda: np.where(soonest.starts <= self.highs, self._cell(soonest.ends), -1)
        )
        first, setup = int(self._cell(head)), separable.least_setup(mode)
        soonest = Times(np.maximum(soonest.starts, head), np.maximum(soonest.ends, separable.limits.mode_end[mode]))
        last = int(separable.is_in_time(mode, soonest).sum()) - 1
        terms, flat = separable.terms.get(way.operation, ()), separable.of_mode(mode) + separable.setup_weight * setup

        def costs() -> Integers:
            latest = fitted(downtimes, way.duration, self.highs, resumable=problem.resumable)
            return self.unit * (flat + separable.of_times(terms, mode, soonest, latest))

        row = self.costs.number((mode, flat) if terms else flat, costs)
        return self.row_of[way.machine], first, last, self._shifted(-setup), freed, row


def _is_available(problem: Problem, machine: int, moments: Integers) -> Integers:
    resource = problem.machines[machine]
    edges = np.array([-NEVER, *(edge for downtime in resource.downtimes for edge in downtime)])
    return (np.searchsorted(edges, moments, "right") % 2 == 1) & (moments >= resource.ready)


@lean_kernel
def cheapest_routes(routes: Routes, sums: Integers, rest: Integers, changes: Integers) -> int:
    """The total of the chains' cheapest routes, or NEVER. `sums` has each machine's multipliers before a cell.

    `changes` counts the routes that take a machine in a cell, less those that free it. `rest` is room to work in, with
    a row for each mode of a chain and one more.
    """
    total = 0
    for chain in range(len(routes.chains)):
        base, entries_end = routes.chains[chain, 0], routes.chains[chain, 1]
        _label_backwards(routes, sums, rest, base, routes.chains[chain, 2])
        mode = base
        for other in range(base, entries_end):
            if rest[other - base, 0] < rest[mode - base, 0]:
                mode = other
        if rest[mode - base, 0] >= NEVER:
            return NEVER
        total += rest[mode - base, 0]
        _trace(routes, rest, base, mode, changes)
    return total


@inner_kernel
def _label_backwards(routes: Routes, sums: Integers, rest: Integers, base: int, end: int) -> None:
    """`rest[mode - base, cell]` becomes the least cost from this mode on, if it starts in the cell or later."""
    modes, onward, linked = routes.modes, rest[len(rest) - 1], -1
    for mode in range(end - 1, base - 1, -1):
        if modes[mode, LINKS] != linked:  # modes in a row often share their links
            linked = modes[mode, LINKS]
            _join(routes, rest, base, linked, modes[mode, LINKS_END])
        before, costs, own = sums[modes[mode, MACHINE]], routes.costs[modes[mode, COST]], rest[mode - base]
        taken, freed = routes.cells[modes[mode, TAKEN]], routes.cells[modes[mode, FREED]]
        first, last, least = modes[mode, FIRST], modes[mode, LAST], NEVER
        for cell in range(last + 1, len(own)):
            own[np.uint64(cell)] = NEVER
        for cell in range(last, first - 1, -1):
            at = np.uint64(cell)  # unsigned indices are spared the test for counting from the end
            if freed[at] >= 0:
                done = np.uint64(freed[at])
                least = min(least, costs[at] + before[done] - before[np.uint64(taken[at])] + onward[done])
            own[at] = least
        for cell in range(first):
            own[cell] = least


@inner_kernel
def _join(routes: Routes, rest: Integers, base: int, first_link: int, links_end: int) -> None:
    """The last row of `rest` becomes the least cost of going on by one of these links, after an end in each cell."""
    onward, start = rest[len(rest) - 1], NEVER if first_link < links_end else 0
    for cell in range(len(onward)):
        onward[cell] = start
    for link in range(first_link, links_end):
        following, row = rest[routes.links[link, 0] - base], routes.links[link, 1]
        if row == 0:  # no wait
            for cell in range(len(onward)):
                onward[cell] = min(onward[cell], following[cell])
        else:
            for cell in range(len(onward)):
                onward[cell] = min(onward[cell], following[routes.cells[row, cell]])


@inner_kernel
def _trace(routes: Routes, rest: Integers, base: int, mode: int, changes: Integers) -> None:
    """Follow the cheapest route that begins in this mode."""
    modes, cell = routes.modes, 0
    while mode >= 0:
        own = rest[mode - base]
        while cell + 1 < len(own) and own[cell + 1] == own[cell]:
            cell += 1
        done = routes.cells[modes[mode, FREED], cell]
        changes[modes[mode, MACHINE], routes.cells[modes[mode, TAKEN], cell]] += 1
        changes[modes[mode, MACHINE], done] -= 1
        links, mode, least = range(modes[mode, LINKS], modes[mode, LINKS_END]), -1, NEVER
        for link in links:
            following, arrival = routes.links[link, 0], routes.cells[routes.links[link, 1], done]
            if rest[following - base, arrival] < least:
                mode, cell, least = following, arrival, rest[following - base, arrival]
