"""A fit's statistics: its scores, its noise and its likelihood."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.evaluation.solution import Solution
from calib.inference.goodness_of_fit import aicc, pooled, scores
from calib.inference.uncertainty import Uncertainty
from calib.likelihood.likelihood import Likelihood
from calib.noise.family import NORMAL
from calib.noise.noise import Noise
from calib.problem.problem import Problem
from calib.schema.fit import NoiseRecord, StatisticsRecord


def statistics_of(
    problem: Problem, solution: Solution, predicted: Array, uncertainty: Uncertainty | None
) -> StatisticsRecord:
    """``predicted`` is at the measured inputs, where the solution's predictions are at the true ones."""
    likelihood = _at_its_most_likely(solution.likelihood(problem), solution.predicted)
    parts = list(likelihood.parts(predicted))
    scored = [scores(noise, predictions) for noise, predictions in parts]
    squares = [_rss(noise, predictions) for noise, predictions in likelihood.parts(solution.predicted)]
    inputs = solution.x[~problem.space.reported]
    rank, spent = _rank(problem, uncertainty)
    deviance = _deviance(likelihood, solution, uncertainty)
    densities = sum(noise.counts.sum() for noise in likelihood.noises)
    log_likelihood = None
    if deviance is not None and problem.loss == "squares":
        log_likelihood = -(deviance + densities * math.log(2 * math.pi)) / 2
    record: Json = {
        "n": likelihood.readings,
        "censored": sum(np.count_nonzero(response.sides) for response in problem.responses),
        "rank": rank,
        "dof": None if rank is None else likelihood.readings - rank,
        "rss": squares[0] + inputs @ inputs * parts[0][0].sd ** 2 if len(parts) == 1 else None,
        **pooled(scored),
        "aicc": _aicc(likelihood, solution, uncertainty, spent),
        "log_likelihood": log_likelihood,
        "outputs": {
            noise.output: {
                "n": len(noise),
                "rss": rss,
                **output_scores,
                "residual": noise.residual.name,
                "loss": noise.family.loss,
                "noise": _noise_record(noise),
            }
            for noise, rss, output_scores in zip(likelihood.noises, squares, scored, strict=True)
        },
    }
    if len(parts) == 1:
        record["noise"] = _noise_record(likelihood.noises[0])
    return cast(StatisticsRecord, plain(record))


def _at_its_most_likely(likelihood: Likelihood, predicted: Array) -> Likelihood:
    """A search that needs no estimate of the noise has made none, and nor has one that was cut short."""
    return likelihood if likelihood.latents else likelihood.changed(Noise.most_likely, predicted)


def _rss(noise: Noise, predicted: Array) -> float:
    residuals = noise.misfits(predicted) / (1 if noise.sigma is None else noise.sigma)
    return float(residuals @ residuals)


def _rank(problem: Problem, uncertainty: Uncertainty | None) -> tuple[int | None, float]:
    """How many combinations of parameters the data alone determine, and how many the fit has spent."""
    latent = int(problem.space.latent.sum())
    priors = problem.likelihood.blocks[-1]
    if uncertainty is None:
        return None, len(problem.space.names) - latent
    if not problem.likelihood.priors:
        return uncertainty.information.rank - latent, uncertainty.information.rank - latent
    from_data = np.arange(priors.stop) < priors.start
    spent = float(uncertainty.basis.variance[from_data].sum())
    return uncertainty.local.information(rows=from_data).rank - latent, spent - latent


def _deviance(likelihood: Likelihood, solution: Solution, uncertainty: Uncertainty | None) -> float | None:
    """-2 ln L less the terms in ln 2π. The priors are no part of it, and a robust loss counts as squares."""
    noises = [
        noise if noise.family.has_likelihood else replace(noise, family=NORMAL) for noise in likelihood.noises
    ]
    likelihood = replace(likelihood, noises=tuple(noises), priors=())
    deviance = float(likelihood.deviance(solution.x[None], solution.predicted[None])[0])
    if not likelihood.latents:
        return deviance
    if uncertainty is None:
        return None
    there = uncertainty.fitted.under(replace(likelihood, priors=uncertainty.likelihood.priors))
    return deviance + there.information(there.problem.space.latent).log_determinant


def _aicc(
    likelihood: Likelihood, solution: Solution, uncertainty: Uncertainty | None, spent: float
) -> float | None:
    """Under whatever dependence the errors allow for, in which each reading counts for what it tells."""
    gain = uncertainty.deviance_gain() if uncertainty else 0.0
    if uncertainty and uncertainty.problem.errors == "auto":
        likelihood = _at_its_most_likely(likelihood.unweighted(), solution.predicted)
    deviance = _deviance(likelihood, solution, uncertainty)
    if deviance is None:
        return None
    count = spent + sum(latent.unknowns for latent in likelihood.latents)
    for noise in likelihood.noises:
        count += len(noise.unknowns) + (not noise.known)
        # Every fit to these rows has these terms.
        deviance -= 0 if noise.sigma is None else 2 * float(noise.counts @ np.log(noise.sigma))
        deviance -= 0 if noise.known else noise.counts.sum()
    return aicc(deviance - gain, likelihood.readings, count)


def _noise_record(noise: Noise) -> NoiseRecord:
    """``sd`` multiplies a relative sigma. Where sigma is known it is that, if all rows have the same."""
    sd: float | None = float(noise.sd * (noise.family.scale or 1))
    if noise.known:
        sd = float(noise.sigma[0]) if noise.sigma is not None and not np.ptp(noise.sigma) else None
    return cast(NoiseRecord, {"sd": sd, **noise.estimates})
