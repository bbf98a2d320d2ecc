"""Bands from a posterior's draws."""

from dataclasses import replace

import numpy as np

from calib.analysis.sampling.density import Density
from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.data.dataset import Data
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitted import Fit
from calib.likelihood.likelihood import Likelihood
from calib.prediction.bands import Bands
from calib.prediction.new_rows import NewRows

_MOST_NUMBERS = 10_000_000
_FEWEST_DRAWS = 400
_ENDS = (0.025, 0.975)
# These are about the fit's own bands.
_LINEARISED = ("no-bands", "undetermined-prediction")


def predictive_bands(fit: Fit, draws: Array, data: Data, seed: int, first: list[Notice]) -> dict[str, Bands]:
    """Each output's median curve, with the middle 95 % of the curves and of new readings about them."""
    from scipy.special import ndtri

    predictor = fit.predictor
    density = Density(fit)
    rng = np.random.default_rng(seed)
    bands = predictor.predict(data)
    rows = predictor.rows(predictor.bind(data))
    binding = rows.bound.binding
    draws = rng.permutation(draws)[: max(_MOST_NUMBERS // rows.bound.rows, _FEWEST_DRAWS)]
    x, likelihood = density.completed(draws, rng)
    every = Evaluator(rows.bound).predict(
        _with_new_groups(rows, x[:, fit.problem.space.reported], likelihood, rng)
    )
    noises = {noise.output: noise for noise in likelihood.noises}
    # Evenly spaced and the same for every row, so that a band is smooth.
    errors = ndtri((np.arange(len(draws))[:, None] + 0.5) / len(draws))
    for (output, band), curves in zip(list(bands.items()), np.split(every, len(bands), axis=1), strict=True):
        median, *confidence = np.quantile(curves, (0.5, *_ENDS), axis=0)
        prediction = np.full((2, len(median)), np.nan)
        if noise := noises.get(output):
            sigma = predictor.sigmas(output, binding, median)[0]
            scales = noise.sd * sigma * noise.growth(curves)
            if density.tempering:
                scales = predictor.new_reading(output).at(curves, sigma)
            prediction = np.quantile(
                noise.residual.observation(curves, errors * scales), _ENDS, axis=0, method="nearest"
            )
        if density.tempering:
            # What the residuals showed of a new specimen is in the fit's band, and in no draw.
            linearised = band.prediction[binding.rows].T + (median - band.predicted[binding.rows])
            prediction = np.array(
                [np.fmin(prediction[0], linearised[0]), np.fmax(prediction[1], linearised[1])]
            )
        column = predictor.model.columns[output]
        confidence_band, prediction_band = (
            np.column_stack([binding.laid_out(end) for end in column.cut(np.array(ends), median)])
            for ends in (confidence, prediction)
        )
        notices = [*first, *(notice for notice in band.warnings if notice.code not in _LINEARISED)]
        if lost := int(np.sum(np.isnan(median) & np.isfinite(curves).any(axis=0))):
            message = (
                f"The model fails at some of the posterior's draws for {lost:,} of the rows, so those have "
                "no prediction."
            )
            remedy = "Bound the parameters to where the model works."
            notices.append(Notice("undetermined-prediction", message, remedy))
        bands[output] = replace(
            band,
            predicted=binding.laid_out(median),
            confidence=confidence_band,
            prediction=prediction_band,
            determined=np.isfinite(binding.laid_out(median)),
            warnings=list(dict.fromkeys(notices)),
        )
    return bands


def _with_new_groups(rows: NewRows, x: Array, likelihood: Likelihood, rng: np.random.Generator) -> Array:
    """The vectors for these rows, in which each new group has random values drawn about its centre."""
    space = rows.bound.space
    x = np.where(rows.held, rows.x, x[:, rows.source])
    for latent in likelihood.effects:
        entries = np.array([np.arange(len(rows.x))[space.place(name)] for name in latent.names])
        entries = entries[:, rows.new[entries[0]]]
        x[:, entries] += latent.root @ rng.normal(size=(len(x), *entries.shape))
    return np.asarray(np.clip(x, space.lower, space.upper))
