"""Profile fitting: a job order in which each job fits the gaps that the one before it leaves."""

import numpy as np

from exactshop.heuristics.kernels.clock import NEVER, Integers
from exactshop.heuristics.kernels.compilation import kernel


@kernel
def fit_profile(times: Integers, order: Integers, blocking: bool) -> None:
    """Keep the first job of `order`, then always take the job that adds the least idle and blocked time."""
    stages = times.shape[1]
    free = np.zeros(stages + 1, np.int64)
    for position in range(len(order)):
        least, chosen = NEVER, position
        for index in range(position, len(order) if position else 0):
            time, waste = 0, 0
            for stage in range(stages):
                time = max(time, free[stage]) + times[order[index], stage]
                time = max(time, free[stage + 1]) if blocking else time
                waste += time - free[stage] - times[order[index], stage]
            if waste < least:
                least, chosen = waste, index
        order[position], order[chosen] = order[chosen], order[position]
        time = 0
        for stage in range(stages):
            time = max(time, free[stage]) + times[order[position], stage]
            free[stage] = time = max(time, free[stage + 1]) if blocking else time
