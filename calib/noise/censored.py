"""Normal readings of which some are known only to lie beyond a limit: Tobin's censored regression."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from calib.common.arrays import Array
from calib.noise.family import Family


@dataclass(frozen=True, eq=False)
class Censored(Family):
    """``sides`` is -1 for a reading below its limit, 1 for one above, and 0 for one that was measured.

    With t = side · z, a censored reading has the likelihood Φ(t). Its score is the inverse Mills ratio
    λ = φ(t) / Φ(t), and its information λ (λ + t).
    """

    is_normal = False
    is_scale_free = False

    sides: Array = field(kw_only=True)

    def residuals(self, z: Array) -> Array:
        return np.where(self.sides, -self.sides * self._unit * self._root_deviance(z), z)

    def slope(self, z: Array) -> Array:
        return np.where(self.sides, self._mills(z) / self._root_deviance(z), 1)

    def information(self, z: Array) -> Array:
        mills = self._mills(z)
        return np.where(self.sides, np.sqrt(np.clip(mills * (mills + self._beyond(z)), 1e-300, 1)), 1)

    def working(self, z: Array) -> Array:
        return np.where(self.sides, -self.sides * self._unit * self._mills(z) / self.information(z), z)

    def normal_scores(self, z: Array) -> Array:
        """Dunn and Smyth's (1996) quantile residuals: a censored reading is drawn from beyond its limit."""
        from scipy.special import log_ndtr, ndtri_exp

        chances = np.random.default_rng(0).uniform(1e-9, 1, len(z))
        drawn = ndtri_exp(np.log(chances) + log_ndtr(self._beyond(z)))
        return np.where(self.sides, self.sides * self._unit * drawn, z)

    def variance(self, z: Array, dof: float) -> float:
        """The most likely variance, times u / (u - p) for u measured readings."""
        return self._unit**2 * float(np.sum(self.sides == 0)) / dof if dof > 0 else math.nan

    def measured(self, count: int) -> Array:
        return np.asarray(self.sides == 0)

    def compared(self, predicted: Array, observed: Array) -> Array:
        """A prediction that lies beyond the limit too is not in error."""
        return np.where(self.sides * (predicted - observed) > 0, predicted, observed)

    def errors(self, pool: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.normal(size=shape)

    def recorded(self, values: Array, observed: Array) -> tuple[Array, Self]:
        low = _limits(observed, self.sides < 0)
        high = -_limits(-observed, self.sides > 0)
        sides = (values > high).astype(int) - (values < low)
        return np.clip(values, low, high), replace(self, sides=sides, scale=None)

    def take(self, index: Array) -> Self:
        return replace(self, sides=self.sides[index])

    def select(self, members: Array) -> Self:
        return self.take(members) if self.sides.ndim > 1 else self

    @property
    def _unit(self) -> float:
        return self.scale or 1.0

    def _beyond(self, z: Array) -> Array:
        # Further out than this, a reading tells nothing that a float can hold.
        return np.asarray(np.minimum(self.sides * z / self._unit, 25))

    def _root_deviance(self, z: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(np.sqrt(-2 * log_ndtr(self._beyond(z))))

    def _mills(self, z: Array) -> Array:
        from scipy.special import erfcx

        return np.asarray(math.sqrt(2 / math.pi) / erfcx(-self._beyond(z) / math.sqrt(2)))


def _limits(observed: Array, below: Array) -> Array:
    """Each reading's lower limit. A measured one is taken to have had the nearest that others show."""
    limits = np.append(-np.inf, np.unique(observed[below]))
    return np.asarray(limits[limits.searchsorted(observed, side="right") - 1])
