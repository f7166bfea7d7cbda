"""A problem and one solution as arrays of records.

A solution is a mode per operation and one order of all operations, which keeps routes and precedences. Each machine
takes its operations as they come in that order. Nodes 0..n-1 are operations, node n + k opens machine k's sequence, and
the last node stands for "none". Links are unsigned, which spares the kernels a test for negative indices.
"""

from typing import Any, NamedTuple

import numpy as np

from exactshop.core.compiling import inlined_kernel
from exactshop.instances.problem.timing_kernels import Integers

Records = Any  # an array whose elements have named fields, or one such element
Links = Any  # an array of node numbers


def _fields(links: str = "", whole: str = "", real: str = "") -> np.dtype[np.void]:
    kinds = ((whole, np.int64), (real, np.float64), (links, np.uint32))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


RUN = _fields(
    links="nothing",
    whole="resumable setups_need_job has_travel has_precedences factories can_sort can_estimate has_early_caps "
    "first_peak_term horizon "  # so far the problem's data
    "random stamp work until_tidy is_fresh is_forced is_seeking rejections has_flows path_uses fruitless_flows "
    "critical_arcs critical_others kept_setup_time kept_mode_cost kept_excess best_excess best_cost "
    "first last firm reach setup_time mode_cost is_simple excess",  # of the move on trial
    real="late_scale fitness late_fitness temperature uphill_rate gain excess_weight "
    "job_share mode_share anywhere onward in_batches rigid swaps job_exchanges refits "
    "stretch tact",
)
OPERATION = _fields(
    links="job next after parent follows rank first_in end_in first_out end_out",
    whole="first_mode end_mode min_wait earliest_start mark key downtime",
    real="flow",  # what it costs per unit to end later
)
STATE = _fields(  # an operation's mode and place, with all else that timing reads
    links="previous before machine mode row column is_plain",
    whole="duration setup wait release transport",
)
TIME = _fields(whole="start end")
MODE = _fields(links="machine factory row column is_plain", whole="duration cost transport")
JOB = _fields(whole="first end")
MACHINE = _fields(links="last following", whole="first_downtime end_downtime stamp")
PRECEDENCE = _fields(links="before after from_start to_end", whole="least")
TERM = _fields(
    links="operation cost at_end at_delivery peak", whole="target early late once", real="slope slopes_so_far"
)  # `once` is paid if late
PEAK = _fields(whole="cost weight floor first end value ties")  # the greatest lateness of some terms
COST = _fields(whole="constant limit per_setup per_mode_cost value", real="rate")


class Graph(NamedTuple):
    run: Records  # one record
    operations: Records  # per node
    kept: Records  # per node: the accepted state
    tried: Records  # the same, but for the move on trial
    kept_times: Records
    times: Records
    kept_order: Links
    order: Links
    modes: Records
    jobs: Records
    machines: Records
    precedences: Records  # twice: by the later operation, then by the earlier one
    terms: Records
    peaks: Records
    costs: Records  # the objective, then those that have limits
    setups: Integers  # from one state to another at [row + column]
    travel: Integers  # from one machine to another at [first * machines + second]
    downtimes: Integers
    critical: Links  # from the front those that wait for their machine, and from the back the others
    scratch: Integers


@inlined_kernel
def uniform(run: Records) -> float:
    """A random number in [0, 1), from the top bits of Knuth's 64-bit congruential generator."""
    run.random = run.random * 6364136223846793005 + 1442695040888963407
    return float((run.random >> 11) & (2**53 - 1)) / 2**53


@inlined_kernel
def below(run: Records, limit: int) -> int:
    run.random = run.random * 6364136223846793005 + 1442695040888963407
    return int(((run.random >> 33) & (2**31 - 1)) * limit >> 31)
