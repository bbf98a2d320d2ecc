"""How precise a fit's predictions are: all that bands need, without the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.common.arrays import Array
from calib.inference.covariance import Covariance
from calib.inference.dependence import Growth
from calib.inference.goodness_of_fit import t_quantiles
from calib.inference.information import Information, Loadings
from calib.inference.spreads import Spread
from calib.inference.uncertainty import Uncertainty
from calib.modelling.column import Column
from calib.modelling.column_sources import Source
from calib.noise.residuals import Residual
from calib.noise.scatter import SCATTERS
from calib.prediction.new_rows import Unseen
from calib.problem.problem import Problem


@dataclass(frozen=True)
class NewReading:
    """One more reading has the standard deviation ``sd`` · sigma · ``scatter`` · ``growth``.

    The scatter is the one that was asked for, with its ``shape``, and the growth is what the residuals
    showed. ``sigma`` is the median, for a table that lacks its ``source``. Where specimens differ, the share
    ``within`` of its variance is left about a specimen's own curve.
    """

    residual: Residual
    sd: float = math.nan
    dof: float = math.inf
    sigma: float = 1.0
    source: Source | None = None
    scatter: str = "constant"
    shape: Mapping[str, Array | float] = field(default_factory=dict)
    growth: Growth = field(default_factory=Growth)
    within: float = 1.0

    def at(self, predicted: Array, sigma: Array | float) -> Array:
        factor = SCATTERS[self.scatter].factor(predicted, **self.shape)
        return np.asarray(self.sd * sigma * factor * self.growth(predicted))


@dataclass(frozen=True, eq=False)
class Precision:
    """Where specimens differ, ``between`` is the root of the covariance of a specimen's own shared errors."""

    covariance: Covariance | None
    readings: Mapping[str, NewReading]
    spreads: Sequence[Spread] = ()
    between: Array | None = None

    @classmethod
    def of(cls, problem: Problem, uncertainty: Uncertainty | None) -> "Precision":
        if uncertainty is None:
            readings = {
                response.output: NewReading(response.noise.residual, source=response.sigma_source)
                for response in problem.responses
            }
            return cls(None, readings)
        covariance = uncertainty.covariance.without_data()
        between = None
        shares = [1.0] * len(problem.responses)
        if covariance.sandwiches and (clusters := uncertainty.by_groups):
            moves, left, spare = clusters.own_curves()
            between = np.asarray(np.linalg.qr(moves, mode="r")).T / math.sqrt(clusters.count - 1)
            for output, place in enumerate(problem.places):
                shares[output] = min(
                    np.sum(left[place] ** 2) / np.sum(clusters.residuals[place] ** 2) / spare, 1
                )
        if problem.space.inputs:
            covariance = Covariance(
                covariance.information.of_shared(problem.space.reported), covariance.sandwiches
            )
        readings = {
            response.output: _new_reading(uncertainty, output, shares[output])
            for output, response in enumerate(problem.responses)
        }
        return cls(covariance, readings, uncertainty.spreads, between)

    @property
    def information(self) -> Information | None:
        return self.covariance.information if self.covariance else None

    @property
    def has_errors(self) -> bool:
        return bool(self.covariance and self.covariance.sandwiches)

    def bands(
        self,
        reading: NewReading,
        column: Column,
        predicted: Array,
        loadings: Loadings | None,
        unseen: Sequence[Unseen],
        sigma: Array | float,
    ) -> tuple[Array, Array]:
        """The confidence and the prediction band, each shaped (2, rows).

        A curve need not move as far one way as the other with a random effect, so each end is found apart.
        """
        if loadings is None or not self.covariance:
            return np.full((2, len(predicted)), np.nan), np.full((2, len(predicted)), np.nan)
        errors = self.covariance.errors(loadings)
        scale = reading.residual
        noise = (reading.at(predicted, sigma) / scale.slope(predicted, predicted)) ** 2
        curve = _Curve(errors.stderr**2, errors.dof)
        specimen = np.zeros(len(predicted))
        if self.between is not None:
            between = np.sum((loadings.shared[:, : len(self.between)] @ self.between) ** 2, axis=1)
            specimen = np.where(between + reading.within * noise > noise, between, 0)
            noise = np.where(specimen > 0, reading.within * noise, noise)

        def to_one_side(side: int) -> tuple[Array, Array]:
            new = curve.for_new_groups(self.spreads, unseen, scale, predicted, side)
            reach = self._prediction_reach(new, specimen, noise, reading.dof) * np.abs(
                scale.slope(predicted, predicted)
            )
            prediction = np.array([scale.observation(predicted, reach), scale.observation(predicted, -reach)])
            prediction = np.where(prediction[0] > prediction[1], prediction[::-1], prediction)
            return np.array(scale.band(predicted, new.reach)), prediction

        confidence, prediction = to_one_side(-1)
        if unseen:
            confidence[1], prediction[1] = (band[1] for band in to_one_side(1))
        return column.cut(confidence, predicted), column.cut(prediction, predicted)

    def _prediction_reach(self, curve: "_Curve", specimen: Array, noise: Array, noise_dof: float) -> Array:
        """Half the band for a new reading, which adds its ``noise`` and its ``specimen``'s own departure."""
        variance = curve.variance + curve.effects + specimen + noise
        share = np.nan_to_num(np.minimum((curve.variance + curve.between + specimen) / variance, 1))
        curve_dof = curve.dof
        if self.covariance and self.between is not None:
            curve_dof = np.where(
                specimen > 0, np.minimum(curve.dof, self.covariance.sandwiches[-1].dof), curve.dof
            )
        # Satterthwaite's rule holds for a new group, whose two variances are estimated apart.
        order = np.where(curve.effects + specimen > 0, 2, 1)
        dof = 1 / (share**order / curve_dof + (1 - share) ** order / noise_dof)
        # With very few groups, t can fall faster than the variance rises.
        return np.asarray(np.maximum(t_quantiles(dof) * np.sqrt(variance), curve.reach))


@dataclass(frozen=True, eq=False)
class _Curve:
    """The fitted curve's variance, and what the random effects of a new group add: see ``Spread``."""

    variance: Array
    dof: Array
    effects: Array | float = 0.0
    between: Array | float = 0.0
    unsure: Array | float = 0.0

    @property
    def reach(self) -> Array:
        return np.asarray(t_quantiles(self.dof) * np.sqrt(self.variance + self.effects + self.unsure))

    def for_new_groups(
        self,
        spreads: Sequence[Spread],
        unseen: Sequence[Unseen],
        scale: Residual,
        predicted: Array,
        side: int,
    ) -> "_Curve":
        """As if each spread moved the curve both ways as it does, along its chord, to this ``side``."""
        curve = self
        for spread, effect in zip(spreads, unseen, strict=False):
            moves = scale(effect.ends, predicted) / scale.slope(predicted, predicted)
            moves = np.where(np.isfinite(moves), moves, effect.ends - predicted)
            variance = (np.maximum(np.max(side * moves, axis=0), 0) / spread.reach) ** 2
            curve = _Curve(
                # The centre's own error moves the curve along the same chord.
                np.maximum(curve.variance + (variance - effect.slopes**2) / (spread.dof + 1), 0),
                np.where(effect.slopes != 0, np.minimum(curve.dof, spread.dof), curve.dof),
                curve.effects + variance,
                curve.between + variance * spread.between,
                curve.unsure + variance * spread.unsure,
            )
        return curve


def _new_reading(uncertainty: Uncertainty, output: int, within: float) -> NewReading:
    noise = uncertainty.likelihood.noises[output]
    dependence = uncertainty.dependences[output]
    size = 1.0
    growth = Growth()
    dof = uncertainty.textbook.noise_dofs[output]
    if dependence and (not noise.known or np.mean(dependence.series.residuals**2) > 1):
        size, growth, dof = dependence.new_reading()
    return NewReading(
        noise.residual,
        float(noise.sd * size) if uncertainty.has_noise else math.nan,
        dof,
        1.0 if noise.sigma is None else float(np.median(noise.sigma)),
        uncertainty.problem.responses[output].sigma_source,
        noise.scatter.name,
        {unknown.name: noise.estimates[unknown.name] for unknown in noise.scatter.unknowns},
        growth,
        float(within),
    )
