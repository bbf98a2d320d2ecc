"""How one output's readings scatter. It whitens residuals, gives their likelihood, and draws new readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.noise.losses import LOSSES, Loss, robust_scale
from calib.noise.residuals import Residual
from calib.noise.serial import Serial
from calib.schema.tasks import NoiseState

# A number that is estimated with the noise: its value, and its least and greatest.
Unknown = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Noise:
    """A reading scatters by ``sd * sigma * size ** power`` on the ``residual`` scale.

    ``sigma`` is the user's, and ``known`` says that it is the whole of it. The ``sizes`` are those of the
    predictions, held still during a search. ``robust_scale`` is the whitened residual that a robust loss
    takes as ordinary; until it is set, the loss is plain squares.
    """

    residual: Residual
    loss: str = "squares"
    sigma: Array | None = None
    known: bool = False
    grows: bool = False
    serial: Serial | None = None

    sd: float = 1.0
    power: float = 0.0
    correlation: float = 0.0
    robust_scale: float | None = None
    sizes: Array | None = None

    @property
    def robust(self) -> Loss | None:
        return LOSSES[self.loss]

    @property
    def is_affine(self) -> bool:
        """Whether whatever is linear in the predictions is linear in the residuals too."""
        return self.residual.name in ("absolute", "relative") and not self.robust_scale

    def take(self, index: Array) -> "Noise":
        sigma = None if self.sigma is None else self.sigma[index]
        return replace(self, sigma=sigma, serial=self.serial and self.serial.take(index), sizes=None)

    def at(self, predicted: Array) -> "Noise":
        return replace(self, sizes=np.abs(predicted)) if self.grows else self

    def state(self) -> NoiseState:
        """What has been estimated of it."""
        return NoiseState(
            sd=self.sd, power=self.power, correlation=self.correlation, robust_scale=self.robust_scale
        )

    @cached_property
    def weights(self) -> Array | None:
        """One over each reading's scatter, or None if all are 1."""
        if self.sigma is None and self.sd == 1 and not self.power:
            return None
        growth = 1 if self.sizes is None else self.sizes**self.power
        return np.atleast_1d(1 / (self.sd * growth * (1 if self.sigma is None else self.sigma)))

    def weigh(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def decorrelate(self, values: Array) -> Array:
        return self.serial.whiten(values, self.correlation) if self.serial and self.correlation else values

    def whitened(self, predicted: Array, observed: Array) -> Array:
        """Residuals that are independent and alike, if this noise is right."""
        return self.decorrelate(self.weigh(self.residual(predicted, observed)))

    def residuals(self, predicted: Array, observed: Array) -> Array:
        """What a driver squares."""
        whitened = self.whitened(predicted, observed)
        return (
            self.robust.reshape(whitened, self.robust_scale)
            if self.robust_scale and self.robust
            else whitened
        )

    def chain(self, predicted: Array, observed: Array) -> Array:
        """The derivative of each of the ``residuals`` by its own prediction, before ``decorrelate``."""
        chain = self.weigh(self.residual.slope(predicted, observed))
        if self.robust_scale and self.robust:
            return np.asarray(
                chain * self.robust.slope(self.whitened(predicted, observed), self.robust_scale)
            )
        return chain

    def information(self, predicted: Array, observed: Array) -> Array:
        """How much a change in each prediction counts, for the standard errors."""
        return self.weigh(self.residual.information(predicted, observed))

    def influence(self, predicted: Array, observed: Array) -> Array:
        """Whitened residuals as the fit feels them. A robust loss feels little of an outlier."""
        whitened = self.whitened(predicted, observed)
        if self.robust_scale and self.robust:
            width = self.robust.tuning * self.robust_scale
            return np.asarray(width * self.robust.psi(whitened / width))
        return whitened

    def stiffness(self, predicted: Array, observed: Array) -> float:
        """The loss's mean curvature, as a share of that of plain squares."""
        if not (self.robust_scale and self.robust):
            return 1.0
        width = self.robust.tuning * self.robust_scale
        return float(np.mean(self.robust.psi_slope(self.whitened(predicted, observed) / width)))

    def level(self, predicted: Array, observed: Array) -> float:
        """The usual size of a prediction, in the units of a whitened residual."""
        sizes = np.abs(predicted * self.information(predicted, observed))
        return float(np.median(sizes) or sizes.mean())

    def variance(self, predicted: Array, observed: Array, dof: float) -> float:
        """That of a whitened residual, for the standard errors. NaN if nothing is left to tell it."""
        whitened = self.whitened(predicted, observed)
        if not (self.robust_scale and self.robust and dof):
            return 1.0 if self.known else float(whitened @ whitened) / dof if dof else math.nan
        variance = self.robust.variance(whitened, self.robust_scale, dof)
        if self.known:
            # Small residuals do not overrule a known sigma. The loss has 95 % efficiency.
            return max(variance, 1 / 0.95)
        return math.nan if self.has_collapsed(predicted, observed) else variance

    def has_collapsed(self, predicted: Array, observed: Array) -> bool:
        """Whether a robust fit passes exactly through most rows, and so sees none of the noise."""
        scale = self.robust_scale or math.inf
        if self.known or scale >= 1e-7 * self.level(predicted, observed):
            return False
        return bool(np.abs(self.whitened(predicted, observed)).max() > 1e4 * scale)

    def scaled(self, factor: float) -> "Noise":
        """The same loss with a larger unit of scatter."""
        return replace(
            self, sd=self.sd * factor, robust_scale=self.robust_scale and self.robust_scale / factor
        )

    def with_robust_scale(self, predicted: Array, observed: Array, parameters: int) -> "Noise":
        if not self.robust or self.known:
            return replace(self, robust_scale=1.0) if self.robust else self
        scale = robust_scale(self.whitened(predicted, observed), parameters)
        return replace(self, robust_scale=max(scale, 1e-10 * self.level(predicted, observed), 1e-150))

    def log_determinant(self, readings: int) -> float:
        """With the sum of squared whitened residuals and n ln 2π, this makes -2 ln L."""
        total = 0.0 if self.weights is None else -2 * readings * float(np.log(self.weights).mean())
        if self.serial and self.correlation:
            total += 2 * float(np.log(self.serial.links(self.correlation)[1]).sum())
        return total

    def pull(self, predicted: Array, observed: Array) -> Array:
        """The derivative of -2 ln L by each prediction, as far as it acts through the scatter's growth."""
        if not self.power:
            return np.zeros(len(predicted))
        weighed = back = self.weigh(self.residual(predicted, observed))
        if self.serial and self.correlation:
            back = self.serial.whiten_transposed(self.decorrelate(weighed), self.correlation)
        return np.asarray(2 * self.power / predicted * (1 - weighed * back))

    def unknowns(self, predicted: Array, observed: Array) -> list[Unknown]:
        """What the likelihood should choose, each on a scale that is easy to search."""
        found = []
        if not (self.known or self.robust):
            typical = math.log(self.sd) + self.power * self._log_size
            # Data without noise would drive it to 0.
            least = typical + math.log(1e-11 * (self.level(predicted, observed) or 1))
            found.append((max(typical, least), least, least + 100))
        if self.grows:
            found.append((self.power, -5, 5))
        if self.serial:
            found.append((-math.log1p(-self.correlation), 0, 12))
        return found

    def given(self, unknowns: Sequence[float]) -> "Noise":
        """The inverse of ``unknowns``."""
        left = list(unknowns)
        correlation = -math.expm1(-left.pop()) if self.serial else 0.0
        power = left.pop() if self.grows else 0.0
        sd = math.exp(left.pop() - power * self._log_size) if left else self.sd
        return replace(self, sd=sd, power=power, correlation=correlation)

    def readings(self, predicted: Array, whitened: Array) -> Array:
        """The readings that would leave these whitened residuals, or NaN where they cannot be told."""
        if self.serial and self.correlation:
            whitened = self.serial.colour(whitened, self.correlation)
        return self.residual.observation(
            predicted, whitened if self.weights is None else whitened / self.weights
        )

    @property
    def _log_size(self) -> float:
        return 0.0 if self.sizes is None else float(np.log(self.sizes).mean())
