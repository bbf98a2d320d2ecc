"""Local least squares on SciPy, rescaled and restarted until the slope really is level."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.evaluation.objective import Objective, Points
from calib.evaluation.stationarity import Slope

_ROUNDS = 8
_STEPS = 500
# While a step gains this share of the cost, one-sided differences serve, at half the evaluations.
_FAR = 1e-4
# After a step that gains less than this, the minimum may have been reached.
_NEAR = 1e-9
# Beyond this many per-group entries, iterating on the sparse Jacobian beats factoring a dense one.
_DENSE_ENTRIES = 60


@dataclass(frozen=True)
class LeastSquares:
    """SciPy's least squares from the start. The quickest, but it finds only the nearest optimum."""

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        start = objective.evaluate(objective.box.start[None])
        if not np.isfinite(start.cost[0]):
            return None
        alive = objective.accurate_jacobian(start)[0].any(axis=1)
        end = polish(objective, start)
        if (alive & ~objective.accurate_jacobian(end)[0].any(axis=1)).any():
            # A long step may have thrown a parameter onto a plateau, so go again with short ones.
            end = (end + polish(objective, start, stride=0.01)).ranked()[:1]
        if not alive.all() and len(objective.seeds):
            # From the start nothing could move that parameter.
            seed = objective.evaluate(objective.seeds).ranked()[:1]
            if np.isfinite(seed.cost[0]):
                end = (end + polish(objective, seed)).ranked()[:1]
        return end


def polish(objective: Objective, point: Points, stride: float = 1.0) -> Points:
    """Descend from one point. SciPy's own word that it has converged is not taken.

    ``stride`` is the longest first step, as a share of the parameters' sizes.
    """
    slope = Slope.at(objective, point)
    for again in range(_ROUNDS):
        before = point.cost[0]
        if before > 0 and slope.movable.any():
            point = _LocalRun(objective, point, slope, stride).finish()
        slope = Slope.at(objective, point, verify=True)
        if not np.array_equal(slope.snapped, point.x[0]):
            on_bound = objective.evaluate(slope.snapped[None])
            if on_bound.cost[0] <= point.cost[0] * (1 + 1e-9):
                point = on_bound
                slope = Slope.at(objective, on_bound, verify=True)
        stuck = again and point.cost[0] >= before * (1 - 1e-9)
        if stuck and not slope.is_level(1e-4) and slope.movable.sum() > 1:
            # At a corner of the loss SciPy stops short, so the others go on without the entry that is on it.
            others = slope.movable & (np.arange(len(slope.cosine)) != slope.cosine.argmax())
            return _LocalRun(objective, point, replace(slope, movable=others), stride).finish()
        if stuck or slope.is_level(1e-7):
            break
    return point


class _OutOfBounds(Exception):
    """MINPACK, which knows no bounds, has stepped past one."""


class _Level(Exception):
    """Steps have ceased to change the cost. SciPy would go on shrinking them for a long time."""


class _LocalRun:
    """One run of SciPy, on variables that start at 1 and move in units of their own size.

    SciPy's first trust radius follows the size of the start, and its gradient test is absolute.
    """

    def __init__(self, objective: Objective, point: Points, slope: Slope, stride: float) -> None:
        movable = slope.movable
        self._stride = stride
        self._idle = 0
        # The share of the cost that the last good step removed.
        self._gain = np.nan
        self._objective = objective
        self._movable = np.flatnonzero(movable)
        self._origin = point.x[0]
        self._unit = math.sqrt(point.cost[0])
        self._size = slope.size[movable]
        self._low = 1 + (objective.box.lower - self._origin)[movable] / self._size
        self._high = 1 + (objective.box.upper - self._origin)[movable] / self._size
        self._sparse = objective.structure.grouped and len(self._size) > _DENSE_ENTRIES
        self._start = np.ones(len(self._size))
        self._best = self._last = (self._start.tobytes(), point)

    def finish(self) -> Points:
        try:
            self._descend()
        except InputError:
            raise
        except (_Level, _OutOfBounds, ValueError):
            # When SciPy's own arithmetic breaks down, as on a plateau, it raises ValueError or asks for
            # NaN. The best point stands, and whether it is a minimum is checked elsewhere.
            pass
        return self._best[1]

    def _descend(self) -> None:
        from scipy.optimize import least_squares, leastsq

        stops: dict[str, Any] = {"ftol": 1e-15, "xtol": 1e-13, "gtol": 1e-15}
        if not self._sparse and self._objective.rows >= len(self._start):
            try:
                # MINPACK's steps cost a fraction of the bounded method's, and most fits meet no bound.
                leastsq(
                    self._residuals,
                    self._start,
                    Dfun=self._jacobian,
                    full_output=True,
                    maxfev=_STEPS,
                    factor=self._stride,
                    diag=self._start,
                    **stops,
                )
                return
            except _OutOfBounds:
                pass
        if self._sparse:
            stops |= {"x_scale": "jac", "tr_options": {"atol": 1e-12, "btol": 1e-12}}
        start = np.frombuffer(self._best[0])
        bounds = (self._low, self._high)
        least_squares(self._residuals, start, self._jacobian, bounds, max_nfev=_STEPS, **stops)

    def _at(self, z: Array) -> Points:
        key = z.tobytes()
        if key == self._best[0]:
            return self._best[1]
        if key != self._last[0]:
            if np.count_nonzero((z >= self._low) & (z <= self._high)) < len(z):
                raise _OutOfBounds
            x = self._origin.copy()
            x[self._movable] += (z - 1) * self._size
            x = np.minimum(np.maximum(x, self._objective.box.lower), self._objective.box.upper)
            self._last = key, self._objective.evaluate(x[None])
            gain = self._best[1].cost[0] - self._last[1].cost[0]
            self._idle = self._idle + 1 if abs(gain) <= 1e-14 * self._best[1].cost[0] else 0
            if gain >= 0:
                self._best, self._gain = self._last, gain / self._best[1].cost[0]
            if self._idle == 3:
                raise _Level
        return self._last[1]

    def _residuals(self, z: Array) -> Array:
        point = self._at(z)
        if math.isfinite(point.cost[0]):
            return np.asarray(point.residuals[0] / self._unit)
        # Far worse than the start, whose cost is 1, so the step is refused. No derivative sees this.
        return np.full(point.residuals.shape[1], 1e10)

    def _jacobian(self, z: Array) -> Any:
        point = self._at(z)
        if not math.isfinite(point.cost[0]):
            point = self._best[1]
        objective = self._objective
        if self._gain > _FAR and objective.smooth and not objective.exact:
            slopes = objective.jacobian(point, objective.parameters)[0]
        else:
            slopes = objective.accurate_jacobian(point)[0]
        matrix = objective.structure.matrix(slopes / self._unit)[:, self._movable] * self._size
        if self._sparse:
            return matrix.tocsr()
        matrix = matrix.toarray() if objective.structure.grouped else matrix
        if self._gain < _NEAR and point is self._best[1] and _share_to_gain(matrix, point) < 1e-15:
            # Stopping here lets these derivatives serve for the errors.
            raise _Level
        return matrix


def _share_to_gain(matrix: Array, point: Points) -> float:
    """The most of the cost that a step could remove, if the residuals were linear."""
    removable = point.residuals[0] @ np.linalg.qr(matrix)[0]
    return float(removable @ removable / point.cost[0])
