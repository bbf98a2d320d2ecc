"""The outer loop: estimate the noises and spreads at a fit, fit again under them, and repeat."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import UnsuitableData
from calib.drivers.batched_lm import Descent
from calib.drivers.least_squares import polish
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.fitting.scores import follows_laplace, laplace_score, offset_for, with_scatter
from calib.inference.linearised import Linearised
from calib.inference.variance_components import Score, most_likely
from calib.likelihood.likelihood import Likelihood
from calib.noise.noise import Noise
from calib.problem.problem import Problem

_ROUNDS = 60
_HALVINGS = 20
# Beyond those that the fit uses up, each unknown that shapes a noise needs this many rows.
_ROWS_FOR_A_SHAPE = 4
# A second look gives one output, or the data against the priors, this many times the weight.
_TRUST = 30
# The tolerance of such a look, and how near to the first look's noises it need come to be the same.
_ROUGH, _CLOSE = 1e-2, 0.1


def first_likelihood(problem: Problem) -> Likelihood:
    """Unknown noises start at a tenth of the readings' own variation, so that no unit sways the search."""

    def guessed(noise: Noise, observed: Array) -> Noise:
        middle = np.full(len(noise), noise.residual.centre(observed))
        variation = float(np.sqrt(np.mean(noise.standardised(middle) ** 2)))
        return noise if noise.known else noise.scaled((variation or noise.level(observed) or 1) / 10)

    likelihood = problem.likelihood
    return likelihood if likelihood.is_scale_free else likelihood.changed(guessed, problem.readings)


def with_robust_scales(objective: ProblemObjective, point: Points) -> Likelihood:
    """With each robust loss scaled to the residuals at a point."""
    fitted = len(objective.box.start)
    return objective.likelihood.changed(
        lambda noise, own: noise.with_robust_scale(own, fitted), point.predicted[0]
    )


def linearised(
    objective: ProblemObjective, point: Points, likelihood: Likelihood | None = None, *, verify: bool = True
) -> Linearised:
    problem = objective.problem
    predicted = point.predicted[0]
    likelihood = likelihood or objective.likelihood
    for noise, place in zip(likelihood.noises, likelihood.places, strict=True):
        if fault := noise.scatter.fault(predicted[place]):
            raise UnsuitableData(f"{problem.bound.place(place.start + fault[0])}: {fault[1]}")
    slopes = np.zeros((0, len(predicted)))
    errors = None
    if len(objective.parameters):
        slopes, errors = objective.measure(point, verify=verify)
    return Linearised(problem, likelihood.at(predicted), point.x[0], predicted, slopes, errors)


def refuse_exact_fits(objective: ProblemObjective, point: Points) -> None:
    """An output that can be fitted exactly would get an endless weight, and so would a few of its rows."""
    local = linearised(objective, point, verify=False)
    likelihood = objective.likelihood
    for noise, place in zip(likelihood.noises, likelihood.places, strict=True):
        rows = np.zeros(likelihood.rows, bool)
        rows[place] = noise.counts > 0
        count = int(rows.sum())
        is_censored = not noise.family.is_scale_free
        spare = (not noise.known) + _ROWS_FOR_A_SHAPE * len(noise.unknowns)
        if not (spare or is_censored) or count - spare >= len(local.x):
            continue
        rank = linearised(objective, point).information(rows=rows).rank
        where = f" under [outputs.{noise.output}]" if len(likelihood.noises) > 1 else ""
        if is_censored and count < (len(local.x) if len(likelihood.noises) == 1 else rank) + (
            not noise.known
        ):
            raise UnsuitableData(
                f"{noise.output} has too few real readings: {len(noise) - count} of its {len(noise)} lie "
                f"beyond a limit, and the model can pass through the other {count}. Add rows that were "
                "measured, or fix parameters."
            )
        if count <= rank and not noise.known:
            raise UnsuitableData(
                f"{noise.output} has too few rows to tell its noise: the model can pass through all "
                f"{count} of them, which would outweigh all else. Give its sigma{where}, or add rows."
            )
        if count < rank + spare:
            raise UnsuitableData(
                f"{noise.output} has too few rows to tell how its noise varies: that takes "
                f"{rank + spare} here, and it has {count}. Remove noise{where}, or add rows."
            )


def alternate(
    objective: ProblemObjective, point: Points, tolerance: float = 1e-6, seen: Sequence[Likelihood] = ()
) -> tuple[Points, bool]:
    """The point at which the fit and its variances agree, and whether that was reached.

    It gives up on coming close to variances that it has already ``seen``.
    """
    is_scale_free = objective.likelihood.is_scale_free
    last = math.inf
    scatters = any(noise.scatter.unknowns for noise in objective.likelihood.noises)
    # Foreseeing how the parameters will follow the variances saves rounds, until it first overshoots.
    foresees = not scatters
    for _ in range(_ROUNDS):
        before = objective.likelihood
        likelihood = with_robust_scales(objective, point)
        if not is_scale_free:
            local = linearised(objective, point, likelihood, verify=tolerance < _ROUGH)
            deviance = local.deviance()
            foresees = foresees and deviance <= last + 1e-3
            last = deviance
            likelihood = _reestimated(local, laplace_score(objective, local), foresees)
        start = objective.reweigh(likelihood, point)
        if any(max(_changes(other, likelihood)) < _CLOSE for other in seen):
            return start, False
        point = _refitted(objective, start, tolerance)
        if scatters or follows_laplace(objective.box):
            point = _short_of_overshoot(objective, start, point)
        gain = (start.cost[0] - point.cost[0]) / max(start.cost[0] / objective.rows, 1e-300)
        change = max(_changes(before, likelihood))
        if change < 10 * tolerance and gain < tolerance**1.5 + objective.rounding(point) ** 2:
            return point, True
        if not is_scale_free and change < 1e-3 and gain < tolerance**2:
            return point, True
    return point, is_scale_free


def best_balance(objective: ProblemObjective, point: Points) -> Points:
    """Outputs that conflict, or data and priors, may agree on several weightings. Try favouring each."""
    point = alternate(objective, point, _ROUGH)[0]
    first = objective.likelihood
    if (len(first.noises) == 1 and not first.priors) or objective.costly or not len(objective.parameters):
        return point
    seen, points = [first], [point]
    deviances = [first.deviance(point.x, point.predicted)[0]]
    for favoured in first.noises:
        if favoured.has_free_sd:
            noises = tuple(noise.scaled(1 / _TRUST) if noise is favoured else noise for noise in first.noises)
            start = objective.reweigh(replace(first, noises=noises, offset=None), point)
            points.append(alternate(objective, _refitted(objective, start, 0.1), _ROUGH, seen)[0])
            seen.append(objective.likelihood)
            # It must be plainly better, or rounding would choose among points that fit alike.
            deviances.append(seen[-1].deviance(points[-1].x, points[-1].predicted)[0] + 0.1)
    best = int(np.argmin(deviances))
    return objective.reweigh(seen[best], points[best])


def _refitted(objective: ProblemObjective, point: Points, tolerance: float) -> Points:
    has_latents = bool(objective.likelihood.latents)
    if not len(objective.parameters):
        return point
    if tolerance < _ROUGH and not has_latents:
        return polish(objective, point)
    # The block solver keeps the cost linear in the groups, and a narrow spread needs next to no damping.
    damping = 1e-9 if has_latents else 1e-4
    share = max(tolerance**2 / objective.rows, 1e-13) if tolerance < _ROUGH else tolerance**2
    descent = Descent(objective, np.zeros(0, int), tolerance=share, iterations=30, damping=damping)
    return descent.run(point.x)[0]


def _reestimated(local: Linearised, laplace: Score, foresees: bool) -> Likelihood:
    """The most likely variances, with the offset under which a driver maximises their likelihood."""
    latent = local.problem.space.latent
    following = local.movable if foresees else local.movable & latent
    there = local.under(most_likely(local, following, with_scatter(local, laplace)))
    offset = offset_for(there, with_scatter(there, laplace))
    # Laplace's term is taken as a straight slope, which along a loose direction promises gains without end.
    if foresees and offset is not None and offset @ offset > latent.sum():
        return _reestimated(local, laplace, False)
    return replace(there.likelihood, offset=offset)


def _short_of_overshoot(objective: ProblemObjective, start: Points, end: Points) -> Points:
    """A descent holds the terms that are not squares to their slope, so a long one may lose likelihood."""
    likelihood = objective.likelihood
    with_laplace = follows_laplace(objective.box)

    def deviance(point: Points) -> float:
        both = np.concatenate([start.predicted, point.predicted])
        if any(noise.scatter.fault(predicted.ravel()) for noise, predicted in likelihood.parts(both)):
            return math.inf
        if with_laplace:
            return linearised(objective, point).deviance()
        return float(likelihood.deviance(point.x, point.predicted)[0])

    # The latent values go to their mode, which may cost the other terms this much.
    limit = deviance(start) + (0.5 if likelihood.latents else 1e-9)
    for _ in range(_HALVINGS):
        if deviance(end) <= limit:
            return end
        end = objective.evaluate((start.x + end.x) / 2)
    return start


def _changes(before: Likelihood, after: Likelihood) -> Iterator[float]:
    """How far each noise and each spread has moved, as a share of its size."""
    for old, new in zip(before.noises, after.noises, strict=True):
        yield abs(math.log(new.sd / old.sd))
        yield float(sum(abs(value - old.estimates[name]) for name, value in new.estimates.items()))
    for was, now in zip(before.effects, after.effects, strict=True):
        earlier = was.root @ was.root.T
        covariance = now.root @ now.root.T
        sds = np.sqrt(np.maximum(earlier.diagonal(), covariance.diagonal()))
        change = float(np.abs((covariance - earlier) / np.outer(sds, sds)).max()) / 2
        yield 1e-3 * change if was.vanished.all() and now.vanished.all() else change
