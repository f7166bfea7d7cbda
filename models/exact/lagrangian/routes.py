"""Each job's cheapest route through time, when machine time has a price. All sums are whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inner_kernel, lean_kernel
from exactshop.instances.problem.timing_kernels import NEVER, Integers

# The columns of `Routes.modes`. A mode starts in the cells from FIRST to LAST. TAKEN, FREED and COST name rows of the
# tables, and its links are those from LINKS up to LINKS_END.
LANE, FIRST, LAST, TAKEN, FREED, COST, TIME_LAGS, LINKS_END = range(8)


class Routes(NamedTuple):
    """Time is cut into cells. Each row of `cells` and `costs` has a column per cell in which a mode may start."""

    chains: Integers  # a chain's first mode, the end of its first operation's modes, and the end of all its modes
    modes: Integers
    links: Integers  # a mode that may come next, and the row of `cells` that says when the job is there for it
    cells: NDArray[np.int32]  # where the machine is taken or freed, or the job arrives; negative bars the start
    costs: Integers


@lean_kernel
def cheapest_routes(routes: Routes, bills: Integers, rest: Integers, changes: Integers) -> int:
    """The total of the chains' cheapest routes, or NEVER. `bills` has each lane's price of all time before a cell.

    `changes` counts the routes that take a lane in a cell, less those that free it. `rest` is room to work in, with a
    row for each mode of a chain and one more.
    """
    total = 0
    for chain in range(len(routes.chains)):
        base, entries_end = routes.chains[chain, 0], routes.chains[chain, 1]
        _price_backwards(routes, bills, rest, base, routes.chains[chain, 2])
        mode = base
        for other in range(base, entries_end):
            if rest[other - base, 0] < rest[mode - base, 0]:
                mode = other
        if rest[mode - base, 0] >= NEVER:
            return NEVER
        total += rest[mode - base, 0]
        _hire(routes, rest, base, mode, changes)
    return total


@inner_kernel
def _price_backwards(routes: Routes, bills: Integers, rest: Integers, base: int, end: int) -> None:
    """`rest[mode - base, cell]` becomes the least cost from this mode on, if it starts in the cell or later."""
    modes, onward, linked = routes.modes, rest[len(rest) - 1], -1
    for mode in range(end - 1, base - 1, -1):
        if modes[mode, TIME_LAGS] != linked:  # modes in a row often share their links
            linked = modes[mode, TIME_LAGS]
            _join(routes, rest, base, linked, modes[mode, LINKS_END])
        bill, costs, own = bills[modes[mode, LANE]], routes.costs[modes[mode, COST]], rest[mode - base]
        taken, freed = routes.cells[modes[mode, TAKEN]], routes.cells[modes[mode, FREED]]
        first, last, least = modes[mode, FIRST], modes[mode, LAST], NEVER
        for cell in range(last + 1, len(own)):
            own[np.uint64(cell)] = NEVER
        for cell in range(last, first - 1, -1):
            at = np.uint64(cell)  # unsigned indices are spared the test for counting from the end
            if freed[at] >= 0:
                done = np.uint64(freed[at])
                least = min(least, costs[at] + bill[done] - bill[np.uint64(taken[at])] + onward[done])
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
def _hire(routes: Routes, rest: Integers, base: int, mode: int, changes: Integers) -> None:
    """Follow the cheapest route that begins in this mode."""
    modes, cell = routes.modes, 0
    while mode >= 0:
        own = rest[mode - base]
        while cell + 1 < len(own) and own[cell + 1] == own[cell]:
            cell += 1
        done = routes.cells[modes[mode, FREED], cell]
        changes[modes[mode, LANE], routes.cells[modes[mode, TAKEN], cell]] += 1
        changes[modes[mode, LANE], done] -= 1
        links, mode, least = range(modes[mode, TIME_LAGS], modes[mode, LINKS_END]), -1, NEVER
        for link in links:
            following, arrival = routes.links[link, 0], routes.cells[routes.links[link, 1], done]
            if rest[following - base, arrival] < least:
                mode, cell, least = following, arrival, rest[following - base, arrival]
