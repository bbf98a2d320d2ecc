"""Curves through the pressures along a column, for many times at once."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array

FEWEST_SENSORS = 3

# From sensor positions, pressures (times, sensors) and distances, to pressures and slopes (times, distances).
Curve: TypeAlias = Callable[[Array, Array, Array], tuple[Array, Array]]


def parabola(positions: Array, pressures: Array, distance: Array) -> tuple[Array, Array]:
    """The least-squares parabola, as Chua et al. use."""
    middle = positions.mean()
    span = np.ptp(positions)
    solver = np.linalg.pinv(np.vander((positions - middle) / span, 3))
    a, b, c = (solver @ pressures.T)[..., None]
    x = (distance - middle) / span
    return (a * x + b) * x + c, (2 * a * x + b) / span


def monotone(positions: Array, pressures: Array, distance: Array) -> tuple[Array, Array]:
    """Cubics from sensor to sensor, continued straight beyond the outer ones.

    The slope at a sensor is that of the parabola through it and its neighbours, held between half and
    twice the mean slope of each piece. The usual monotone splines let it fall to 0, which Darcy's law
    would read as a void.
    """
    widths = np.diff(positions)
    mean = np.diff(pressures) / widths
    slopes = np.gradient(pressures, positions, axis=1, edge_order=2)
    limits = np.minimum(mean / 2, 2 * mean), np.maximum(mean / 2, 2 * mean)
    left = np.clip(slopes[:, :-1], *limits)
    right = np.clip(slopes[:, 1:], *limits)
    within = np.clip(distance, positions[0], positions[-1])
    piece = np.minimum(np.searchsorted(positions, within, side="right") - 1, len(widths) - 1)
    along = within - positions[piece]
    t = along / widths[piece]
    first, second, third = (
        term[:, piece] for term in (left, 3 * mean - 2 * left - right, left + right - 2 * mean)
    )
    slope = first + t * (2 * second + 3 * t * third)
    return pressures[:, piece] + along * (first + t * (second + t * third)) + slope * (
        distance - within
    ), slope


CURVES: dict[str, Curve] = {"monotone": monotone, "parabola": parabola, "quadratic": parabola}


def through(curve: str, positions: Array, pressures: Array, distance: Array) -> tuple[Array, Array]:
    """A curve through the sensors that have a reading at each time, or NaN where too few do."""
    values, slopes = np.full((2, len(pressures), len(distance)), np.nan)
    for rows, live in _patterns(np.isfinite(pressures)):
        if live.sum() >= FEWEST_SENSORS:
            values[rows], slopes[rows] = CURVES[curve](positions[live], pressures[rows][:, live], distance)
    return values, slopes


def _patterns(live: Array) -> Iterator[tuple[Array, Array]]:
    """The rows that share each set of working sensors, so that one call serves them all."""
    order = np.lexsort(np.packbits(live, axis=1).T)
    changes = np.flatnonzero((live[order[1:]] != live[order[:-1]]).any(axis=1)) + 1
    for rows in np.split(order, changes):
        yield rows, live[rows[0]]
