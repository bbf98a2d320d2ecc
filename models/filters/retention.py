"""The probability that a grain of the soil passes every constriction on its way through a filter."""

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import whole
from calib.common.notices import Notice
from calib.models.filters.packing import Constrictions
from calib.models.grading.curve import Grading

ZONES = (0.5, 0.75)
MOST_SAMPLES = 10_000_000
MOST_LAYERS = 1_000_000
RECONSTRUCTION = Notice(
    "reconstruction",
    "The zones are indicative. They are those of Kalore & Sivakumar Babu, but the constriction model and "
    "the layer formula are our reconstruction.",
    "Calibrate the limit on your own tests with filter-limit.",
)

# A midpoint rule that is finer towards both ends. Its weights are positive and its nodes never move, so
# the result keeps every ordering that the exact integral has.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 1001))) / 2
_NODES = (_EDGES[:-1] + _EDGES[1:]) / 2
_WEIGHTS = np.diff(_EDGES)


def ineffective_retention(
    soil: Grading,
    openings: Constrictions | Grading,
    layers: int = 1,
    *,
    samples: int | None = None,
    seed: int = 0,
) -> tuple[float, float]:
    """The least and greatest probability that the gradings allow. They are equal where both reach.

    The soil is taken as it is, so re-grade it first. With ``samples``, grains and constrictions are
    drawn at random instead of integrated over.
    """
    whole("layers", layers, 1)
    if samples is None:
        # The mean of (1 - Fc(d))^m over the grains is the mean, over the narrowest of m constrictions,
        # of the share of the soil that is finer. That form is smooth however large m is.
        low, high = (_WEIGHTS @ finer / 100 for finer in _finer(soil, openings, layers, _NODES))
    else:
        generator = np.random.default_rng(whole("seed", seed, 0))
        grains, draws = generator.random((2, whole("samples", samples, 1, MOST_SAMPLES)))
        low, high = (np.mean(100 * grains < finer) for finer in _finer(soil, openings, layers, draws))
    return min(float(low), 1.0), min(float(high), 1.0)


def zone(probability: float, zones: tuple[float, float] = ZONES) -> str:
    if probability < zones[0]:
        return "effective"
    return "marginal" if probability <= zones[1] else "ineffective"


def _finer(soil: Grading, openings: Constrictions | Grading, layers: int, at: Array) -> tuple[Array, Array]:
    """Bounds on the percent of the soil that passes the narrowest constriction, at its quantiles."""
    small, large = openings.size_range(-100 * np.expm1(np.log1p(-at) / layers))
    return soil.finer_range(small)[0], soil.finer_range(large)[1]
