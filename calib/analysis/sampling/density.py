"""A fit's posterior density, for batches of points.

A point holds the entries that are not latent, then what is unknown of each output's noise, and then each
random effect's spreads and partial correlations. Latent values are integrated out by Laplace's approximation.
Without any, so is the size of a normal noise, and exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.analysis.sampling.tempering import Tempering
from calib.common.arrays import Array
from calib.drivers.batched_lm import damped_step
from calib.evaluation.problem_objective import ProblemObjective
from calib.fitting.fitted import Fit
from calib.likelihood.latent import Latent
from calib.likelihood.likelihood import Likelihood
from calib.noise.noise import Noise

_MOST_NUMBERS = 2_000_000
_MOST_STEPS = 10
# A spread has a half-Cauchy prior (Gelman 2006), so many times as wide as the groups' separate estimates lie.
_PRIOR_WIDTH = 3
_MOST_CORRELATED = 0.9999


class _Variable(NamedTuple):
    """``width`` is how far about its ``start`` the walkers set out."""

    name: str
    start: float
    low: float
    high: float
    width: float


class Density:
    """``names``, ``lower`` and ``upper`` are those of a point's columns, of which ``entries`` come first."""

    def __init__(self, fit: Fit) -> None:
        self.problem, self._solution = fit.problem, fit.solution
        self._uncertainty = uncertainty = fit.require_errors("A posterior")
        space = self.problem.space
        self.tempering = Tempering.of(uncertainty)
        self._likelihood = (
            self.tempering.applied(uncertainty.likelihood) if self.tempering else uncertainty.likelihood
        )
        has_latents = bool(self._likelihood.latents)
        self._holds_noises = bool(self.tempering) and not has_latents
        self._integrates = not (self.tempering or has_latents) and all(
            noise.family.is_scale_free for noise in self._likelihood.noises
        )
        self.evaluator = self.objective().evaluator
        self.entries = np.flatnonzero(~space.latent)
        self._widest = np.sqrt(sum(spread.moves**2 * spread.between for spread in uncertainty.spreads))
        variables = [variable for noise in self._likelihood.noises for variable in self._of_noise(noise)]
        variables += [
            variable for latent in self._likelihood.effects for variable in self._of_effects(latent)
        ]
        self.names = [
            *(space.names[entry] for entry in self.entries),
            *(variable.name for variable in variables),
        ]
        self._starts, low, high, self.widths = np.reshape([variable[1:] for variable in variables], (-1, 4)).T
        self.lower = np.append(space.lower[self.entries], low)
        self.upper = np.append(space.upper[self.entries], high)

    def __call__(self, points: Array) -> Array:
        """Its logarithm, less a constant. Outside the bounds the model is not called."""
        logs = np.full(len(points), -np.inf)
        inside = np.flatnonzero(((points >= self.lower) & (points <= self.upper)).all(axis=1))
        for piece in self.pieces(inside):
            logs[piece] = -self._deviance(points[piece]) / 2
        return np.where(np.isfinite(logs), logs, -np.inf)

    def objective(self) -> ProblemObjective:
        """Squares that are near to it, for finding where it is high."""
        return self._solution.objective(self.problem, self._likelihood)

    def points(self, x: Array) -> Array:
        """For these vectors, with the noises and spreads of the fit."""
        return np.hstack([x[:, self.entries], np.tile(self._starts, (len(x), 1))]).clip(
            self.lower, self.upper
        )

    def pieces(self, rows: Array) -> Iterator[Array]:
        """These rows, in pieces whose predictions take little memory."""
        size = max(1, _MOST_NUMBERS // self._likelihood.rows // (10 if self._likelihood.latents else 1))
        return (rows[first : first + size] for first in range(0, len(rows), size))

    def likelihood_at(self, points: Array) -> Likelihood:
        """A batch, with a member for each point."""
        if not len(self._starts):
            return self._likelihood
        columns = iter(points.T[len(self.entries) :, :, None])
        noises = []
        for noise in self._likelihood.noises:
            if self._samples_sd(noise):
                noise = replace(noise, sd=np.exp(next(columns)), family=replace(noise.family, scale=None))
            if not self._holds_noises:
                noise = replace(noise, shape={unknown.name: next(columns) for unknown in noise.unknowns})
            noises.append(noise)
        latents = [
            latent if latent.known else _with_spreads(latent, columns) for latent in self._likelihood.latents
        ]
        return replace(self._likelihood, noises=tuple(noises), latents=tuple(latents))

    def completed(self, points: Array, rng: np.random.Generator) -> tuple[Array, Likelihood]:
        """Whole vectors and noises, with all that was integrated out drawn given each point."""
        vectors, sds = [], []
        for piece in self.pieces(np.arange(len(points))):
            likelihood = self.likelihood_at(points[piece])
            x, predicted, jacobian = self._modes(points[piece], likelihood)
            if jacobian is not None:
                structure, entries = self.problem.structure.only(self._latent_parameters)
                score = structure.gradient(jacobian, rng.normal(size=(len(x), likelihood.rows)))
                x[:, entries] += structure.normal(jacobian)[1](np.zeros_like(score), score)
            vectors.append(x)
            sds.append([self._drawn_sd(*part, rng) for part in likelihood.at(predicted).parts(predicted)])
        likelihood = self.likelihood_at(points)
        noises = [
            replace(noise, sd=np.concatenate(sd)) for noise, *sd in zip(likelihood.noises, *sds, strict=True)
        ]
        return np.concatenate(vectors), replace(likelihood, noises=tuple(noises))

    def _drawn_sd(self, noise: Noise, predicted: Array, rng: np.random.Generator) -> Array:
        sd = noise.sd * np.ones((len(predicted), 1))
        if not (self._integrates and noise.has_free_sd):
            return np.asarray(sd)
        squares = np.sum(noise.residuals(predicted) ** 2, axis=1, keepdims=True)
        return np.asarray(sd * np.sqrt(squares / rng.chisquare(len(noise), squares.shape)))

    def _deviance(self, points: Array) -> Array:
        likelihood = self.likelihood_at(points)
        x, predicted, jacobian = self._modes(points, likelihood)
        total = likelihood.deviance(x, predicted, integrate_sds=self._integrates)
        if self.tempering:
            total += self.tempering.squares(self._likelihood, predicted)
        if jacobian is not None:
            total += self.problem.structure.only(self._latent_parameters)[0].log_determinant(jacobian)
        for name, widest in zip(self.problem.space.random, np.atleast_1d(self._widest), strict=False):
            total += 2 * np.log1p((points[:, self.names.index(f"sd({name})")] / _PRIOR_WIDTH / widest) ** 2)
        return total

    @property
    def _latent_parameters(self) -> Array:
        return np.unique(self.problem.space.owner[self.problem.space.latent])

    def _modes(self, points: Array, likelihood: Likelihood) -> tuple[Array, Array, Array | None]:
        """Vectors with the latent values at their mode, their predictions, and the Jacobian by them."""
        space = self.problem.space
        x = np.tile(self._solution.x, (len(points), 1))
        x[:, self.entries] = points[:, : len(self.entries)]
        predicted = self.evaluator.predict(x)
        if not likelihood.latents:
            return x, predicted, None
        parameters = self._latent_parameters
        structure, entries = self.problem.structure.only(parameters)
        bounds = np.array([space.lower[entries], space.upper[entries]])[:, None]
        for _ in range(_MOST_STEPS):
            there = likelihood.at(predicted)
            slopes = self.evaluator.slopes(x, predicted, parameters)
            jacobian = np.nan_to_num(
                there.jacobian(x, slopes, there.across(Noise.slope, predicted), parameters)
            )
            residuals = np.nan_to_num(there.residuals(x, predicted))
            landing = damped_step(structure, jacobian, residuals, x[:, entries], bounds, 0.0, 0.0)[0]
            if not np.sum(structure.times(jacobian, landing - x[:, entries]) ** 2, axis=1).max() > 1e-3:
                break
            x[:, entries] = landing
            predicted = self.evaluator.predict(x)
        # A true input's volume is held at the fit's, or it would flatten the curve all over again.
        of_inputs = parameters >= len(space.free)
        slopes[:, of_inputs] = self._uncertainty.local.slopes[parameters[of_inputs]]
        information = there.jacobian(x, slopes, there.across(Noise.information, predicted), parameters)
        return x, predicted, np.nan_to_num(information)

    def _samples_sd(self, noise: Noise) -> bool:
        return not (noise.known or self._integrates or self._holds_noises)

    def _of_noise(self, noise: Noise) -> Iterator[_Variable]:
        if self._samples_sd(noise):
            start = math.log(noise.sd)
            reach = 50 if noise.unknowns else 5
            yield _Variable(f"the noise in {noise.output}", start, start - reach, start + reach, 0.1)
        for unknown in () if self._holds_noises else noise.unknowns:
            name, start = (
                f"the noise's {unknown.name} in {noise.output}",
                float(noise.estimates[unknown.name]),
            )
            yield _Variable(name, start, unknown.low, unknown.high, (unknown.high - unknown.low) / 30)

    def _of_effects(self, latent: Latent) -> Iterator[_Variable]:
        covariance = latent.root @ latent.root.T
        sds = np.sqrt(covariance.diagonal())
        for name, sd in zip(latent.names, sds, strict=True):
            widest = float(self._widest[self.problem.space.random.index(name)])
            yield _Variable(
                f"sd({name})",
                max(sd, widest / 2),
                1e-3 * widest,
                math.inf,
                widest / math.sqrt(2 * latent.levels),
            )
        triangle = np.linalg.cholesky(0.99 * covariance / np.outer(sds, sds) + 0.01 * np.eye(len(sds)))
        for row, column in zip(*np.tril_indices(len(sds), -1), strict=True):
            start = triangle[row, column] / np.linalg.norm(triangle[row, column:])
            name = f"the link of {latent.names[column]} and {latent.names[row]}"
            yield _Variable(
                name, start, -_MOST_CORRELATED, _MOST_CORRELATED, (1 - start**2) / math.sqrt(latent.levels)
            )


def _with_spreads(latent: Latent, columns: Iterator[Array]) -> Latent:
    """From its sds and then its partial correlations, each flat between -1 and 1."""
    sds = np.hstack([next(columns) for _ in latent.names])
    root = np.zeros((*sds.shape, len(latent.names)))
    left = sds.copy()
    for row, column in zip(*np.tril_indices(len(latent.names), -1), strict=True):
        partial = next(columns)[:, 0]
        root[:, row, column] = partial * left[:, row]
        left[:, row] *= np.sqrt(1 - partial**2)
    root += left[:, None] * np.eye(len(latent.names))
    return replace(latent, root=root, vanished=np.zeros(len(latent.names), bool))
