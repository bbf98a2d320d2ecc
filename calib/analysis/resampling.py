"""Drawing resamples of a fit's data, and refitting them all as one batch."""

from dataclasses import replace

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.drivers.batched_lm import Descent
from calib.drivers.linearity import linear_parameters
from calib.evaluation.objective import Points
from calib.fitting.fitted import Fit
from calib.inference.uncertainty import Uncertainty
from calib.likelihood.likelihood import Likelihood
from calib.problem.problem import Problem
from calib.schema.tasks import RefitsAnswer

_MOST_DIRECTIONS = 50


def refit(fit: Fit, method: str, size: int, seed: np.random.SeedSequence) -> RefitsAnswer:
    """The refits that did not fail, with NaN for an entry that its resample does not determine."""
    resamples, points, settled, cause = resampled_fits(fit, method, size, seed)
    if resamples.repeats is not None:
        points.x[_lost(fit.require_errors("A bootstrap"), np.sqrt(resamples.repeats))] = np.nan
    usable = np.isfinite(points.cost)
    x = points.x[usable][:, fit.problem.space.reported]
    return RefitsAnswer(x=x, unsettled=int(np.sum(usable & ~settled)), cause=cause)


def resampled_fits(
    fit: Fit, method: str, size: int, seed: np.random.SeedSequence
) -> tuple[Likelihood, Points, Array, str | None]:
    """Some resamples, the fit to each, which of those settled, and the first cause of any failure.

    The refits keep the fit's own noises and spreads, which are not estimated again.
    """
    problem = fit.problem
    solution = fit.solution
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if method == "residuals":
            resamples = _new_readings(fit.require_errors("A bootstrap"), size, rng)
        else:
            resamples = _drawn_again(problem, solution.likelihood(problem), method, size, rng)
        plain = solution.objective(problem)
        linear = linear_parameters(plain, plain.score(solution.x[None], solution.predicted[None]))
        objective = solution.objective(problem, resamples, resamples=True)
        # Settled means within about a hundredth of a standard error.
        damping = 1e-9 if resamples.latents else 1e-5
        descent = Descent(objective, linear, tolerance=1e-4 / objective.rows, damping=damping)
        return resamples, *descent.run(np.tile(solution.x, (size, 1))), objective.meter.cause


def drawn_units(problem: Problem, method: str) -> Array:
    """For each reading, the number of the unit that is drawn. A row's outputs go together."""
    if method != "groups":
        return problem.rows.searchsorted(problem.reading_rows)
    if problem.specimens is None:
        return np.zeros(len(problem.readings), int)
    return np.unique(problem.data.labels(problem.specimens)[problem.reading_rows], return_inverse=True)[1]


def _drawn_again(
    problem: Problem, likelihood: Likelihood, method: str, size: int, rng: np.random.Generator
) -> Likelihood:
    """A row drawn three times is a row of three times the weight, so no load path is ever broken."""
    units = drawn_units(problem, method)
    count = int(units.max()) + 1
    drawn = rng.multinomial(count, np.full(count, 1 / count), size)
    # A group or a row takes its latent values with it.
    owners = np.zeros(len(problem.space.names), int)
    for parameter in {
        problem.space.owner[entries[0]] for latent in likelihood.latents for entries in latent.entries
    }:
        owners[problem.bound.structure.index[parameter]] = units
    priors = likelihood.blocks[-1]
    repeats = drawn[:, np.append(units, owners[likelihood.penalised_entries()])]
    repeats[:, priors] = 1
    offset = np.tile(np.zeros(likelihood.rows) if likelihood.offset is None else likelihood.offset, (size, 1))
    # A prior is a reading of its own, and gets its own error.
    offset[:, priors] += rng.normal(size=(size, len(likelihood.priors)))
    return replace(likelihood, repeats=repeats, offset=offset)


def _new_readings(uncertainty: Uncertainty, size: int, rng: np.random.Generator) -> Likelihood:
    local = uncertainty.local
    resamples = uncertainty.likelihood.simulate(
        local.x, local.predicted, uncertainty.basis.variance, size, rng
    )
    for noise in resamples.noises:
        if np.isnan(noise.observed).all():
            raise InputError(f'{noise.residual.name} residuals cannot be resampled. Use method = "rows".')
    return resamples


def _lost(uncertainty: Uncertainty, weights: Array) -> Array:
    """For each resample, the entries that it does not determine. A refit would leave them at the fit."""
    structure, jacobian = uncertainty.problem.structure, uncertainty.local.jacobian
    if uncertainty.information.rank > _MOST_DIRECTIONS:
        # With this many groups, what gets lost is a group whose rows were all missed.
        return np.asarray(structure.collect(np.abs(jacobian) * weights[:, None]) == 0)
    root = uncertainty.information.unblocked().root
    basis = (structure.matrix(jacobian) @ root) * weights[:, :, None]
    sizes, directions = np.linalg.eigh(basis.transpose(0, 2, 1) @ basis)
    free = root @ (directions * (sizes < 1e-10)[:, None])
    determined = ~uncertainty.information.entries.undetermined
    return np.asarray(determined & (np.linalg.norm(free, axis=2) > 1e-4 * np.linalg.norm(root, axis=1)))
