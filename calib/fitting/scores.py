"""The slope of the terms of the likelihood that are not squares, and how a driver is made to follow it."""

import numpy as np

from calib.common.arrays import Array
from calib.evaluation.problem_objective import ProblemObjective
from calib.inference.linearised import Linearised
from calib.inference.variance_components import Score
from calib.noise.noise import Noise
from calib.problem.space import Space


def follows_laplace(space: Space) -> bool:
    """Whether the fit heeds Laplace's term. With noisy inputs it would flatten the curve all over again."""
    return bool(space.random) and not space.inputs


def laplace_score(objective: ProblemObjective, local: Linearised) -> Score:
    """The gradient of ln det ZᵀZ, which is 2 tr((ZᵀZ)⁻¹ Zᵀ dZ). Each row gives a term of its own."""
    space, structure = objective.box, objective.structure
    if not follows_laplace(space):
        return Score.level(len(local.x))
    information = local.information(space.latent)
    random = np.array([space.free.index(name) for name in space.random])
    index = structure.index[random]
    basis = information.loadings(local.jacobian[random], index)

    moves = 1e-3 * objective.sizes(local.x) * (space.owner == objective.evaluator.parameters[:, None])
    ends = np.clip([local.x + moves, local.x - moves], space.lower, space.upper)
    x = ends.reshape(-1, len(local.x))
    predicted = objective.evaluator.predict(x)
    slopes = np.zeros((len(x), *local.slopes.shape))
    slopes[:, random] = objective.evaluator.slopes(x, predicted, random)
    jacobians = local.likelihood.at(predicted).information_jacobian(x, predicted, slopes)
    above, below = np.split(
        np.array([basis.dot(information.loadings(shifted[random], index)) for shifted in jacobians]), 2
    )
    widths = (ends[0] - ends[1]).sum(axis=0)[structure.index[: len(moves)]]
    terms = np.zeros(local.jacobian.shape)
    terms[: len(moves)] = np.nan_to_num(2 * (above - below) / widths, posinf=0, neginf=0)
    total = structure.collect(terms[None])[0]
    return Score(total, total - local.gradient(local.change(information.entries.times(total))))


def with_scatter(local: Linearised, score: Score) -> Score:
    """A scatter that changes with the prediction makes the likelihood depend on it in one more way."""
    if not any(noise.scatter.unknowns for noise in local.likelihood.noises):
        return score
    terms = np.zeros((len(local.problem.space.sizes), len(local.predicted)))
    terms[: len(local.slopes)] = local.slopes * local.likelihood.across(Noise.scatter_score, local.predicted)
    gradient = local.problem.bound.structure.collect(terms[None])[0]
    return Score(score.total + gradient, score.profiled + gradient)


def offset_for(local: Linearised, score: Score) -> Array | None:
    """J (JᵀJ)⁻¹ g / 2. Added to the residuals, it adds g to the gradient of their squares."""
    if not score.profiled.any():
        return None
    step = local.information(local.movable).entries.times(score.profiled / 2)
    likelihood = local.likelihood
    # A driver's Jacobian is that of the deviance residuals, which for a limit is not the information's.
    slopes = likelihood.across(Noise.slope, local.predicted)
    ratios = np.ones(likelihood.rows)
    ratios[: likelihood.readings] = likelihood.across(Noise.information, local.predicted) / slopes
    return np.asarray(local.change(step) * np.nan_to_num(ratios, posinf=0, neginf=0))
