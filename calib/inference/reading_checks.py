"""Warnings about the readings: those that drive the answer, and what the errors cannot make up for."""

import math
from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Array, codes_of
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.inference.goodness_of_fit import t_quantile
from calib.inference.residual_errors import SIGMA_LEVEL
from calib.inference.uncertainty import Uncertainty
from calib.noise.robust import robust_scale

# Leaving out a row or a group is worth a word if it moves a parameter by this many standard errors.
_ROW_SHIFT, _GROUP_SHIFT = 2.0, 3.0
# In a short test some row always has a large say, so it must also lie further off than chance explains.
_FALSE_ALARMS = 0.02
_NEIGHBOURS = 10
_MOST_NUMBERS = 30_000_000


def reading_notices(uncertainty: Uncertainty) -> Iterator[Notice]:
    if not uncertainty.has_residuals:
        return
    yield from _understated_sigmas(uncertainty)
    yield from _missed_shape(uncertainty)
    space, entries = uncertainty.problem.space, uncertainty.information.entries
    watched = np.flatnonzero(~entries.undetermined & ~space.own)
    spare = uncertainty.likelihood.rows - uncertainty.information.rank
    if spare >= 4 and 0 < len(watched) * uncertainty.likelihood.rows <= _MOST_NUMBERS:
        # How far each watched entry moves, in its textbook errors, along each direction.
        pulls = entries.shared[watched] / entries.error[watched, None]
        names = [space.names[entry] for entry in watched]
        yield from _influential_rows(uncertainty, pulls, names, spare)
        yield from _influential_groups(uncertainty, pulls, names)


def _understated_sigmas(uncertainty: Uncertainty) -> Iterator[Notice]:
    from scipy.special import chdtrc

    fitted = uncertainty.fitted
    for output, (noise, predicted) in enumerate(fitted.likelihood.parts(fitted.predicted)):
        dof = uncertainty.textbook.spares[output]
        if not (noise.known and noise.sigma is not None and dof > 0.5):
            continue
        residuals = noise.decorrelate(noise.weigh(noise.standardised(predicted))) * (noise.counts > 0)
        ratio = math.sqrt(residuals @ residuals / dof)
        if not noise.family.has_likelihood:
            # The median tells the noise as well as the squares of 37 % of the rows would.
            ratio = robust_scale(residuals, round(len(residuals) - dof))
            dof = 0.37 * dof
        if chdtrc(dof, dof * ratio**2) < SIGMA_LEVEL:
            of = f" of {noise.output}" if len(fitted.likelihood.noises) > 1 else ""
            rest_on = "the residuals" if uncertainty.dependences[output] else "sigma all the same"
            yield Notice(
                "sigma-too-small",
                f"The residuals{of} are {ratio:.3g} times as large as sigma allows. The errors rest on "
                f"{rest_on}.",
                "Check sigma and the model, or use relative_sigma.",
            )


def _missed_shape(uncertainty: Uncertainty) -> Iterator[Notice]:
    """Residuals that keep their sign over much of each curve, and not because the specimens differ."""
    outputs = []
    along: dict[str, None] = {}
    for noise, dependence in zip(uncertainty.likelihood.noises, uncertainty.dependences, strict=True):
        if dependence and dependence.correlation and dependence.misses_shape and not uncertainty.by_groups:
            outputs.append(noise.output)
            along[dependence.correlation.along] = None
    if outputs:
        of = f" of {listing(outputs)}" if len(uncertainty.likelihood.noises) > 1 else ""
        yield Notice(
            "residual-trend",
            f"The residuals{of} follow a trend in {listing(along)}: the model misses the curve's shape, or "
            "the readings drift. The intervals are wide for that reason.",
            "Try another form of the model, or another residual scale.",
        )


def _influential_rows(
    uncertainty: Uncertainty, pulls: Array, names: list[str], spare: int
) -> Iterator[Notice]:
    """By one Gauss-Newton step."""
    problem, likelihood = uncertainty.problem, uncertainty.likelihood
    readings = slice(likelihood.readings)
    basis, residuals = uncertainty.basis[readings], uncertainty.residuals[readings]
    slack = np.maximum(1 - basis.variance, 1e-8)
    leverage = np.abs(basis.shared @ pulls.T)
    is_known = all(noise.known for noise in likelihood.noises)
    noise = (
        1.0
        if is_known
        else _noise_without_each(np.sum(uncertainty.residuals**2), residuals**2 / slack, spare)
    )
    shifts = leverage * np.abs(residuals / slack / noise)[:, None]
    if all(noise.family.is_normal or not noise.family.is_scale_free for noise in likelihood.noises):
        is_outlier = _outliers(uncertainty, residuals / np.sqrt(slack), spare)
        # A row far out along an input drags the curve to itself, and so hides its own residual.
        is_far_out = 1 - slack > max(0.5, 4 * uncertainty.information.rank / len(slack))
        shifts[~is_outlier & ~is_far_out] = 0
    shifts[(slack <= 1e-8)[:, None] & (leverage > 0.1)] = np.inf
    if (driving := np.flatnonzero(shifts.max(axis=1) > _ROW_SHIFT)).size:
        row = driving[shifts[driving].max(axis=1).argmax()]
        others = problem.reading_rows[driving[driving != row]]
        yield Notice(
            "influential-row",
            f"{problem.bound.place(row)} drives the answer: without it, {_moves(names, shifts[row])}.",
            f"Check that reading. Others: {problem.data.listed(others, 5)}."
            if len(others)
            else "Check that reading.",
        )


def _noise_without_each(squares: Array, removed: Array, spare: int) -> Array:
    return np.asarray(np.sqrt(np.maximum(squares - removed, 1e-12 * squares) / (spare - 1)))


def _outliers(uncertainty: Uncertainty, studentised: Array, spare: int) -> Array:
    """Which readings lie further off than chance explains, beside those that should be like them."""
    likelihood = uncertainty.likelihood
    probability = 1 - _FALSE_ALARMS / 2 / len(studentised)
    even = studentised / likelihood.across(lambda noise, own: noise.weigh(np.ones(len(own))), studentised)
    if all(noise.known for noise in likelihood.noises):
        limits = np.full(len(even), t_quantile(math.inf, probability))
    else:
        squares = uncertainty.residuals @ uncertainty.residuals
        limits = t_quantile(spare - 1, probability) * _noise_without_each(squares, even**2, spare)
    for place, dependence in zip(likelihood.places, uncertainty.dependences, strict=True):
        if dependence and dependence.scatter:
            # One wild reading can pass for scatter that grows, so each is held against those of its size.
            order = place.start + np.argsort(dependence.series.sizes, kind="stable")
            window = min(_NEIGHBOURS, len(order) - 1) + 1
            sums = np.convolve(even[order] ** 2, np.ones(window), "valid")
            sums = np.pad(sums, (window // 2, (window - 1) // 2), "edge")
            limits[order] = t_quantile(window - 1, probability) * _noise_without_each(
                sums, even[order] ** 2, window
            )
    return np.asarray(np.abs(even) >= limits)


def _influential_groups(uncertainty: Uncertainty, pulls: Array, names: list[str]) -> Iterator[Notice]:
    problem, clusters = uncertainty.problem, uncertainty.clusters
    if not clusters or clusters.count < 3:
        return
    moved = np.abs(clusters.without_each() @ pulls.T)
    # A group that tells much moves the answer far by chance alone.
    moved *= moved > _GROUP_SHIFT * clusters.chance_moves(pulls)
    if uncertainty.allowed_for:
        # Where all groups differ, each has a say. One drives the answer only if it outweighs the rest.
        moved *= moved**2 > (moved**2).sum(axis=0) * max(
            0.5, 1 - 1 / clusters.count**0.5, 2.5 / clusters.count
        )
    if moved.max() > _GROUP_SHIFT:
        worst = int(moved.max(axis=1).argmax())
        group = codes_of(problem.data.labels(str(problem.specimens))[problem.reading_rows])[0][worst]
        yield Notice(
            "influential-group",
            f"{problem.specimens} {group} drives the answer: without it, {_moves(names, moved[worst])}.",
            "Check that group, and judge the model with groups left out.",
        )


def _moves(names: list[str], shifts: Array) -> str:
    name = names[shifts.argmax()]
    shift = shifts.max()
    if shift == math.inf:
        return f"{name} is undetermined"
    return f"{name} moves by about {shift:.2g} standard errors"


def robust_notices(uncertainty: Uncertainty) -> Iterator[Notice]:
    """Name the rows that a robust loss has set aside, and the parameters that rest on them."""
    problem, fitted = uncertainty.problem, uncertainty.fitted
    aside = np.zeros(fitted.likelihood.rows, bool)
    for (noise, predicted), place in zip(
        fitted.likelihood.parts(fitted.predicted), problem.places, strict=True
    ):
        if noise.has_collapsed(predicted):
            yield Notice(
                "no-robust-scale",
                "The fit passes exactly through most rows, as happens with rounded readings, so a robust "
                "loss cannot tell the noise and there are no errors.",
                'Give sigma, or use loss = "squares".',
            )
            return
        if not noise.family.has_likelihood and noise.family.scale:
            aside[place] = np.abs(noise.standardised(predicted)) > 4 * noise.family.scale
    if not aside.any():
        return
    rows = np.unique(problem.reading_rows[np.flatnonzero(aside)])
    yield Notice(
        "outliers",
        f"The {problem.loss} loss all but sets aside {problem.data.listed(rows)} of {problem.data.name}. "
        "RSS, "
        "RMSE and R² still count them.",
        f"Check {'those readings' if len(rows) > 1 else 'that reading'}.",
    )
    effects = fitted.jacobian**2
    there, everywhere = problem.structure.collect(np.array([effects * aside, effects]))
    if resting := np.array(problem.space.names)[there > 0.4 * everywhere].tolist():
        yield Notice(
            "rests-on-outliers",
            f"Much of what is known of {listing(resting)} comes from those rows, so "
            "the fit may have kept the wrong rows, which no error shows.",
            "Add readings there.",
        )
