"""The objective of a reordering in Zhang et al. (2022), equations (9)-(14): makespan and stability, both normalised."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Stability:
    """`positions` gives each job's place in its factory's order in the baseline; only their order matters.

    A job that it leaves out, such as a new one, moves at no charge.
    """

    positions: Mapping[int, int]
    cost_weight: float = 0.5  # w1
    stability_weight: float = 0.5  # w2
