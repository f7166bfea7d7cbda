"""A problem as the arrays that the labelling kernels read."""

import numpy as np

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.exact.labelling.progress_labels import MODE, STATE, Numbers, Routes, Rows
from exactshop.models.structure.setups import cheapest_changes, configurations_on, setup_matrix


def pack_routes(problem: Problem) -> Routes:
    """Machines are numbered without the unused ones. One without setups has a single configuration."""
    machines = problem.used_machines
    configurations = [configurations_on(problem, k) if problem.machines[k].setups else [] for k in machines]
    counts = [max(1, len(each)) for each in configurations]
    setup, cheapest = np.zeros((2, len(machines), max(counts), max(counts)), np.int64)
    for index, (k, count) in enumerate(zip(machines, counts, strict=True)):
        if configurations[index]:
            setup[index, :count, :count] = setup_matrix(problem, k)[:-1]
            cheapest[index, :count, :count] = cheapest_changes(problem, k)[:-1]
    machine = [machines.index(mode.machine) for mode in problem.modes]
    configuration = [
        configurations[k].index(mode.configuration) if configurations[k] else 0
        for k, mode in zip(machine, problem.modes, strict=True)
    ]
    to_finish = [mode.duration for mode in problem.modes]
    for n in reversed(range(len(problem.modes))):
        if (following := problem.operations[problem.modes[n].operation].next) != NONE:
            change = cheapest[machine[n], configuration[n]]
            to_finish[n] += min(
                to_finish[each] + (change[configuration[each]] if machine[each] == machine[n] else 0)
                for each in problem.operations[following].modes
            )
    machine_digit = _digits(counts)
    return Routes(
        first_operation=_numbers([*(job.operations[0] for job in problem.jobs), len(problem.operations)]),
        job_digit=_digits([len(job.operations) + 1 for job in problem.jobs]),
        first_mode=_numbers([*(operation.modes[0] for operation in problem.operations), len(problem.modes)]),
        release=_numbers([operation.release for operation in problem.operations]),
        machine=_numbers(machine),
        configuration=_numbers(configuration),
        duration=_numbers([mode.duration for mode in problem.modes]),
        to_finish=_numbers(to_finish),
        machine_digit=machine_digit,
        configuration_in=np.arange(np.prod(counts)) // machine_digit[:, None] % _numbers(counts)[:, None],
        setup=setup,
        cheapest=cheapest,
        longest_setup=setup.max(axis=2),
    )


def first_labels(problem: Problem, routes: Routes, bound: int) -> Rows:
    """A label per state, in which each machine has been set up for its first operation.

    A machine may stay unused, so it counts as free by `bound`, a lower bound on the cost, at the latest.
    """
    machines, states = routes.configuration_in.shape
    labels = np.zeros((states, machines + len(problem.jobs) - STATE), np.int32)
    for index, k in enumerate(problem.used_machines):
        first = routes.configuration_in[index]
        initial = setup_matrix(problem, k)[-1, first] - routes.setup[index, first, first]  # the operation pays the rest
        labels[:, index] = np.minimum(problem.machines[k].ready + initial, bound)
    labels[:, machines:STATE] = routes.release[routes.first_operation[:-1]]
    labels[:, STATE], labels[:, MODE] = np.arange(states), NONE
    return labels


def operations_done(routes: Routes) -> Numbers:
    """For each progress, how many operations it has done."""
    done = np.zeros(1, np.int64)
    for length in np.diff(routes.first_operation):
        done = (np.arange(length + 1)[:, None] + done).ravel()
    return done


def _digits(radices: list[int]) -> Numbers:
    return np.cumprod([1, *radices[:-1]], dtype=np.int64)


def _numbers(values: list[int]) -> Numbers:
    return np.array(values, np.int64)
