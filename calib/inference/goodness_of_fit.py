"""The figures by which a fit and its held-out predictions are judged."""

import math

import numpy as np

from calib.common.arrays import Array, Json
from calib.noise.noise import Noise
from calib.noise.residuals import Residual

LEVEL = 0.95


def t_quantile(dof: float, probability: float = (1 + LEVEL) / 2) -> float:
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(dof, probability) if 0 < dof < 1e12 else ndtri(probability))


def t_quantiles(dof: Array, probability: float = (1 + LEVEL) / 2) -> Array:
    # scipy.special loads in a fraction of the time that scipy.stats takes.
    from scipy.special import ndtri, stdtrit

    finite = (dof > 0) & (dof < 1e12)
    return np.where(finite, stdtrit(np.where(finite, dof, 1), probability), ndtri(probability))


def scores(noise: Noise, predicted: Array) -> Json:
    """Unweighted errors on the residual scale, and whatever else suits the outcome."""
    return scores_of(noise.residual, predicted, noise.family.compared(predicted, noise.observed))


def scores_of(scale: Residual, predicted: Array, observed: Array) -> Json:
    with np.errstate(all="ignore"):
        residuals = scale(predicted, observed)
        baseline = scale(np.full(len(observed), scale.centre(observed)), observed)
        squares = float(residuals @ residuals)
        total = float(baseline @ baseline)
        varies = total > 0 and observed.min() < observed.max()
        return {
            "rmse": math.sqrt(squares / len(observed)),
            "mae": float(np.abs(residuals).mean()),
            "r2": 1 - squares / total if varies else None,
            **scale.scores(predicted, observed),
        }


def pooled(by_output: list[Json]) -> Json:
    """The scores of a lone output. Errors in different units have no sum."""
    return by_output[0] if len(by_output) == 1 else {"rmse": None, "mae": None, "r2": None}


def aicc(misfit: float, rows: int, count: float) -> float | None:
    """Akaike's criterion for small samples, from -2 ln L less what all fits to these rows share."""
    return misfit + 2 * count + 2 * count * (count + 1) / (rows - count - 1) if rows > count + 1 else None
