"""How one reading scatters about its prediction."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from calib.common.arrays import Array, read_only

ONE = read_only([1.0])


@dataclass(frozen=True, eq=False)
class Family:
    """The normal family, from which the others depart.

    Methods take ``z``, the residuals over their standard deviations, with the readings along the last axis.
    A family that is not quadratic keeps its own ``scale``, the z that it takes as ordinary, so that a change
    in the unit of z leaves its shape alone.
    """

    # Whether its deviance is the sum of z², so that the most likely noise is their root mean square.
    is_normal: ClassVar[bool] = True
    has_likelihood: ClassVar[bool] = True
    # Whether the best fit is the same whatever the size of the noise.
    is_scale_free: ClassVar[bool] = True

    loss: str = "squares"
    scale: float | None = None

    def residuals(self, z: Array) -> Array:
        """The deviance residuals, whose squares sum to -2 ln L less the normaliser."""
        return z

    def slope(self, z: Array) -> Array:
        """The derivative of the ``residuals``."""
        return ONE

    def information(self, z: Array) -> Array:
        """The root of each reading's information about its own z."""
        return ONE

    def working(self, z: Array) -> Array:
        """The score over the root of the information: the residuals as the fit feels them."""
        return z

    def normal_scores(self, z: Array) -> Array:
        """Residuals that are independent and alike if the noise is, so that patterns can be sought."""
        return self.working(z)

    def stiffness(self, z: Array) -> float:
        """The deviance's mean curvature, over the one that the ``information`` implies."""
        return 1.0

    def variance(self, z: Array, dof: float) -> float:
        """The variance of z that standard errors rest on."""
        return float(z @ z) / dof if dof > 0 else math.nan

    def measured(self, count: int) -> Array:
        """A mask of the readings that have a density, and so a term ln σ in the normaliser."""
        return np.ones(count, bool)

    def compared(self, predicted: Array, observed: Array) -> Array:
        """What each prediction is scored against."""
        return observed

    def errors(self, pool: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """New values of z, given a ``pool`` of the fit's own."""
        return np.asarray(rng.choice(pool, shape))

    def recorded(self, values: Array, observed: Array) -> tuple[Array, Self]:
        """What would have been written down of new ``values``, in a table that has these ``observed``."""
        return values, self

    def take(self, index: Array) -> Self:
        """For some of the readings."""
        return self

    def select(self, members: Array) -> Self:
        """For some of a batch of resamples."""
        return self

    def in_units_of(self, factor: float) -> Self:
        return replace(self, scale=self.scale / factor) if self.scale else self


class OwnDeviance(Family):
    """That of a ``Residual`` whose squares are a deviance already, as for counts or yes-or-no outcomes."""

    is_normal = False

    def measured(self, count: int) -> Array:
        return np.zeros(count, bool)


NORMAL = Family()
