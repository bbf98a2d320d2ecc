"""Bounded Levenberg-Marquardt for many points at once: starts, resamples, or the sides of profiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.evaluation.objective import Points, Squares
from calib.problem.block_jacobian import Structure

# Given the iteration, every point's cost and the gain of its last step, which points are worth going on with.
Cull = Callable[[int, Array, Array], Array]


@dataclass(frozen=True)
class Descent:
    """Levenberg-Marquardt with variable projection (Golub & Pereyra 1973).

    The ``linear`` parameters are solved for after each step, which keeps a point on the valley floor.
    A point has settled once a step gains less than ``tolerance`` of its cost.
    """

    objective: Squares
    linear: Array
    tolerance: float = 1e-6
    iterations: int = 100
    damping: float = 1e-2

    def run(self, x: Array, *, pinned: Array | None = None, cull: Cull | None = None) -> tuple[Points, Array]:
        """The points reached from ``x``, and which of them settled. ``pinned`` entries do not move."""
        objective = self.objective
        bounds = np.empty((2, *x.shape))
        bounds[0] = objective.box.lower
        bounds[1] = objective.box.upper
        if pinned is not None:
            bounds = np.where(pinned, x, bounds)
        active = np.arange(len(x))
        points = self._project(x.copy(), active, bounds)
        active = active[np.isfinite(points.cost)]
        settled = np.zeros(len(x), bool)
        damping = np.full(len(x), self.damping)
        gains = np.full(len(x), np.inf)
        jacobians = np.empty((len(x), len(objective.parameters), objective.rows))
        moved = np.ones(len(x), bool)

        for iteration in range(self.iterations):
            if cull:
                active = active[cull(iteration, points.cost, gains)[active]]
            if not len(active):
                break
            now = points[active]
            if len(due := active[moved[active]]):
                stale = now if len(due) == len(active) else points[due]
                jacobians[due] = objective.jacobian(stale, objective.parameters, due)
            damped = damping[active]
            trial, damping[active] = self._step(now, jacobians[active], damped, active, bounds[:, active])

            gain = now.cost - trial.cost
            moved[active] = better = gain > 0
            improved = active[better]
            points[improved] = trial[better]
            gains[improved] = gain[better]
            done = ((np.abs(gain) <= self.tolerance * now.cost) & (damped <= self.damping)) | (damped > 1e4)
            settled[active] = done
            active = active[~done]
        return points, settled

    def _step(
        self, now: Points, jacobian: Array, damping: Array, members: Array, bounds: Array
    ) -> tuple[Points, Array]:
        """Where a step from each point leads, and the damping for the one after it."""
        structure = self.objective.structure
        least = now.cost[:, None] * self._crossing
        landing, scale = damped_step(
            structure, jacobian, now.residuals, now.x, bounds, damping[:, None] * self._share, least
        )
        step = landing - now.x
        expected = now.residuals + structure.times(jacobian, step)
        foretold = np.abs(now.cost - np.vecdot(expected, expected))
        curvature = foretold / ((scale * step * step) @ self._share)
        trial = self._project(landing, members, bounds)
        return trial, _next_damping(damping, (now.cost - trial.cost) / foretold, curvature)

    @cached_property
    def _share(self) -> Array:
        """Each entry's share of the damping. The linear ones need next to none."""
        share = np.ones(len(self.objective.structure.owner))
        share[self._linear_part[1]] = 1e-6
        return share

    @cached_property
    def _crossing(self) -> Array:
        """The least scale of each entry, as a share of the cost.

        One with next to no effect must not leap across its whole range, so crossing that counts as much as
        some thirty rows' misfit.
        """
        box = self.objective.box
        return np.asarray(30 / self.objective.rows / (box.upper - box.lower) ** 2)

    @cached_property
    def _linear_part(self) -> tuple[Structure, Array]:
        return self.objective.structure.only(self.linear)

    def _project(self, x: Array, members: Array, bounds: Array) -> Points:
        """The points at ``x``, after their linear entries have been given their best values."""
        points = self.objective.evaluate(x, members)
        if not len(self.linear):
            return points
        structure, entries = self._linear_part
        x = x.copy()
        jacobian = self.objective.jacobian(points, self.linear, members)
        x[:, entries], _ = damped_step(
            structure, jacobian, points.residuals, x[:, entries], bounds[..., entries], 1e-10, 0.0
        )
        return self.objective.evaluate(x, members)


def damped_step(
    structure: Structure,
    jacobian: Array,
    residuals: Array,
    x: Array,
    bounds: Array,
    damping: Array | float,
    least: Array | float,
) -> tuple[Array, Array]:
    """Where a damped Gauss-Newton step lands, and the scale by which each entry was damped.

    The scale is the diagonal of JᵀJ plus ``least``. Entries that meet a bound stay on it, and the rest adapt.
    """
    lower = bounds[0]
    upper = bounds[1]
    downhill = -structure.gradient(jacobian, residuals)
    diagonal, solve = structure.normal(jacobian)
    scale = diagonal + least
    scale[~(scale > 0)] = 1
    # A very stiff spring holds an entry, which leaves the system's shape the same for the whole batch.
    stiff = 1e14 * scale
    held = np.where(downhill > 0, x >= upper, x <= lower)
    extra = np.where(held, stiff, (damping + 1e-13) * scale)
    target = x + solve(extra, downhill)
    inside = np.minimum(np.maximum(target, lower), upper)
    crossed = (inside != target) & ~held
    if np.count_nonzero(crossed):
        target = x + solve(np.where(crossed, stiff, extra), np.where(crossed, stiff * (inside - x), downhill))
        inside = np.where(crossed, inside, np.minimum(np.maximum(target, lower), upper))
    return np.where(held | ~np.isfinite(inside), x, inside), scale


def _next_damping(damping: Array, agreement: Array, curvature: Array) -> Array:
    """Less, the better the linear model foretold the gain (Nielsen 1999).

    Damping far below the ``curvature`` along a refused step would only repeat that step, so it rises
    to the curvature at once, which about halves the next (Fletcher 1971).
    """
    eased = damping * np.maximum(0.1, 1 - (2 * agreement - 1) ** 3)
    raised = np.fmin(np.fmax(4 * damping, curvature), 1e3 * damping)
    return np.asarray(np.maximum(np.where(agreement > 0, eased, raised), 1e-9))
