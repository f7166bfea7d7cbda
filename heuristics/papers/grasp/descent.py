"""GRASP's local search as Baykasoğlu et al. (2020) print it in section 3.2."""

import math

from exactshop.core.compiling import inlined_kernel, lean_kernel
from exactshop.heuristics.decoding.scoring import compare, evaluate
from exactshop.heuristics.decoding.workspace import HELD, LATEST, Workspace, below, copy_into
from exactshop.heuristics.papers.grasp.phases import CHANGE_MACHINE, move
from exactshop.instances.problem.timing_kernels import Integers


@inlined_kernel
def _another(space: Workspace, taken: int, first: int, end: int) -> int:
    """A uniform draw from `first` up to `end` that is not `taken`, unless there is no other."""
    return first + (taken - first + 1 + below(space, end - first - 1)) % (end - first)


@lean_kernel
def descend(space: Workspace, sequence: Integers, trial: Integers, steps: int) -> None:
    """Try moves of uniform kind, positions and machine, and keep those that beat the scores in the row HELD."""
    count = len(sequence)
    for _ in range(steps):
        copy_into(trial, sequence)
        kind, position = below(space, 4), below(space, count)
        if kind == CHANGE_MACHINE:
            mode = space.modes[trial[position]]
            first, end = space.options[mode.operation, mode.factory], space.options[mode.operation, mode.factory + 1]
            trial[position] = _another(space, trial[position], first, end)
        else:
            move(space, trial, kind, position, _another(space, position, 0, count))
        evaluate(space, trial, math.inf)
        if compare(space, LATEST, HELD) < 0:
            copy_into(sequence, trial)
            copy_into(space.scores[HELD], space.scores[LATEST])
