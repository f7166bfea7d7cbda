"""Which problems the dynamic programme takes. Asking loads no compiler."""

import math

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem

FEATURES = frozenset({Feature.SETUPS, Feature.FLEXIBLE, Feature.RELEASES})
MOST_MACHINES = 4  # with more, few labels dominate each other
MOST_PROGRESSES, MOST_STATES, MOST_CELLS = 2_000_000, 1000, 20_000_000  # a table of loads: rows, columns and both
LONGEST_HORIZON = 10_000_000  # so that a weighted load fits in 32 bits


def suits_labelling(problem: Problem) -> bool:
    machines = problem.used_machines
    if Feature.SETUPS not in problem.features or not problem.features <= FEATURES or len(machines) > MOST_MACHINES:
        return False
    with_setups = (problem.modes_on[k] for k in machines if problem.machines[k].setups)
    states = math.prod(len({problem.modes[mode].configuration for mode in modes}) for modes in with_setups)
    progresses = math.prod(len(job.operations) + 1 for job in problem.jobs)
    fits = progresses <= MOST_PROGRESSES and states <= MOST_STATES and progresses * states <= MOST_CELLS
    return fits and problem.horizon <= LONGEST_HORIZON
