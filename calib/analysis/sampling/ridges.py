"""Ridges of a posterior that run out to infinity, where several entries make up for each other."""

import math

import numpy as np

from calib.analysis.sampling.density import Density
from calib.common.arrays import Array
from calib.drivers.batched_lm import Descent
from calib.fitting.fitted import Fit

_DECADES = 5
# The logarithm of the share by which a decade may hold less than the last, and the total be endless still.
_LEVEL = -0.5


def endless_ridges(fit: Fit, density: Density, sides: Array, negligible: float) -> Array:
    """A mask of the entries along whose open ``sides`` the model still fits, and the total keeps growing.

    Each is led outwards a decade at a time, while the others follow at their best. Walkers seldom find such
    a ridge, since it may grow ever thinner.
    """
    problem = fit.problem
    solution = fit.solution
    (side, entry) = np.nonzero(sides)
    objective = density.objective()
    pinned = entry[:, None] == np.arange(len(solution.x))
    logged = problem.space.log[entry]
    reach = fit.require_errors("A posterior").entries.reach[entry]
    x = np.tile(solution.x, (len(entry), 1))
    floor = density(density.points(x[:1])) - negligible
    fits = np.ones(len(entry), bool)
    masses = np.zeros((_DECADES, len(entry)))
    for decade in range(_DECADES):
        distance = np.where(logged, (decade + 1) * math.log(10), reach * 10**decade)
        x[pinned] = solution.x[entry] + (2 * side - 1) * distance
        ends = Descent(objective, np.zeros(0, int)).run(x[fits], pinned=pinned[fits])[0]
        x[fits] = ends.x
        heights = density(density.points(ends.x))
        high = heights > floor
        fits[np.flatnonzero(fits)] = high
        if not high.any():
            break
        if problem.likelihood.latents:
            # Their density is a marginal one already, and the ridge's width is left out of account.
            masses[decade, fits] = heights[high] + np.where(logged, 0, np.log(distance))[fits]
            continue
        slopes = objective.jacobian(ends[high], objective.parameters)
        widths = [
            _log_width(fit, jacobian, ~held) for jacobian, held in zip(slopes, pinned[fits], strict=True)
        ]
        masses[decade, fits] = heights[high] + np.where(logged, 0, np.log(distance))[fits] + widths
    return np.asarray(pinned[fits & (masses[-1] - masses[-2] > _LEVEL)].any(axis=0))


def _log_width(fit: Fit, slopes: Array, free: Array) -> float:
    """That of a ridge, across the ``free`` entries. Bounds count as a prior of about their width."""
    space = fit.problem.space
    jacobian = fit.problem.structure.condensed(slopes)
    root = np.linalg.qr(np.vstack([jacobian, np.diag(4 / (space.upper - space.lower))])[:, free], mode="r")
    return float(-np.log(np.abs(np.diag(root)) + 1e-300).sum())
