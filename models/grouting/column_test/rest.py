"""The rows before the flow, and what they show of the fluid's weight."""

from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.models.grouting.column_test.record import Record
from calib.models.grouting.column_test.sensors import STILL, peak, resting_noise

# Gradients are in units of the fluid's weight. At rest they are 0 where the sensors were zeroed in the full
# column or it lies flat, 1 under a flow that will go up, and -1 under one that will go down.
_LEVELS = np.array([-1, 0, 1])
# Clean sand's friction is about 1 too, so only rows that are known to be at rest may stray further.
_NEAR, _NEAR_IF_KNOWN, _OFFSETS = 0.04, 0.15, 0.3
# A pump adds this much within so many seconds of its start. Clogging is slower.
_JUMP, _JUMP_SECONDS = 0.2, 30.0


class Rest(NamedTuple):
    """How many ``rows`` precede the flow, and their gradient: 1, 0 or -1, or None if they show none."""

    rows: int
    gradient: int | None


def at_rest(record: Record, weight: float, start: float) -> Rest:
    """``weight`` is the fluid's unit weight in Pa/m, and ``start`` the time at which the flow was steady."""
    gradient = _mean_gradients(record) / weight
    nearest = _LEVELS[np.abs(gradient[:, None] - _LEVELS).argmin(axis=1)]
    if record.flow_logged:
        rows = int(np.argmax(record.flow > max(STILL * peak(record.flow), 0)))
        return Rest(rows, _level(gradient[:rows], _NEAR_IF_KNOWN))
    # Offsets in the sensors tilt a level profile a little, but unlike friction they follow no order.
    disordered = (np.diff(record.pressure) > 0).any(axis=1) & (nearest == 0)
    before = record.time < start
    tolerance = np.select([disordered, before], [_OFFSETS, _NEAR_IF_KNOWN], _NEAR) + 3 * resting_noise(
        gradient
    )
    still = ~(np.abs(gradient - nearest) > np.minimum(tolerance, 0.5))
    rows = int(still.argmin())
    if not rows or not (before[rows - 1] or _jumps(record.time, gradient - nearest[rows - 1], rows)):
        return Rest(0, None)
    # A first reading of 0 may be of the empty column, so rows at two levels settle nothing.
    levels = np.unique(nearest[:rows][np.isfinite(gradient[:rows])])
    return Rest(
        rows, _level(gradient[:rows], float(np.median(tolerance[:rows]))) if len(levels) == 1 else None
    )


def _mean_gradients(record: Record) -> Array:
    """How fast each row's pressure falls along the column, by least squares."""
    live = np.isfinite(record.pressure)
    along = live * (record.positions - (live @ record.positions / live.sum(axis=1))[:, None])
    return np.asarray(-np.nansum(along * record.pressure, axis=1) / (along**2).sum(axis=1))


def _jumps(time: Array, excess: Array, row: int) -> bool:
    """Whether the gradient rises at this row as it does when a pump starts."""
    end = max(int(time.searchsorted(time[row - 1] + _JUMP_SECONDS, "right")), row + 1)
    return bool((excess[row:end] > _JUMP).any())


def _level(gradients: Array, tolerance: float) -> int | None:
    known = gradients[np.isfinite(gradients)]
    usual = float(np.median(known)) if len(known) else np.nan
    return next((int(level) for level in _LEVELS if abs(usual - level) <= tolerance), None)
