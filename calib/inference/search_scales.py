"""Noises and spreads in coordinates where their likelihood is nearly quadratic, and so quick to search."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.inference.linearised import Linearised
from calib.likelihood.latent import Latent
from calib.noise.noise import Noise

# A spread is as good as 0 when its square is this share of the variance of one group's own estimate.
_VANISHED = 1e-7
# The logarithm of the largest such share, which even data without noise do not reach.
_WIDEST = 70


class Coordinate(NamedTuple):
    """``unit`` is about its standard error."""

    start: float
    low: float
    high: float
    unit: float


class NoiseScale:
    """The logarithm of one output's typical σ, if that is free, and then its other unknowns."""

    def __init__(self, local: Linearised, output: int) -> None:
        self._local = local
        self._place = local.likelihood.places[output]
        self._noise = noise = local.likelihood.noises[output]
        self._predicted = local.predicted[self._place]
        unit = 1 / math.sqrt(4 * len(noise))
        self.coordinates = []
        if noise.has_free_sd:
            typical = math.log(noise.sd) + self._log_growth(noise)
            least = typical + math.log(self._least())
            self.coordinates.append(Coordinate(max(typical, least), least, least + 100, unit))
        for unknown in noise.unknowns:
            values = float(noise.estimates[unknown.name]), unknown.low, unknown.high
            start, low, high = map(unknown.to_search, values)
            self.coordinates.append(Coordinate(start, low, high, unit))

    def at(self, values: Array) -> Noise:
        noise = self._noise
        if noise.unknowns:
            pairs = zip(noise.unknowns, values[-len(noise.unknowns) :].tolist(), strict=True)
            noise = replace(
                noise, shape={unknown.name: unknown.from_search(value) for unknown, value in pairs}
            )
        return (
            replace(noise, sd=math.exp(values[0] - self._log_growth(noise))) if noise.has_free_sd else noise
        )

    def _log_growth(self, noise: Noise) -> float:
        return float(np.mean(np.log(noise.growth(self._predicted))))

    def _least(self) -> float:
        """The share of the present σ below which it cannot be told from 0, to which the search would run."""
        space = self._local.problem.space
        # Noise that comes through the inputs hides any that is within the standard error of its own variance.
        through_inputs = self._local.jacobian[len(space.free) : space.modelled, self._place] ** 2
        hidden = (
            np.median(through_inputs.sum(axis=0)) / math.sqrt(2 * len(self._noise)) if space.inputs else 0
        )
        return max(1e-11 * (self._noise.level(self._predicted) or 1), math.sqrt(hidden))


class SpreadScale:
    """A latent's covariance as B U D Uᵀ Bᵀ, with U unit lower triangular and D diagonal.

    B whitens the errors of one group's own estimates, and turns to the present principal axes. The
    coordinates are ln(1 + D), which still slopes where a spread vanishes, and then the entries of U.
    """

    def __init__(self, local: Linearised, latent: Latent) -> None:
        self._latent = latent
        space = local.problem.space
        slopes = local.jacobian[space.owner[latent.entries[:, 0]], : local.likelihood.readings]
        precision = slopes @ slopes.T / latent.levels
        diagonal = precision.diagonal()
        sizes = space.magnitude(local.x)[latent.entries].mean(axis=1)
        precision += np.diag(np.where(diagonal > 0, 1e-10 * diagonal, sizes**-2))
        self._whitener = np.linalg.cholesky(precision).T
        self._within = np.linalg.inv(self._whitener)
        axes, ratios = self._principal(latent.root)
        self._basis = self._within @ axes
        self._below = np.tril_indices(len(ratios), -1)
        unit = 1 / math.sqrt(latent.levels)
        self.coordinates = [
            Coordinate(min(math.log1p(ratio), _WIDEST), _VANISHED, _WIDEST, unit) for ratio in ratios
        ]
        for row, column in zip(*self._below, strict=True):
            reach = math.sqrt((1 + ratios[row]) * (1 + ratios[column])) / (0.1 + ratios[column])
            self.coordinates.append(Coordinate(0, -math.inf, math.inf, unit * reach))

    def at(self, values: Array) -> Latent:
        count = len(self._basis)
        triangle = np.eye(count)
        triangle[self._below] = values[count:]
        return self.like(self._basis @ triangle * np.sqrt(np.expm1(values[:count])))

    def around(self, ratio: float) -> Latent:
        """With spreads so many times the errors of a group's own estimates."""
        return self.like(ratio * self._within)

    def like(self, root: Array) -> Latent:
        """With the covariance ``root @ root.T``, parted into directions that the readings tell apart."""
        axes, ratios = self._principal(root)
        root = self._within @ axes * np.sqrt(ratios)
        return replace(self._latent, root=root, vanished=ratios < 10 * _VANISHED)

    def _principal(self, root: Array) -> tuple[Array, Array]:
        axes, lengths, _ = np.linalg.svd(self._whitener @ root, full_matrices=root.shape[1] < len(root))
        ratios = np.pad(lengths**2, (0, len(root) - len(lengths))) if len(lengths) < len(root) else lengths**2
        return axes * np.where(axes.diagonal() < 0, -1, 1), np.maximum(ratios, _VANISHED)
