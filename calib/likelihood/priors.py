"""Priors, as further residuals that follow the readings'."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array


@dataclass(frozen=True)
class Prior:
    """The ``law`` of one ``entry`` of the vector, which is a logarithm if it is on a ``log`` scale."""

    entry: int
    law: Mapping[str, float]
    log: bool

    def residual(self, x: Array) -> tuple[Array, Array | float]:
        """For a batch of vectors: the residual, and its slope."""
        return prior_residual(self.law, self.log, x[:, self.entry])


def prior_residual(prior: Mapping[str, float], log: bool, x: Array) -> tuple[Array, Array | float]:
    """A residual whose square is -2 ln of the prior's density on the search scale, and its slope."""
    if "factor" in prior:
        centre = math.log(prior["median"])
        width = math.log(prior["factor"])
        if log:
            return (x - centre) / width, 1 / width
        # On the linear scale the density has a factor 1/x, which moves its peak below the median.
        return (np.log(x) - centre + width**2) / width, 1 / (width * x)
    mean, sd = prior["mean"], prior["sd"]
    if not log:
        return (x - mean) / sd, 1 / sd
    # On the log scale the density has a factor x. With u the distance from its peak, the square is
    # (peak/sd)² (e^u - 1)² + 2 (e^u - 1 - u).
    root = math.hypot(mean, 2 * sd)
    peak = (mean + root) / 2 if mean > 0 else 2 * sd**2 / (root - mean)
    u = x - math.log(peak)
    u = np.where(np.abs(u) < 1e-12, 1e-12, u)
    rise = np.expm1(u)
    excess = np.where(np.abs(u) < 1e-4, u**2 / 2 + u**3 / 6, rise - u)
    residual = np.sign(u) * np.sqrt((peak / sd * rise) ** 2 + 2 * excess)
    return residual, rise * ((peak / sd) ** 2 * (rise + 1) + 1) / residual
