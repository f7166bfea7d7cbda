"""What the steps for blocking and for no-wait shops share: which jobs go out, the price, and what is accepted."""

import math
from typing import Any

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.instances.problem.timing_kernels import Integers

Records = Any  # an array whose elements have named fields, or one such element

TRIED, KEPT, BEST = range(3)  # the rows of a table of solutions
MOST_TAKEN_OUT = 4
ELSEWHERE = 0.5  # the chance that the next job to go out comes from another moment
NOISE = 0.05  # on the choice of a place, as a share of the temperature
RUN = np.dtype(
    [(name, np.int64) for name in ("random", "is_makespan", "makespan_weight", "makespan_floor", "cost", "best_cost")]
    + [(name, np.float64) for name in ("temperature", "cooling")]
)
# A job costs `weight` per unit that `end` lies after `due`. `middle` is its place in the kept schedule.
JOB = np.dtype([(name, np.int64) for name in ("first", "last", "due", "weight", "is_in", "end", "middle", "span")])


@inlined_kernel
def uniform(run: Records) -> float:
    """A random number in [0, 1), from the top bits of Knuth's 64-bit congruential generator."""
    run.random = run.random * 6364136223846793005 + 1442695040888963407
    return float((run.random >> 11) & (2**53 - 1)) / 2**53


@inner_kernel
def take_out(run: Records, jobs: Records, chosen: Integers, everything: bool) -> int:
    """List a few jobs in random order, each often from beside the one before. Returns their number."""
    count = len(jobs) if everything else min(len(jobs), 2 + int(uniform(run) * (MOST_TAKEN_OUT - 1)))
    for job in range(len(jobs)):
        jobs[job].is_in = True
    centre = jobs[int(uniform(run) * len(jobs))]
    for taken in range(count):
        nearest, least = 0, math.inf
        if uniform(run) < ELSEWHERE:
            centre = jobs[int(uniform(run) * len(jobs))]
        for job in range(len(jobs)):
            distance = abs(jobs[job].middle - centre.middle) + centre.span * uniform(run)
            if jobs[job].is_in and distance < least:
                nearest, least = job, distance
        place = int(uniform(run) * (taken + 1))
        chosen[taken] = chosen[place]
        chosen[place], jobs[nearest].is_in = nearest, False
    return count


@inlined_kernel
def acceptable_cost(run: Records) -> int:
    """Metropolis's rule, drawn before the move so that a hopeless one is given up early."""
    run.temperature *= run.cooling
    return int(run.cost + int(-run.temperature * math.log(1 - uniform(run))))


@inner_kernel
def price(run: Records, jobs: Records) -> int:
    """Of the jobs that are in, without the cost's constant."""
    total, makespan = 0, run.makespan_floor
    for job in jobs:
        if job.is_in:
            total += job.weight * max(job.end - job.due, 0)
            makespan = max(makespan, job.end)
    return int(total + run.makespan_weight * makespan)


@inlined_kernel
def copy_row(table: Integers, source: int, target: int) -> None:
    for index in range(table.shape[1]):
        table[target, index] = table[source, index]
