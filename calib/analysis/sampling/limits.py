"""What the sampler refuses: problems that it cannot serve, and posteriors that have no finite total."""

import numpy as np

from calib.analysis.sampling.density import Density
from calib.analysis.sampling.ridges import endless_ridges
from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.fitting.fitted import Fit
from calib.problem.pairs import Feature
from calib.problem.problem import Problem

MOST_DIMENSIONS = 30
# So many times the reach of the linearised interval is taken for infinity.
_FAR = 1e6
# A plateau matters unless its density is under about a ten-thousandth of a typical draw's.
_NEGLIGIBLE = 9.0
_ENDLESS = "the model still fits at endless values of"


def refuse_unserved(problem: Problem) -> None:
    if not problem.space.exact.names:
        raise InputError("every parameter is fixed, so there is no posterior to sample. Free one.")
    problem.refuse(Feature.POSTERIOR)
    likelihood = problem.likelihood
    size = int(np.sum(~problem.space.latent)) + sum(latent.unknowns for latent in likelihood.latents)
    if (size := size + sum(len(noise.unknowns) for noise in likelihood.noises)) > MOST_DIMENSIONS:
        raise InputError(
            f"the posterior has {size:,} dimensions, and the sampler serves {MOST_DIMENSIONS}. Fix or share "
            "some parameters, fit the groups separately with `each`, or use a bootstrap."
        )


def refuse_improper(fit: Fit) -> None:
    """As far as the fit itself shows it."""
    problem = fit.problem
    uncertainty = fit.require_errors("A posterior")
    if (free := _open_sides(problem).any(axis=0) & uncertainty.information.entries.undetermined).any():
        raise _improper(problem, free, "the data do not determine")
    fitted = uncertainty.fitted
    for noise, predicted in fitted.likelihood.parts(fitted.predicted):
        if not noise.known and np.abs(noise.residuals(predicted)).max() <= 1e-8 * noise.level(predicted):
            raise InputError(
                f"the posterior is improper: the model passes through every reading of {noise.output}, so "
                "nothing tells their noise. Give sigma."
            )


def refuse_ridges(fit: Fit) -> None:
    sides = _open_sides(fit.problem)
    if sides.any() and (endless := endless_ridges(fit, Density(fit), sides, _NEGLIGIBLE)).any():
        raise _improper(fit.problem, endless, _ENDLESS)


def refuse_endless(fit: Fit, density: Density, draws: Array) -> None:
    """A parameter may be determined near the fit, and yet fit well enough at infinity."""
    problem, x, sides = fit.problem, fit.solution.x, _open_sides(fit.problem)
    if not sides.any():
        return
    entries = density.entries
    floor = np.median(density(draws)) - _NEGLIGIBLE
    far = _FAR * fit.require_errors("A posterior").entries.reach
    # On a log scale the model could not be evaluated so far away.
    far = np.where(problem.space.log, np.minimum(far, 50), far)
    endless = np.asarray(sides.any(axis=0))
    endless[entries] &= (
        np.quantile(np.abs(draws[:, : len(entries)] - x[entries]), 0.9, axis=0) > far[entries] / 2
    )
    for side, column in np.argwhere(sides[:, entries]):
        moved = draws.copy()
        entry = entries[column]
        moved[:, column] = x[entry] + far[entry] * (1 if side else -1)
        endless[entry] |= density(moved).max() > floor
    if endless.any():
        raise _improper(problem, endless, _ENDLESS)


def _open_sides(problem: Problem) -> Array:
    """Where neither a bound nor a prior holds an entry, shaped (lower and upper, entries)."""
    space = problem.space
    return np.asarray(
        np.isinf([space.lower, space.upper]) & [not entry.prior for entry in space.entries] & ~space.latent
    )


def _improper(problem: Problem, entries: Array, cause: str) -> InputError:
    names = np.array(problem.space.names)[entries].tolist()
    return InputError(
        f"the posterior is improper: {cause} {listing(names)}, which neither a prior nor two bounds hold. "
        f"Give {'each' if len(names) > 1 else 'it'} a prior, or a min and a max."
    )
