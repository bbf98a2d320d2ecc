"""The noises and spreads that maximise the linearised likelihood, as in Lindstrom and Bates (1990).

Integrating the latent values out gives Laplace's approximation of the likelihood. Integrating every parameter
out gives the restricted likelihood (REML), whose variances allow for what has been fitted. Either way, for
trial variances the parameters take one Gauss-Newton step, which is exact for a linear model.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.inference.information import Information
from calib.inference.linearised import Linearised
from calib.inference.search_scales import NoiseScale, SpreadScale
from calib.likelihood.latent import Latent
from calib.likelihood.likelihood import Likelihood

_REACH = 2.0
_BALANCING_ROUNDS = 30
# Spreads this many times the error of a group's own estimate leave each group all but free.
_WIDE = 1e3


class Score(NamedTuple):
    """The gradient of the terms of -2 ln L that are not squares.

    The latent values stay at their mode whatever that does to Laplace's term. So only the ``profiled``
    gradient, in which they follow the other entries, may move the fit.
    """

    total: Array
    profiled: Array

    @classmethod
    def level(cls, size: int) -> "Score":
        return cls(np.zeros(size), np.zeros(size))


def most_likely(local: Linearised, following: Array, score: Score) -> Likelihood:
    """The maximum-likelihood variances, allowing for how the ``following`` entries would move with them."""
    return _Criterion(local, following, local.problem.space.latent, score).minimum()


def restricted(local: Linearised) -> Likelihood:
    """The variances that standard errors rest on."""
    return _Criterion(local, local.movable, local.independent, Score.level(len(local.x))).minimum()


def other_maximum(local: Linearised) -> Likelihood | None:
    """Better spreads than the present ones, if any are found from elsewhere.

    A spread of 0 can be a local maximum, as where a slope's spread stands in for an intercept's. So the
    search sets out from groups that are free, and from those with all spreads but one at 0.
    """
    criterion = _Criterion(local, local.movable, local.problem.space.latent, Score.level(len(local.x)))
    apart = _spreads_apart(local)
    maxima = [replace(criterion, local=local.under(start)).minimum(1e-3) for start in _starts(local, apart)]
    best = min(maxima, key=criterion.deviance)
    return best if criterion.deviance(best) < criterion.deviance(local.likelihood) - 1e-3 else None


def _spreads_apart(local: Linearised) -> Likelihood:
    """The noises and spreads that the groups show when each is fitted on its own."""
    likelihood, effects = local.likelihood, local.likelihood.effects
    wide = [SpreadScale(local, latent).around(_WIDE) for latent in effects]
    free = local.under(with_effects(likelihood, wide))
    x = local.x - free.information(free.movable).entries.times(free.gradient(free.residuals))
    apart = [
        SpreadScale(local, latent).like(latent.deviations(x) / math.sqrt(latent.levels)) for latent in effects
    ]
    return with_effects(likelihood, apart)


def _starts(local: Linearised, apart: Likelihood) -> Iterator[Likelihood]:
    yield apart
    none = [SpreadScale(local, latent).around(0) for latent in apart.effects]
    for kept in apart.effects if len(none) > 1 else ():
        pairs = zip(apart.effects, none, strict=True)
        yield with_effects(apart, [kept if latent is kept else vanished for latent, vanished in pairs])


def with_effects(likelihood: Likelihood, effects: list[Latent]) -> Likelihood:
    return replace(likelihood, latents=(*effects, *likelihood.latents[len(effects) :]), offset=None)


@dataclass(frozen=True, eq=False)
class _Criterion:
    """-2 ln L of the variances, once the ``following`` entries have moved and the ``integrated`` are gone."""

    local: Linearised
    following: Array
    integrated: Array
    score: Score

    def deviance(self, likelihood: Likelihood) -> float:
        there = self.local.under(likelihood)
        if not np.isfinite((there.jacobian**2).sum()):
            return 1e100
        information, step, residuals = self._stepped(there)
        # Squares are not taken from each other unless they must be, since a narrow spread makes them huge.
        squares = residuals @ residuals
        if not all(noise.family.is_normal for noise in likelihood.noises):
            exact = replace(likelihood, offset=None).residuals(there.x[None], there.predicted[None])[0]
            squares += np.sum(exact**2 - there.residuals**2)
        volume = 0.0
        if self.integrated.any():
            is_same = (self.integrated == self.following).all()
            volume = (information if is_same else there.information(self.integrated)).log_determinant
        return float(squares + self.score.total @ step + likelihood.log_normaliser() + volume)

    def minimum(self, tolerance: float = 2e-6) -> Likelihood:
        from scipy.optimize import minimize

        local, likelihood = self.local, self.local.likelihood
        noises = [NoiseScale(local, output) for output in range(len(likelihood.noises))]
        spreads = [SpreadScale(local, latent) for latent in likelihood.effects]
        coordinates = [scale.coordinates for scale in noises] + [scale.coordinates for scale in spreads]
        ends = np.cumsum([len(rows) for rows in coordinates])[:-1]
        start, low, high, unit = np.reshape([row for rows in coordinates for row in rows], (-1, 4)).T

        def given(values: Array) -> Likelihood:
            parts = np.split(values, ends)
            changed = tuple(scale.at(part) for scale, part in zip(noises, parts, strict=False))
            effects = [scale.at(part) for scale, part in zip(spreads, parts[len(noises) :], strict=True)]
            return with_effects(replace(likelihood, noises=changed), effects)

        if not len(start):
            return given(start)
        unknown = [noise for noise in likelihood.noises if noise.has_free_sd or noise.unknowns]
        if not likelihood.latents and all(noise.family.is_normal and not noise.unknowns for noise in unknown):
            for _ in range(_BALANCING_ROUNDS):
                before = start
                start = np.clip(start + self._log_ratios(given(start)), low, high)
                if np.abs(start - before).max() < tolerance / 10:
                    return given(start)
        if self.score.total.any():
            # A score holds only near the variances that it was found under.
            low = np.maximum(low, start - _REACH)
            high = np.minimum(high, start + _REACH)
        # Variables start at 1, since SciPy takes its steps as a share of them.
        options = {"ftol": 1e-14, "gtol": tolerance, "maxiter": 60, "maxls": 12, "finite_diff_rel_step": 1e-3}
        search = minimize(
            lambda z: self.deviance(given(start + unit * (z - 1))),
            np.ones(len(start)),
            method="L-BFGS-B",
            jac="3-point",
            bounds=1 + np.array([low - start, high - start]).T / unit[:, None],
            options=options,
        )  # type: ignore[call-overload]
        return given(np.clip(start + unit * (search.x - 1), low, high))

    def _stepped(self, there: Linearised) -> tuple[Information, Array, Array]:
        """The information of the following entries, their best step, and the residuals after it."""
        information = there.information(self.following)
        step = -information.entries.times(there.gradient(there.residuals) + self.score.profiled / 2)
        return information, step, there.residuals + there.change(step)

    def _log_ratios(self, likelihood: Likelihood) -> Array:
        """Where only the sizes of normal noises are unknown, each is the root mean square that is left."""
        there = self.local.under(likelihood)
        residuals = self._stepped(there)[2]
        spare = np.ones(likelihood.rows)
        if self.integrated.any():
            spare -= there.basis(there.information(self.integrated), self.integrated).variance
        variances = [
            residuals[place] @ residuals[place] / max(noise.counts @ spare[place], 1e-9)
            for noise, place in zip(likelihood.noises, likelihood.places, strict=True)
            if noise.has_free_sd
        ]
        return np.asarray(np.log(np.maximum(variances, 1e-300)) / 2)
