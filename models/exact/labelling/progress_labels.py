"""Dynamic programming over how far each job has got, and which configuration each machine is in.

A `progress` numbers the first, and a `state` the second, each as the digits of a mixed-radix number. A label is a row:
when each machine is free, when each job can go on, and then STATE, PARENT and MODE.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel, lean_kernel

Numbers = NDArray[np.int64]
Rows = NDArray[np.int32]
STATE, PARENT, MODE = -3, -2, -1
NEVER = 2**31 - 1
FULL = -1


class Routes(NamedTuple):
    first_operation: Numbers  # per job, and one past the last
    job_digit: Numbers  # what one operation of a job adds to the progress
    first_mode: Numbers  # per operation, and one past the last
    release: Numbers
    machine: Numbers  # per mode
    configuration: Numbers
    duration: Numbers
    to_finish: Numbers  # the least time from a mode's start to the end of its job
    machine_digit: Numbers
    configuration_in: Numbers  # [machine, state]
    setup: Numbers  # [machine, before, after]
    cheapest: Numbers  # the same, by any chain of setups
    longest_setup: Numbers  # [machine, before]


class Loads(NamedTuple):
    """`left[w, progress, state]`: the least sum of work and setups that remains, with the machine weights `w`."""

    weights: Numbers
    left: Rows


class Pool(NamedTuple):
    """The labels of one progress while they are compared, linked per state. Row 0 holds the newcomer."""

    labels: Rows
    link: Numbers
    head: Numbers
    waiting: Numbers  # each job's next operation, or -1


@lean_kernel
def fill_loads(routes: Routes, weights: Numbers, left: Rows, low: int, high: int) -> None:
    """Fill `left[low:high]` from the rows above it."""
    for progress in range(high - 1, low - 1, -1):
        for state in range(left.shape[1]):
            left[progress, state] = NEVER
        for job in range(len(routes.job_digit)):
            operation = _next_operation(routes, progress, job)
            if operation == routes.first_operation[job + 1]:
                continue
            onward = progress + routes.job_digit[job]
            for mode in range(routes.first_mode[operation], routes.first_mode[operation + 1]):
                k, after = routes.machine[mode], routes.configuration[mode]
                for state in range(left.shape[1]):
                    before = routes.configuration_in[k, state]
                    load = weights[k] * (routes.setup[k, before, after] + routes.duration[mode])
                    load += left[onward, state + (after - before) * routes.machine_digit[k]]
                    left[progress, state] = min(left[progress, state], load)


@lean_kernel
def extend_labels(
    routes: Routes, loads: Loads, pool: Pool, target: int, batch: Numbers, spans: Rows, old: Rows, new: Rows, top: int
) -> int:
    """Append to `new[:top]` the undominated labels of each progress in `batch` that may still end by `target`.

    `spans[progress]` is the range of rows that a progress has in its layer. Returns the new top, or FULL.
    """
    for progress in batch:
        for job in range(len(routes.job_digit)):
            operation = _next_operation(routes, progress, job)
            pool.waiting[job] = operation if operation < routes.first_operation[job + 1] else -1
        used = 1
        for job in range(len(routes.job_digit)):
            operation, earlier = _next_operation(routes, progress, job) - 1, progress - routes.job_digit[job]
            if operation < routes.first_operation[job]:
                continue
            for parent in range(spans[earlier, 0], spans[earlier, 1]):
                for mode in range(routes.first_mode[operation], routes.first_mode[operation + 1]):
                    if _append(routes, loads, pool, target, progress, old, parent, job, mode):
                        if used == len(pool.link):
                            return FULL
                        used = _keep_undominated(pool, used)
        if top + used > len(new):
            return FULL
        spans[progress, 0] = top
        for state in range(len(pool.head) if used > 1 else 0):
            row, pool.head[state] = pool.head[state], 0
            while row:
                for column in range(new.shape[1]):
                    new[top, column] = pool.labels[row, column]
                row, top = pool.link[row], top + 1
        spans[progress, 1] = top
    return top


@inlined_kernel
def _next_operation(routes: Routes, progress: int, job: int) -> int:
    first = routes.first_operation[job]
    return int(first + progress // routes.job_digit[job] % (routes.first_operation[job + 1] - first + 1))


@inlined_kernel
def _append(
    routes: Routes, loads: Loads, pool: Pool, target: int, progress: int, old: Rows, parent: int, job: int, mode: int
) -> bool:
    """Make the newcomer from a label and the mode that starts next. False if it cannot end by `target`."""
    new, machines = pool.labels, len(routes.machine_digit)
    k, after = routes.machine[mode], routes.configuration[mode]
    before = routes.configuration_in[k, old[parent, STATE]]
    state = old[parent, STATE] + (after - before) * routes.machine_digit[k]
    start = max(old[parent, machines + job], old[parent, k] + routes.setup[k, before, after])
    if start + routes.to_finish[mode] > target:
        return False
    for machine in range(machines):
        new[0, machine] = max(
            old[parent, machine], start - routes.longest_setup[machine, routes.configuration_in[machine, state]]
        )
    new[0, k] = start + routes.duration[mode]
    if not _loads_fit(loads, new, target, progress, state):
        return False
    soonest = NEVER
    for other in range(len(pool.waiting)):
        operation = pool.waiting[other]
        if operation < 0:
            new[0, machines + other] = 0
            continue
        arrival = max(new[0, k] if other == job else old[parent, machines + other], start, routes.release[operation])
        begin = end = NEVER
        for option in range(routes.first_mode[operation], routes.first_mode[operation + 1]):
            m = routes.machine[option]
            ready = new[0, m] + routes.cheapest[m, routes.configuration_in[m, state], routes.configuration[option]]
            begin, end = min(begin, max(arrival, ready)), min(end, max(arrival, ready) + routes.to_finish[option])
        if end > target:
            return False
        new[0, machines + other], soonest = begin, min(soonest, begin)
    for machine in range(machines if soonest < NEVER else 0):  # a machine that is free any sooner only waits
        new[0, machine] = max(
            new[0, machine], soonest - routes.longest_setup[machine, routes.configuration_in[machine, state]]
        )
    new[0, STATE], new[0, PARENT], new[0, MODE] = state, parent, mode
    return _loads_fit(loads, new, target, progress, state)


@inlined_kernel
def _loads_fit(loads: Loads, labels: Rows, target: int, progress: int, state: int) -> bool:
    for w in range(len(loads.weights)):
        room = 0
        for machine in range(loads.weights.shape[1]):
            room += loads.weights[w, machine] * (target - labels[0, machine])
        if room < loads.left[w, progress, state]:
            return False
    return True


@inlined_kernel
def _keep_undominated(pool: Pool, used: int) -> int:
    """Link the newcomer in unless a label of its state is nowhere later, and unlink those that it beats."""
    labels, state = pool.labels, pool.labels[0, STATE]
    previous, row = 0, pool.head[state]
    while row:
        is_no_later = is_no_sooner = True
        for column in range(labels.shape[1] + STATE):
            is_no_later &= labels[row, column] <= labels[0, column]
            is_no_sooner &= labels[row, column] >= labels[0, column]
        if is_no_later:
            return used
        if not is_no_sooner:
            previous = row
        elif previous:
            pool.link[previous] = pool.link[row]
        else:
            pool.head[state] = pool.link[row]
        row = pool.link[row]
    for column in range(labels.shape[1]):
        labels[used, column] = labels[0, column]
    pool.link[used], pool.head[state] = pool.head[state], used
    return used + 1
