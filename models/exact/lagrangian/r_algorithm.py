"""Shor's r-algorithm, which maximises a concave function with kinks in up to a few hundred variables."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
DILATION, GROWTH, SHRINKAGE = 2.5, 1.2, 0.95


class RAlgorithm:
    """Ascends until the slope changes sign, then dilates space across that kink, so that later steps run along it."""

    def __init__(self, point: Floats, stride: float) -> None:
        self.point, self.stride, self._space = point, stride, np.eye(len(point))
        self._slope: Floats | None = None
        self._direction, self._strides = np.zeros(len(point)), 0

    def move(self, slope: Floats) -> None:
        """Go on to the next `point`, given a subgradient at this one."""
        if self._slope is not None and (slope * self._direction).sum() > 0:
            self._strides += 1
            self.stride *= GROWTH if self._strides > 2 else 1
        else:
            if self._slope is not None:
                across = _unit(np.einsum("ij,i->j", self._space, slope - self._slope))
                self._space += np.outer((1 / DILATION - 1) * np.einsum("ij,j->i", self._space, across), across)
                self.stride *= SHRINKAGE if self._strides == 1 else 1
            self._direction = np.einsum("ij,j->i", self._space, _unit(np.einsum("ij,i->j", self._space, slope)))
            self._slope, self._strides = slope, 1
        self.point = self.point + self.stride * self._direction


def _unit(vector: Floats) -> Floats:
    return vector / (np.sqrt((vector * vector).sum()) or 1.0)
