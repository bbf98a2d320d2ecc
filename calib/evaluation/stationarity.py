"""Whether a point is a minimum, judged from the slope there and not from how a driver stopped."""

from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array
from calib.evaluation.objective import Objective, Points


@dataclass(frozen=True)
class Slope:
    """For each entry of a point: how it stands to its bounds, and how much moving it alone would gain.

    ``cosine`` is that of the angle between the residuals and the entry's derivative, and 0 where the
    entry is held by a bound or is as near its best value as the model's precision allows. ``move``
    would take it to that value, ``size`` is a large change for it, and ``snapped`` is the point with the
    entries that have all but reached a bound put on it.
    """

    cosine: Array
    movable: Array
    snapped: Array
    size: Array
    move: Array

    @classmethod
    def at(cls, objective: Objective, point: Points, *, verify: bool = False) -> "Slope":
        # A driver's last check is the one that its caller repeats.
        key = point.x.tobytes(), point.residuals.tobytes()
        if verify and key not in objective.checked:
            objective.checked = {key: cls._measured(objective, point, verify)}
        return objective.checked.get(key) or cls._measured(objective, point, verify)

    @classmethod
    def _measured(cls, objective: Objective, point: Points, verify: bool) -> "Slope":
        slopes, errors = objective.accurate_jacobian(point, verify=verify)
        box = objective.box
        x = point.x[0]
        gradient = objective.structure.gradient(slopes[None], point.residuals)[0]
        curvature = objective.structure.collect(slopes[None] ** 2)[0]
        move = np.where(curvature > 0, -gradient / curvature, 0)
        held = np.where(move > 0, x >= box.upper, (x <= box.lower) & (move < 0))

        # The steps keep a floor from the start, which may be far larger than the value has become.
        telling = np.sqrt(point.cost[0] / curvature)
        size = np.fmin(objective.sizes(x), np.maximum(np.abs(x), np.where(telling > 0, telling, np.inf)))
        # Or the start is so much too small that no change of that size would show in the cost.
        shortfall = np.fmin.reduce(telling / size, initial=np.inf)
        if 1e6 < shortfall < np.inf:
            size *= 1e-3 * shortfall
        size = np.minimum(size, box.upper - box.lower)

        error = 0 if errors is None else errors[objective.structure.owner]
        roughness = error * objective.steps(x)
        length = np.sqrt(curvature)
        distance = np.abs(move)
        cosine = np.abs(gradient) / np.sqrt(curvature * point.cost[0])
        resolved = distance > np.maximum(1e-13 * np.abs(x), 10 * roughness)
        resolved &= distance * length > 10 * objective.rounding(point)
        resolved &= cosine > _blur(point, roughness * length)
        # The bounded method only ever creeps towards a bound, so one all but reached is tried outright.
        towards = np.where(move > 0, box.upper, box.lower)
        snapped = np.where((np.abs(towards - x) < 1e-5 * size) & (move != 0), towards, x)
        return cls(np.where(resolved & ~held, cosine - 10 * error, 0), ~held, snapped, size, move)

    def is_kink(self, objective: Objective, point: Points) -> bool:
        """Whether the cost rises both ways although it has a slope, as at the corner of a piecewise model."""
        moves = np.diag(self.move)[np.argsort(-self.cosine)[:5]]
        x = point.x + np.concatenate([share * moves for share in (1, 0.1, 0.01, 0.001, -0.1, -0.001)])
        costs = objective.evaluate(np.clip(x, objective.box.lower, objective.box.upper)).cost
        return bool(np.isfinite(costs).all() and costs.min() >= point.cost[0] * (1 - 1e-9))

    def is_level(self, tolerance: float) -> bool:
        return not (self.cosine > tolerance).any()


def _blur(point: Points, roughness: Array) -> Array:
    """The cosine whose gain is lost in the cost's own scatter, if the residuals are this rough in all.

    It serves output that is rounded, and never excuses a move of more than a third of a standard error.
    """
    rows = point.residuals.shape[1]
    blur = np.sqrt(10 * roughness / np.sqrt(rows * point.cost[0]))
    return np.where(blur > 1e-4, np.minimum(blur, 0.3 / np.sqrt(rows)), 0)
