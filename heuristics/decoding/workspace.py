"""A problem as arrays of records, with room for one schedule.

A solution is a *sequence*: one mode per operation, in an order that keeps each job's route.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel
from exactshop.instances.problem.timing_kernels import Integers

Reals = NDArray[np.floating[Any]]
Records = Any  # an array whose elements have named fields

TRIAL, LATEST, BEST, HELD = range(4)  # rows of `Workspace.scores`


def _fields(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# In each record the first string is the problem's data, and the second what kernels write.
RUN = _fields(
    "blocking permutation resumable setups_need_job tangled has_downtime regular weightings levels "
    "placed stamp random evaluations budget improvements",
    real="excess_weight",
)
JOB = _fields(
    "first end "
    "waiting free mark next_machine next_start next_end"
)  # fmt: skip
MACHINE = _fields(
    "ready initial setups_at width first_downtime end_downtime first_pinned "
    "free configuration last pinned holder mark"
)  # fmt: skip
MODE = _fields("operation job machine factory configuration duration release transport", real="share")
OPERATION = _fields(
    "job previous next next_pinned first_penalty end_penalty "
    "mode start end setup wait before position not_before seen best_mode best_start best_position"
)  # fmt: skip
PENALTY = _fields("operation cost at_end at_delivery target early late")
COST = _fields("constant limit")
NODE = _fields("time offset transport inflow distance via first_arc reached")
ARC = _fields("head lag flow next_in")


class Workspace(NamedTuple):
    run: Records  # one record: the shop's rules, the random state and the counters
    jobs: Records
    machines: Records
    modes: Records  # by operation, then by factory; configurations count from 1, with 0 for none
    operations: Records  # with one more at the end, which stands for the makespan
    options: Integers  # an operation's modes in a factory are options[operation, factory] up to [.., factory + 1]
    setups: Integers
    downtimes: Integers
    penalties: Records  # of all costs, by operation
    costs: Records  # the levels to minimise, then those that only have limits
    weights: Integers  # per weighting and cost: what the timing step minimises
    scores: Integers  # per row: the excess over all limits, then each cost
    nodes: Records  # of the timing step
    arcs: Records
    order: Integers  # the sequence as it was placed
    scratch: Integers
    job_keys: Reals


@inlined_kernel
def uniform(space: Workspace) -> float:
    """A random number in [0, 1), from the top bits of Knuth's 64-bit congruential generator."""
    run = space.run[0]
    run.random = run.random * 6364136223846793005 + 1442695040888963407
    return float((run.random >> 11) & (2**53 - 1)) / 2**53


@inlined_kernel
def below(space: Workspace, limit: int) -> int:
    return int(uniform(space) * limit)


@inlined_kernel
def copy_into(target: Integers, source: Integers) -> None:
    for index in range(len(source)):
        target[index] = source[index]
