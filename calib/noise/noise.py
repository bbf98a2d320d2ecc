"""One output's readings, and the law by which they scatter about the predictions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.common.arrays import Array, selected
from calib.noise.family import NORMAL, ONE, Family
from calib.noise.residuals import Residual
from calib.noise.robust import EFFICIENCY, robust_scale
from calib.noise.scatter import SCATTERS, Scatter, Unknown
from calib.noise.serial import CORRELATION, Serial

# Fewer residuals than this have no tails, so new errors are normal instead.
_FEWEST_IN_A_POOL = 20


@dataclass(frozen=True, eq=False)
class Noise:
    """Reading i has the standard deviation σᵢ = sd · sigmaᵢ · scatter(predictionᵢ) on the ``residual`` scale.

    With zᵢ = residualᵢ / σᵢ, and dᵢ the family's deviance residual,

        -2 ln L = Σ weightᵢ (dᵢ² + 2 ln σᵢ) + ln det R,

    where R is the ``serial`` correlation, by which the dᵢ are whitened first. ``sigma`` is the user's, and
    ``known`` says that it is the whole of σ. ``shape`` holds the values of the ``unknowns``. The scatter is
    taken at the predictions ``taken_at``, which stand still during a search.

    In a batch, ``observed`` may have a row for each member, and ``sd`` and the ``shape`` a column.
    """

    output: str
    residual: Residual
    observed: Array
    family: Family = NORMAL
    sigma: Array | None = None
    known: bool = False
    scatter: Scatter = SCATTERS["constant"]
    serial: Serial | None = None
    weights: Array | None = None

    sd: Array | float = 1.0
    shape: Mapping[str, Array | float] = field(default_factory=dict)
    taken_at: Array | None = None

    def __len__(self) -> int:
        return int(self.observed.shape[-1])

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """What is estimated beside the ``sd``."""
        return (*self.scatter.unknowns, CORRELATION) if self.serial else self.scatter.unknowns

    @property
    def estimates(self) -> dict[str, Any]:
        return {unknown.name: self.shape.get(unknown.name, unknown.start) for unknown in self.unknowns}

    @property
    def has_free_sd(self) -> bool:
        """Whether the likelihood chooses its ``sd``. A family with a scale of its own has settled that."""
        return self.family.has_likelihood and not (self.known or self.family.scale)

    @property
    def is_affine(self) -> bool:
        """Whether whatever is linear in the predictions is linear in the residuals too."""
        quadratic = self.family.is_scale_free and not self.family.scale
        return quadratic and self.residual.name in ("absolute", "relative")

    @cached_property
    def counts(self) -> Array:
        """How much each reading tells of the ``sd``: its weight, or 0 if it was not measured."""
        return np.asarray(self.family.measured(len(self)) * (1.0 if self.weights is None else self.weights))

    @cached_property
    def scales(self) -> Array:
        """Each reading's σ."""
        scales = self.sd * (ONE if self.sigma is None else self.sigma)
        return np.asarray(scales if self.taken_at is None else scales * self.growth(self.taken_at))

    def growth(self, predicted: Array) -> Array | float:
        estimates = self.estimates
        shape = {unknown.name: estimates[unknown.name] for unknown in self.scatter.unknowns}
        return self.scatter.factor(predicted, **shape)

    # Other noises

    def take(self, index: Array) -> "Noise":
        return replace(
            self,
            observed=self.observed[index],
            family=self.family.take(index),
            sigma=None if self.sigma is None else self.sigma[index],
            serial=self.serial and self.serial.take(index),
            weights=None if self.weights is None else self.weights[index],
            taken_at=None,
        )

    def select(self, members: Array) -> "Noise":
        return replace(
            self,
            observed=selected(self.observed, members),
            family=self.family.select(members),
            sd=selected(self.sd, members),
            shape={name: selected(value, members) for name, value in self.shape.items()},
        )

    def at(self, predicted: Array) -> "Noise":
        return replace(self, taken_at=predicted) if self.scatter.unknowns else self

    def scaled(self, factor: float) -> "Noise":
        """With a larger ``sd``."""
        return replace(self, sd=self.sd * factor, family=self.family.in_units_of(factor))

    def most_likely(self, predicted: Array) -> "Noise":
        """With the ``sd`` at which the likelihood of these predictions is level."""
        if self.known or self.residual.deviance or not self.family.is_scale_free:
            return self
        residuals = self.decorrelate(self.weigh(self.standardised(predicted)))
        return self.with_variance(float(residuals @ residuals) / self.counts.sum(), predicted)

    def restricted(self, predicted: Array, dof: float) -> "Noise | None":
        """With the ``sd`` that errors rest on, if so many counts are to spare. None if nothing tells it."""
        if self.known and self.family.has_likelihood:
            return self
        variance = self.family.variance(self.weigh(self.standardised(predicted)), dof)
        if self.known:
            # Small residuals do not overrule a known sigma.
            variance = np.fmax(variance, 1 / EFFICIENCY)
        if math.isnan(variance) or self.has_collapsed(predicted):
            return None
        held = self if self.family.is_scale_free else replace(self, family=replace(self.family, scale=1.0))
        return held.with_variance(variance, predicted)

    def with_variance(self, variance: float, predicted: Array) -> "Noise":
        # Readings without noise must still leave a finite weight.
        return self.scaled(math.sqrt(variance) or 1e-30 * (self.level(predicted) or 1))

    def with_robust_scale(self, predicted: Array, parameters: int) -> "Noise":
        """A robust loss takes the ``sd`` from the median residual."""
        if self.family.has_likelihood:
            return self
        sd = self.sd
        if not self.known:
            median = robust_scale(self.standardised(predicted), parameters)
            sd = sd * max(median, 1e-10 * self.level(predicted), 1e-150)
        return replace(self, sd=sd, family=replace(self.family, scale=1.0))

    def simulate(self, predicted: Array, spare: float, size: int, rng: np.random.Generator) -> "Noise":
        """A batch with new readings, which are NaN where none can be told.

        The fit's own residuals are drawn again, inflated for having only ``spare`` degrees of freedom.
        """
        shape = (size, len(self))
        if self.residual.deviance:
            return replace(self, observed=self.residual.draw(np.broadcast_to(predicted, shape), rng))
        pool = self.decorrelate(self.standardised(predicted))
        # Outliers and relative residuals have a mean that is no error. Removing it would shift every refit.
        if self.family.has_likelihood and self.residual.name != "relative":
            pool = pool - pool.mean()
        if self.known or (len(self) < _FEWEST_IN_A_POOL and self.family.is_normal):
            errors = rng.normal(size=shape)
        else:
            errors = self.family.errors(pool * math.sqrt(len(self) / spare), shape, rng)
        if self.serial:
            errors = self.serial.colour(errors, self.correlation)
        values = self.residual.observation(predicted, errors * self.scales)
        observed, family = self.family.recorded(values, self.observed)
        return replace(self, observed=observed, family=family)

    # Residuals

    def misfits(self, predicted: Array) -> Array:
        """Predicted minus observed on the residual scale, as users are shown it."""
        return self.residual(predicted, self.family.compared(predicted, self.observed))

    def standardised(self, predicted: Array) -> Array:
        residuals = self.residual(predicted, self.observed)
        return residuals if self._is_unit else residuals / self.scales

    def weigh(self, values: Array) -> Array:
        return values if self.weights is None else values * np.sqrt(self.weights)

    def decorrelate(self, values: Array) -> Array:
        return self.serial.whiten(values, self.correlation) if self.serial else values

    def residuals(self, predicted: Array) -> Array:
        """What a driver squares."""
        return self.decorrelate(self.weigh(self.family.residuals(self.standardised(predicted))))

    def working(self, predicted: Array) -> Array:
        """The residuals that go with the ``information``. For an outcome such as a count, Pearson's."""
        if self.residual.deviance:
            return np.asarray(self.residuals(predicted) * self.slope(predicted) / self.information(predicted))
        return self.decorrelate(self.weigh(self.family.working(self.standardised(predicted))))

    def slope(self, predicted: Array) -> Array:
        """The derivative of each of the ``residuals`` by its own prediction, before they are decorrelated."""
        slope = self.residual.slope(predicted, self.observed)
        if not self.family.is_normal:
            slope = slope * self.family.slope(self.standardised(predicted))
        return self.weigh(slope if self._is_unit else slope / self.scales)

    def information(self, predicted: Array) -> Array:
        """The same as standard errors see it: the root of each reading's information about its prediction."""
        information = self.residual.information(predicted, self.observed) / self.scales
        if not self.family.is_normal:
            information = information * self.family.information(self.standardised(predicted))
        return self.weigh(information)

    # The rest of the likelihood

    def log_normaliser(self) -> Array:
        """The terms of -2 ln L that are not squares, less those in ln 2π."""
        scales = self.scales
        if self.serial:
            scales = scales * self.serial.links(self.correlation)[1]
        return np.asarray(2 * np.sum(self.counts * np.log(scales), axis=-1))

    def scatter_score(self, predicted: Array) -> Array:
        """The derivative of -2 ln L by each prediction, as far as it acts through the scatter."""
        if not self.scatter.unknowns:
            return np.zeros(len(self))
        step = 1e-6 * np.where(predicted == 0, 1, np.abs(predicted))
        log_slope = np.log(self.growth(predicted + step) / self.growth(predicted - step)) / (2 * step)
        score = self.residuals(predicted)
        if self.serial:
            score = self.serial.whiten_transposed(score, self.correlation)
        z = self.standardised(predicted)
        return np.asarray(2 * log_slope * (self.counts - z * self.weigh(score * self.family.slope(z))))

    def level(self, predicted: Array) -> float:
        """The usual size of a prediction, in the units of z."""
        sizes = np.abs(predicted * self.residual.information(predicted, self.observed) / self.scales)
        return float(np.median(sizes) or sizes.mean())

    def has_collapsed(self, predicted: Array) -> bool:
        """Whether a robust fit passes exactly through most rows, and so sees none of the noise."""
        scale = self.family.scale
        if self.known or self.family.has_likelihood or not scale or scale >= 1e-7 * self.level(predicted):
            return False
        return bool(np.abs(self.standardised(predicted)).max() > 1e4 * scale)

    @property
    def correlation(self) -> Array | float:
        return self.shape.get(CORRELATION.name, CORRELATION.start)

    @cached_property
    def _is_unit(self) -> bool:
        return self.scales.size == 1 and self.scales.item() == 1
