"""Stability in positions (Zhang et al. 2022, equation 10): how many operations lose their place on their machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Positions:
    """`places[o]` is operation o's machine in the baseline, and how many operations of `places` ran there before it.

    Each change adds `weight` to the problem's cost, and `cap_weights[c]` to the cost of its cap c.
    """

    places: Mapping[int, tuple[int, int]]
    weight: int = 0
    cap_weights: tuple[int, ...] = ()

    def kept(self, sequences: Sequence[Sequence[int]]) -> set[int]:
        """The operations that these machine orders leave in their places. New operations take no place."""
        return {
            operation
            for machine, sequence in enumerate(sequences)
            for rank, operation in enumerate(each for each in sequence if each in self.places)
            if self.places[operation] == (machine, rank)
        }

    def changes(self, sequences: Sequence[Sequence[int]]) -> int:
        return len(self.places) - len(self.kept(sequences))
