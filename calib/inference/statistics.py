"""A fit's statistics: its scores, its noise and its likelihood."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.evaluation.solution import Solution
from calib.inference.goodness_of_fit import aicc, pooled, scores
from calib.inference.uncertainty import Uncertainty
from calib.noise.noise import Noise
from calib.problem.problem import Problem
from calib.problem.weighting import Weighting
from calib.schema.fit import NoiseRecord, StatisticsRecord


def statistics_of(problem: Problem, solution: Solution, uncertainty: Uncertainty | None) -> StatisticsRecord:
    weighting, readings = solution.weighted(problem), problem.bound.rows
    if not problem.weighs:
        weighting = weighting.changed(_most_likely, solution.predicted)
    parts = list(weighting.parts(solution.predicted))
    own = [scores(noise.residual, predicted, observed) for noise, predicted, observed in parts]
    squares = [_rss(*part) for part in parts]
    rank, spent = _rank(problem, uncertainty)
    deviance = _deviance(weighting, solution, uncertainty)
    count = spent + len(problem.space.random) + sum(_estimated(noise) for noise in weighting.noises)
    # What AICc leaves out, since every fit to these rows has it.
    common = sum(_log_sigmas(noise) + len(observed) * (not noise.known) for noise, _, observed in parts)
    normal = sum(len(observed) for noise, _, observed in parts if not noise.residual.deviance)
    robust = any(noise.robust for noise in weighting.noises)
    found: Json = {
        "n": readings,
        "censored": 0,
        "rank": rank,
        "dof": None if rank is None else readings - rank,
        "rss": squares[0] if len(parts) == 1 else None,
        **pooled(own),
        "aicc": None if deviance is None else aicc(deviance - common, readings, count),
        "log_likelihood": None
        if deviance is None or robust
        else -(deviance + normal * math.log(2 * math.pi)) / 2,
    }
    if len(parts) == 1:
        found["noise"] = _noise(weighting.noises[0])
    found["outputs"] = {
        response.output: {
            "n": len(response),
            "rss": rss,
            **scored,
            "residual": noise.residual.name,
            "loss": noise.loss,
            "noise": _noise(noise),
        }
        for response, noise, rss, scored in zip(
            problem.responses, weighting.noises, squares, own, strict=True
        )
    }
    return cast(StatisticsRecord, plain(found))


def _rss(noise: Noise, predicted: Array, observed: Array) -> float:
    residuals = noise.residual(predicted, observed) / (1 if noise.sigma is None else noise.sigma)
    return float(residuals @ residuals)


def _most_likely(noise: Noise, predicted: Array, observed: Array) -> Noise:
    variance = max(_rss(noise, predicted, observed) / len(observed), np.finfo(float).tiny)
    return noise if noise.known else noise.scaled(math.sqrt(variance))


def _rank(problem: Problem, uncertainty: Uncertainty | None) -> tuple[int | None, float]:
    """How many combinations of parameters the data alone determine, and how many the fit has spent."""
    penalties, effects = problem.penalties, problem.penalties.priors.start
    if uncertainty is None:
        return None, len(problem.space.names) - effects
    if len(penalties) == effects:
        return uncertainty.information.rank - effects, uncertainty.information.rank - effects
    from_data = np.arange(len(uncertainty.local.residuals)) < problem.bound.rows + effects
    return uncertainty.local.information(rows=from_data).rank - effects, float(
        uncertainty.basis.variance[from_data].sum()
    ) - effects


def _deviance(weighting: Weighting, solution: Solution, uncertainty: Uncertainty | None) -> float | None:
    """-2 ln L less n ln 2π. The priors are no part of it."""
    problem = weighting.problem
    if not problem.space.random:
        whitened = weighting.each(Noise.whitened, solution.predicted)
        exact = len(whitened) if not whitened.any() and not weighting.noises[0].known else 0
        return float(whitened @ whitened) + exact + weighting.log_determinant()
    if uncertainty is None:
        return None
    local = replace(uncertainty.most_likely, weighting=weighting)
    priors = local.residuals[problem.bound.rows :][problem.penalties.priors]
    return local.deviance() - float(priors @ priors)


def _estimated(noise: Noise) -> int:
    return (not noise.known) + noise.grows + bool(noise.serial)


def _log_sigmas(noise: Noise) -> float:
    return 0.0 if noise.sigma is None else 2 * float(np.log(noise.sigma).sum())


def _noise(noise: Noise) -> NoiseRecord:
    """``sd`` multiplies a relative sigma. Where sigma is known it is that, if all rows have the same."""
    sd: float | None = noise.sd * (noise.robust_scale or 1)
    if noise.known:
        sd = float(noise.sigma[0]) if noise.sigma is not None and not np.ptp(noise.sigma) else None
    found = NoiseRecord(sd=sd)
    if noise.grows:
        found["power"] = noise.power
    if noise.serial:
        found["correlation"] = noise.correlation
    return found
