"""A relaxed shop in which a schedule stays valid, at the same times, when any jobs are taken out of it.

Only setups can stand in the way of that: a job that is taken out may have been the cheap way from one configuration
to another. So a set of jobs never costs more in this shop than its share of any superset's cost in the real one.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from exactshop.instances.problem.problem import Machine, Problem
from exactshop.models.structure.setups import configurations_on, setup_matrix


def without_shortcuts(problem: Problem) -> Problem:
    """Setups are lowered where other jobs could undercut them, and no setup waits for its job."""
    machines = tuple(_lowered(problem, index) for index in range(len(problem.machines)))
    return replace(problem, machines=machines, setups_need_job=False)


def unchanged_factories(problem: Problem, relaxed: Problem) -> list[bool]:
    """Per factory, whether the relaxed shop has the very same schedules there."""
    changed = {
        old.factory
        for old, new in zip(problem.machines, relaxed.machines, strict=True)
        if old != new or (problem.setups_need_job and old.setups)
    }
    return [factory not in changed for factory in range(problem.factory_count)]


def _lowered(problem: Problem, index: int) -> Machine:
    machine = problem.machines[index]
    if not (machine.setups and problem.modes_on[index]):
        return machine
    lowered = _cheapest_entries(problem, index) if machine.downtimes else _quickest_chains(problem, index)
    if (lowered == setup_matrix(problem, index)).all():
        return machine
    targets = configurations_on(problem, index)
    rows = zip([*targets, machine.initial_configuration], lowered.tolist(), strict=True)
    setups = {(a, b): time for a, row in rows for b, time in zip(targets, row, strict=True) if time}
    return replace(machine, setups=setups)


def _quickest_chains(problem: Problem, machine: int) -> NDArray[np.int64]:
    """The least time from one configuration to another, by way of any operations in between."""
    times, modes = setup_matrix(problem, machine), [problem.modes[mode] for mode in problem.modes_on[machine]]
    for via, configuration in enumerate(configurations_on(problem, machine)):
        shortest = min(mode.duration for mode in modes if mode.configuration == configuration)
        times = np.minimum(times, times[:, via, None] + shortest + times[via])
    return times


def _cheapest_entries(problem: Problem, machine: int) -> NDArray[np.int64]:
    """A chain of short setups may fit between windows where one long one does not, so only its last step counts."""
    times, configurations = setup_matrix(problem, machine), configurations_on(problem, machine)
    sources = np.array([*configurations, problem.machines[machine].initial_configuration])
    for column, configuration in enumerate(configurations):
        stays = sources == configuration
        entries = times[:-1, column][~stays[:-1]]
        if len(entries):
            times[:, column] = np.minimum(times[:, column], entries.min())
        times[stays, column] = 0
    return times
