"""Setup times as kernels read them: a square block per machine, with row and column 0 for no configuration."""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from exactshop.instances.problem.problem import Problem


def setup_blocks(problem: Problem) -> tuple[NDArray[np.int64], list[int], list[int]]:
    """The blocks end to end, and where each begins and how wide it is."""
    widths = []
    for machine, modes in zip(problem.machines, problem.modes_on, strict=True):
        used = [machine.initial_configuration, *(problem.modes[mode].configuration for mode in modes)]
        widths.append(2 + max(*used, *map(max, machine.setups)) if machine.setups else 1)
    *offsets, size = accumulate((width * width for width in widths), initial=0)
    setups = np.zeros(size, np.int64)
    for machine, offset, width in zip(problem.machines, offsets, widths, strict=True):
        for (before, after), time in machine.setups.items():
            setups[offset + (before + 1) * width + after + 1] = time
    return setups, offsets, widths
