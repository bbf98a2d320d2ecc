"""Coordinates in which the linear parameters follow the others, so that a curved valley becomes straight."""

import numpy as np

from calib.analysis.sampling.density import Density
from calib.common.arrays import Array
from calib.drivers.linearity import linear_parameters
from calib.fitting.fitted import Fit


class Straightening:
    """Each linear entry is measured from its best value given the other entries, in its own errors there.

    Without this, walkers never enter the thin end of a valley, and nothing in their chains shows it.
    """

    def __init__(self, fit: Fit, density: Density) -> None:
        solution = fit.solution
        self._density = density
        self._objective = objective = density.objective()
        self._x = solution.x
        linear = linear_parameters(objective, objective.evaluate(solution.x[None]))
        # If all are linear there is no curve to follow. Latent values follow the others already.
        is_straight = len(linear) == len(objective.parameters) or bool(fit.problem.likelihood.latents)
        self._linear = linear[:0] if is_straight else linear
        self._structure, self._entries = objective.structure.only(self._linear)
        if len(self._entries):
            # Bounds count as a prior of about their width, and something must hold a value that has none.
            widths = (density.upper - density.lower)[self._entries]
            slopes = self._slopes(self._x[None])[0]
            self._least = np.diag((4 / widths) ** 2 + 1e-8 * np.sum(slopes[0] ** 2, axis=1))

    def of(self, points: Array) -> Array:
        straight = points.copy()
        for piece in self._density.pieces(np.arange(len(points) if len(self._entries) else 0)):
            centres, roots = self._frames(points[piece])
            offsets = points[piece][:, self._entries] - centres
            straight[piece[:, None], self._entries] = np.einsum("bji,bj->bi", roots, offsets)
        return straight

    def points(self, straight: Array) -> tuple[Array, Array]:
        """The inverse of ``of``, and the logarithm of its Jacobian."""
        points = straight.copy()
        logs = np.zeros(len(straight))
        for piece in self._density.pieces(np.arange(len(points) if len(self._entries) else 0)):
            centres, roots = self._frames(straight[piece])
            offsets = np.linalg.solve(roots.swapaxes(1, 2), straight[piece][:, self._entries, None])
            points[piece[:, None], self._entries] = centres + offsets[..., 0]
            logs[piece] = -np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return points, logs

    def _frames(self, points: Array) -> tuple[Array, Array]:
        """For each point's other entries: the best linear ones, and the root of their precision."""
        x = points[:, : len(self._x)].clip(self._objective.box.lower, self._objective.box.upper)
        x[:, self._entries] = self._x[self._entries]
        slopes, residuals = self._slopes(x)
        precision = slopes @ slopes.swapaxes(1, 2) + self._least
        precision *= 1 + 1e-10 * np.eye(len(self._entries))
        steps = np.linalg.solve(precision, slopes @ residuals[..., None])[..., 0]
        return self._x[self._entries] - steps, np.linalg.cholesky(precision)

    def _slopes(self, x: Array) -> tuple[Array, Array]:
        """Those of the whitened residuals by each linear entry, and the residuals. What fails counts as 0."""
        objective, structure = self._objective, self._structure
        at = objective.evaluate(x)
        slopes = objective.jacobian(at, self._linear)[:, structure.owner]
        slopes = slopes * (structure.index[structure.owner] == np.arange(structure.size)[:, None])
        usable = (at.cost < 1e200) & (np.abs(slopes).max(axis=(1, 2)) < 1e100)
        return np.where(usable[:, None, None], slopes, 0), np.where(usable[:, None], at.residuals, 0)
