"""A fit's residuals laid out to be searched for dependence, and the errors and likelihood under it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.inference.dependence import FEWEST_SPARE, Average, Dependence, Series, mean_covariance
from calib.inference.information import Loadings
from calib.inference.linearised import Linearised
from calib.problem.problem import Problem
from calib.problem.response import Response

FILE_ORDER = "the file's order"
# How often the residuals may overrule a sigma that is right.
SIGMA_LEVEL = 0.005
# What the best candidate of a pattern has been free to choose, for AICc.
_UNKNOWNS_OF_A_PATTERN = 2


def dependence_of(plain: Linearised, basis: Loadings, output: int) -> Dependence | None:
    """For one output of the unweighted fit, whose ``basis`` this is."""
    from scipy.special import chdtrc

    problem = plain.problem
    noise = plain.likelihood.noises[output]
    place = plain.likelihood.places[output]
    if noise.residual.deviance or len(noise) < FEWEST_SPARE:
        return None
    design, sizes = _columns(problem, basis[place])
    if len(noise) < len(basis.block) or basis.own.size:
        design = orthonormal(design)[0]
    predicted = plain.predicted[place]
    residuals = noise.decorrelate(noise.family.normal_scores(noise.standardised(predicted))) / sizes
    residuals = residuals - design @ (design.T @ residuals)
    spare = len(noise) - design.shape[1]
    if basis.own.size and not problem.space.inputs:
        spare = min(spare, float(np.sum(1 - basis.variance[place])))
    squares = float(residuals @ residuals)
    # Residuals this small tell nothing but how far the search was taken.
    if spare < FEWEST_SPARE or math.sqrt(squares) <= 1e-9 * plain.level:
        return None
    response = problem.responses[output]
    specimens = problem.tests(response.rows, problem.specimens)
    keys = _keys(problem, response, specimens)
    series = Series(design, residuals, spare, predicted, specimens, keys, bool(noise.scatter.unknowns))
    dependence = Dependence.found_in(series)
    if dependence is None and noise.known and chdtrc(spare, squares) < SIGMA_LEVEL:
        return Dependence.of_level(series)
    return dependence


def orthonormal(columns: Array) -> tuple[Array, Array]:
    """U and R with columns = U R, for columns of length 1 at the most."""
    sizes, axes = np.linalg.eigh(columns.T @ columns)
    kept = sizes > 1e-10
    return columns @ (axes[:, kept] / np.sqrt(sizes[kept])), (axes[:, kept] * np.sqrt(sizes[kept])).T


def _columns(problem: Problem, basis: Loadings) -> tuple[Array, Array | float]:
    """Some rows of a basis as plain columns, and the size that the fit leaves to their residuals.

    Many groups' own directions are pooled. A true input takes its share of a row's residual, and that is
    undone.
    """
    if not basis.own.size:
        return basis.shared, 1.0
    if not problem.space.inputs:
        return np.hstack([basis.shared, basis.own / math.sqrt(basis.block.max() + 1)]), 1.0
    sizes = np.sqrt(np.maximum(1 - np.einsum("nl,nl->n", basis.own, basis.own), 1e-12))
    return basis.shared / sizes[:, None], sizes


def _keys(problem: Problem, response: Response, specimens: Array) -> dict[str, Array]:
    """The inputs that vary within a specimen, and the file's order unless it is that of the readings."""
    binding = problem.binding
    order = np.argsort(specimens, kind="stable")
    follows = specimens[order[1:]] == specimens[order[:-1]]
    keys = {}
    for name in binding.model.inputs_of(response.output):
        if name in binding.sources:
            values = np.nan_to_num(binding.at(name, response.rows))
            if np.diff(values[order])[follows].any():
                keys[name] = values
    steps = np.diff(response.observed[order])[follows]
    if ((steps > 0).any() and (steps < 0).any()) or (not keys and not follows.all()):
        keys[FILE_ORDER] = response.rows
    return keys


@dataclass(frozen=True, eq=False)
class OutputErrors:
    """One output's part in the errors, under the ``dependence`` that was found in it.

    Its ``columns`` are the weights of its readings' noise in the shared errors, then in any own errors.
    """

    dependence: Dependence
    columns: Array

    @classmethod
    def of(cls, local: Linearised, basis: Loadings, output: int, dependence: Dependence) -> "OutputErrors":
        columns = _columns(local.problem, basis[local.likelihood.places[output]])[0]
        return cls(dependence, local.likelihood.noises[output].weigh(columns.T).T)

    @cached_property
    def _factored(self) -> tuple[Array, list[tuple[Average, Array]]]:
        directions, triangle = orthonormal(self.columns)
        return triangle, self.dependence.covariances(directions)

    @cached_property
    def covariance(self) -> Array:
        triangle, patterns = self._factored
        return np.asarray(triangle.T @ mean_covariance(patterns, self.dependence.most_absorbed) @ triangle)

    @property
    def textbook(self) -> Array:
        return np.asarray(self._factored[0].T @ self._factored[0])

    def variances(self, shared: Array) -> tuple[Array, Array]:
        """Its part in the variances of quantities with these loadings, and their degrees of freedom."""
        triangle, patterns = self._factored
        size = shared.shape[1]
        along = shared @ triangle[:, :size].T
        disagreement = sum(
            average.disagreement(np.log(np.einsum("cqk,qk->cq", along @ covariances, along) + 1e-300))
            for average, covariances in patterns
        )
        variances = np.einsum("qr,qr->q", shared @ self.covariance[:size, :size], shared)
        return variances, self.dependence.dof(np.asarray(disagreement))


def deviance_gain(plain: Linearised, basis: Loadings, found: list[Dependence | None]) -> float:
    """How far -2 ln L falls under the dependence that was found, less AIC's price for what that has chosen.

    The values move to their best under it, by generalised least squares on the linearised model.
    """
    likelihood = plain.likelihood
    products = []
    before = 0.0
    after = 0.0
    for (noise, predicted), place, dependence in zip(
        likelihood.parts(plain.predicted), likelihood.places, found, strict=True
    ):
        residuals = noise.decorrelate(noise.family.normal_scores(noise.standardised(predicted)))
        columns = np.column_stack([basis.shared[place], residuals])
        is_free = bool(dependence) or not noise.known
        before += _misfit(float(residuals @ residuals), len(noise), not noise.known)
        if dependence:
            columns, log_determinant = dependence.whitened(columns)
            patterns = bool(dependence.correlation) + bool(dependence.scatter)
            after += log_determinant + 2 * _UNKNOWNS_OF_A_PATTERN * patterns
        products.append((columns.T @ columns, len(noise), is_free))
    penalties = np.column_stack([basis.shared, plain.residuals])[likelihood.readings :]
    products.append((penalties.T @ penalties, 0, False))
    before += products[-1][0][-1, -1]

    step = np.append(np.zeros(basis.shared.shape[1]), 1)
    for _ in range(5):
        weighted = [
            product * count / (step @ product @ step) if is_free else product
            for product, count, is_free in products
        ]
        total = np.sum(weighted, axis=0)
        step[:-1] = -np.linalg.lstsq(total[:-1, :-1], total[:-1, -1])[0]
    after += sum(
        _misfit(float(step @ product @ step), count, is_free) for product, count, is_free in products
    )
    return max(before - after, 0)


def _misfit(squares: float, count: int, is_free: bool) -> float:
    """-2 ln L of so many residuals, with their variance at its most likely if it is free."""
    return count * (math.log(max(squares, 1e-300) / count) + 1) if is_free else squares
