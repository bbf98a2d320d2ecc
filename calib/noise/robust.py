"""Robust losses, written as a reshaping of the residuals so that every driver still sums squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array
from calib.noise.family import ONE, Family

# Each loss is tuned to keep this share of the efficiency of least squares on normal noise.
EFFICIENCY = 0.95


@dataclass(frozen=True)
class Loss:
    """A loss ``rho`` that is u² near 0, with its influence ``psi`` (half its slope) and that one's slope.

    ``tuning`` is its width in standard deviations.
    """

    tuning: float
    rho: Callable[[Array], Array]
    psi: Callable[[Array], Array]
    psi_slope: Callable[[Array], Array]


LOSSES = {
    "huber": Loss(
        1.345,
        lambda u: np.where(np.abs(u) <= 1, u * u, 2 * np.abs(u) - 1),
        lambda u: np.clip(u, -1, 1),
        lambda u: 1.0 * (np.abs(u) <= 1),
    ),
    "soft-l1": Loss(
        1.287,
        lambda u: 2 * u * u / (np.hypot(1, u) + 1),
        lambda u: u / np.hypot(1, u),
        lambda u: np.hypot(1, u) ** -3,
    ),
    "cauchy": Loss(
        2.385,
        lambda u: np.log1p(u * u),
        lambda u: u / (1 + u * u),
        lambda u: (1 - u * u) / (1 + u * u) ** 2,
    ),
}


class Robust(Family):
    """Huber's M-estimation under one of the ``LOSSES``. Until it has a scale, it is plain squares."""

    is_normal = False
    has_likelihood = False

    def residuals(self, z: Array) -> Array:
        if not self.scale:
            return z
        return np.asarray(np.sign(z) * self._width * np.sqrt(LOSSES[self.loss].rho(z / self._width)))

    def slope(self, z: Array) -> Array:
        if not self.scale:
            return ONE
        loss = LOSSES[self.loss]
        u = np.maximum(np.abs(z) / self._width, 1e-8)
        return np.asarray(loss.psi(u) / np.sqrt(loss.rho(u)))

    def working(self, z: Array) -> Array:
        if not self.scale:
            return z
        return np.asarray(self._width * LOSSES[self.loss].psi(z / self._width) / self.stiffness(z))

    def stiffness(self, z: Array) -> float:
        return float(np.mean(LOSSES[self.loss].psi_slope(z / self._width))) if self.scale else 1.0

    def variance(self, z: Array, dof: float) -> float:
        return super().variance(self.working(z), dof) if self.stiffness(z) else math.nan

    @property
    def _width(self) -> float:
        return LOSSES[self.loss].tuning * (self.scale or 1)


def robust_scale(residuals: Array, parameters: int) -> float:
    """The standard deviation that the median residual implies.

    The smallest residuals are set aside, since a fit can bring one to 0 for each parameter.
    """
    sizes = np.sort(np.abs(residuals))[min(max(parameters - 1, 0), len(residuals) - 1) :]
    return float(np.median(sizes)) / 0.6745
