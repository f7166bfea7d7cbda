"""The cheapest choice of a successor for each job of a blocking flow shop, in whole numbers.

Stage k has the weight `weights[k]`. For the part `entering[j, k]` of it, job j is timed when it enters the stage, and
for the rest when it leaves. The cost of "j follows i" is the weighted least time from i's moment to j's. The rows of
`times` have a 0 before the first stage and after the last.
"""

import numpy as np

from exactshop.heuristics.kernels.clock import NEVER, NONE, Integers
from exactshop.heuristics.kernels.compilation import inlined_kernel, kernel, lean_kernel


@inlined_kernel
def _least_times(times: Integers, i: int, j: int, stage: int) -> tuple[int, int, int]:
    """If j follows i: from entering to entering, from leaving to leaving, and from i's entering to j's leaving."""
    i_here, i_next, j_before, j_here = times[i, stage + 1], times[i, stage + 2], times[j, stage], times[j, stage + 1]
    entries = max(i_here, j_before)
    return entries, max(i_next, j_here), max(entries + j_here, i_here + i_next)


@lean_kernel
def fill_costs(times: Integers, weights: Integers, entering: Integers, costs: Integers) -> None:
    """The costs between two different jobs."""
    for i in range(len(times)):
        for j in range(len(times)):
            cost = 0
            for stage in range(len(weights)):
                entries, exits, across = _least_times(times, i, j, stage)
                both, either = min(entering[i, stage], entering[j, stage]), max(entering[i, stage], entering[j, stage])
                cost += both * entries + (weights[stage] - either) * exits + (entering[i, stage] - both) * across
            costs[i, j] = NEVER if i == j else cost


@lean_kernel
def add_slopes(
    times: Integers, entering: Integers, before: Integers, by_weight: Integers, by_entering: Integers
) -> None:
    """How the costs of the chosen pairs of jobs grow with each weight and each part. `before[j]` may be no job."""
    for j in range(len(times)):
        i = before[j]
        for stage in range(len(by_weight) if i < len(times) else 0):
            entries, exits, across = _least_times(times, i, j, stage)
            is_across = entering[i, stage] > entering[j, stage]
            by_weight[stage] += exits
            by_entering[i, stage] += across - exits if is_across else entries
            by_entering[j, stage] += entries - across if is_across else -exits


@kernel
def assign(costs: Integers, prices: Integers) -> Integers:
    """Each column's row in a cheapest assignment, by shortest augmenting paths. Updates the columns' dual `prices`."""
    size = len(costs)
    row_of, distance, via = np.full(size, NONE), np.empty(size, np.int64), np.empty(size, np.int64)
    is_reached = np.empty(size, np.bool_)
    for start in range(size):
        distance[:], is_reached[:] = 2 * NEVER, False
        row, column, offset = start, NONE, 0
        while row != NONE:
            nearest, least = NONE, 2 * NEVER
            for each in range(size):
                if not is_reached[each]:
                    length = offset + costs[row, each] - prices[each]
                    if length < distance[each]:
                        distance[each], via[each] = length, column
                    if distance[each] < least:
                        nearest, least = each, distance[each]
            column, row, is_reached[nearest] = nearest, row_of[nearest], True
            if row != NONE:
                offset = least - costs[row, column] + prices[column]
        for each in range(size):
            if is_reached[each]:
                prices[each] += distance[each] - distance[column]
        while via[column] != NONE:
            row_of[column], column = row_of[via[column]], via[column]
        row_of[column] = start
    return row_of
