"""The objective of a reordering in Zhang et al. (2022), equations (9)-(14): makespan and stability, both normalised."""

from collections.abc import Mapping
from dataclasses import dataclass

from exactshop.instances.errors import InputError


@dataclass(frozen=True)
class Stability:
    """`positions` gives each job's place in its factory's order in the baseline; only their order matters.

    A job that it leaves out, such as a new one, moves at no charge.
    """

    positions: Mapping[int, int]
    cost_weight: float = 0.5  # w1
    stability_weight: float = 0.5  # w2

    def __post_init__(self) -> None:
        if min(self.cost_weight, self.stability_weight) < 0 or not self.cost_weight + self.stability_weight > 0:
            raise InputError("the weights of cost and stability must be at least 0, and not both 0")
