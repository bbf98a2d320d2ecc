"""Drawing resamples of a fit's data, and refitting them all as one batch."""

import math

import numpy as np

from calib.common.arrays import Array, codes_of
from calib.common.errors import InputError
from calib.drivers.batched_lm import Descent
from calib.drivers.linearity import linear_parameters
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective, Resamples
from calib.fitting.fitted import Fit
from calib.inference.uncertainty import Uncertainty
from calib.problem.problem import Problem
from calib.schema.tasks import RefitsAnswer

_MOST_DIRECTIONS = 50


def refit(fit: Fit, method: str, size: int, seed: np.random.SeedSequence) -> RefitsAnswer:
    """The refits that did not fail, with NaN for an entry that its resample does not determine."""
    resamples, points, settled, cause = resampled_fits(fit, method, size, seed)
    if resamples.weights is not None:
        points.x[_lost(fit.require_errors("A bootstrap"), resamples.weights)] = np.nan
    usable = np.isfinite(points.cost)
    return RefitsAnswer(x=points.x[usable], unsettled=int(np.sum(usable & ~settled)), cause=cause)


def resampled_fits(
    fit: Fit, method: str, size: int, seed: np.random.SeedSequence
) -> tuple[Resamples, Points, Array, str | None]:
    """Some resamples, the fit to each, which of those settled, and the first cause of any failure.

    The refits keep the fit's own weighting: its noises and spreads are not estimated again.
    """
    solution, uncertainty, rng = fit.solution, fit.require_errors("A bootstrap"), np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if method == "residuals":
            weighting, resamples = uncertainty.weighting, _new_readings(uncertainty, size, rng)
        else:
            weighting, resamples = (
                solution.weighted(fit.problem),
                _drawn_again(fit.problem, method, size, rng),
            )
        plain = ProblemObjective(weighting)
        linear = linear_parameters(plain, plain.score(solution.x[None], solution.predicted[None]))
        objective = ProblemObjective(weighting, resamples=resamples)
        objective.evaluator.differences.adopt(solution.x, solution.steps)
        # Settled means within about a hundredth of a standard error.
        damping = 1e-9 if fit.problem.space.random else 1e-5
        descent = Descent(objective, linear, tolerance=1e-4 / objective.rows, damping=damping)
        return resamples, *descent.run(np.tile(solution.x, (size, 1))), objective.meter.cause


def drawn_units(problem: Problem, method: str) -> Array:
    """For each reading, the number of the unit that is drawn. A row's outputs go together."""
    if method != "groups":
        return problem.rows.searchsorted(problem.reading_rows)
    labels = (
        problem.data.labels(problem.group)[problem.reading_rows] if problem.group else 0 * problem.readings
    )
    return np.unique(labels, return_inverse=True)[1]


def _drawn_again(problem: Problem, method: str, size: int, rng: np.random.Generator) -> Resamples:
    """A row drawn three times is a row of three times the weight, so no load path is ever broken."""
    units, penalties = drawn_units(problem, method), problem.penalties
    count = int(units.max()) + 1
    weights = np.sqrt(rng.multinomial(count, np.full(count, 1 / count), size))
    if not penalties:
        return Resamples(weights=weights[:, units])
    # A group takes its own random values with it. A prior is a reading of its own, and gets its own error.
    levels = units[np.unique(codes_of(units)[1], return_index=True)[1]]
    effects = [weights[:, levels] for _ in penalties.effects]
    priors = np.ones((size, len(penalties) - penalties.priors.start))
    weights = np.hstack([weights[:, units], *effects, priors])
    shifts = np.hstack([0 * weights[:, : weights.shape[1] - priors.shape[1]], rng.normal(size=priors.shape)])
    return Resamples(weights=weights, shifts=shifts)


def _new_readings(uncertainty: Uncertainty, size: int, rng: np.random.Generator) -> Resamples:
    problem, local, found = uncertainty.problem, uncertainty.local, []
    for place, (noise, predicted, _) in zip(
        problem.places, local.weighting.parts(local.predicted), strict=True
    ):
        shape = size, len(predicted)
        if noise.residual.deviance:
            found.append(noise.residual.draw(np.broadcast_to(predicted, shape), rng))
            continue
        pool = local.residuals[place]
        # Outliers and relative residuals have a mean that is no error, and removing it would shift every
        # refit.
        pool = pool if noise.robust or noise.residual.name == "relative" else pool - pool.mean()
        # The residuals are inflated by as much as fitting has shrunk them.
        spare = np.sum(1 - uncertainty.basis.variance[place]) if problem.weighs else uncertainty.dof
        drawn = (
            rng.normal(size=shape) if noise.known else rng.choice(pool * math.sqrt(len(pool) / spare), shape)
        )
        found.append(noise.readings(predicted, drawn))
        if np.isnan(found[-1]).all():
            raise InputError(f'{noise.residual.name} residuals cannot be resampled. Use method = "rows".')
    if not problem.penalties:
        return Resamples(observed=np.hstack(found))
    # Penalties too are centred on the fit and given new errors, which is exact for a linear model.
    shifts = np.zeros((size, len(local.residuals)))
    shifts[:, problem.bound.rows :] = (
        rng.normal(size=(size, len(problem.penalties))) - local.residuals[problem.bound.rows :]
    )
    return Resamples(observed=np.hstack(found), shifts=shifts)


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
