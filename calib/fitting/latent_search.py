"""The search of a problem with latent values, which sets out from the best fit of one without."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.drivers import Driver
from calib.drivers.least_squares import polish
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.evaluation.stationarity import Slope
from calib.fitting.alternation import alternate, first_likelihood, linearised, refuse_exact_fits
from calib.inference.search_scales import SpreadScale
from calib.inference.variance_components import other_maximum, with_effects
from calib.likelihood.likelihood import Likelihood
from calib.noise.noise import Noise


class _End(NamedTuple):
    deviance: float
    settled: bool
    likelihood: Likelihood
    point: Points


def minimise_with_latents(
    objective: ProblemObjective, driver: Driver, rng: np.random.Generator
) -> tuple[Points | None, bool]:
    """The best point, and whether its variances have settled.

    It sets out with all groups alike. Their differences may throw that fit too far to come back from, so if
    it does not settle, it sets out again with every group on its own.
    """
    effects = objective.likelihood.effects
    ends = []
    for apart in (False, True) if effects else (False,):
        if (x := _without_latents(objective, driver, rng, apart)) is None:
            break
        ends.append(_end(objective, _setting_out(objective, x)))
        if ends[-1].settled:
            break
    if not ends:
        return None, True
    best = _best(ends)
    has_vanished = any(latent.vanished.any() for latent in best.likelihood.effects)
    may_be_local = has_vanished or sum(latent.unknowns for latent in effects) > 1
    if may_be_local and (other := other_maximum(linearised(objective, best.point, best.likelihood))):
        best = _best([best, _end(objective, objective.reweigh(other, best.point))])
    point = (
        best.point
        if best.likelihood is objective.likelihood
        else objective.reweigh(best.likelihood, best.point)
    )
    if not Slope.at(objective, point, verify=True).is_level(1e-5):
        point = polish(objective, point)
    return point, best.settled


def _end(objective: ProblemObjective, start: Points) -> _End:
    point, settled = alternate(objective, start)
    return _End(linearised(objective, point).deviance(), settled, objective.likelihood, point)


def _best(ends: list[_End]) -> _End:
    """One that has settled wins a draw."""
    return min(ends, key=lambda end: end.deviance - 1e-3 if end.settled else end.deviance)


def _without_latents(
    objective: ProblemObjective, driver: Driver, rng: np.random.Generator, apart: bool
) -> Array | None:
    """The objective's vector at the best fit with exact inputs and all groups alike, or else ``apart``."""
    space = objective.box
    plain = {
        name: replace(
            parameter,
            random=False,
            per_group=parameter.per_group or (apart and not parameter.fixed and parameter.random),
        )
        for name, parameter in objective.problem.parameters.items()
    }
    problem = objective.problem.with_exact_inputs().with_parameters(plain)
    simpler = ProblemObjective(problem, first_likelihood(problem), objective.meter)
    x: Array = space.start.copy()
    if not problem.space.names:
        return x if np.isfinite(objective.evaluate(x[None]).cost[0]) else None
    with simpler.holding_back(len(space.sizes)):
        search = driver.minimise(simpler, rng)
    objective.cut_short, objective.disputed = simpler.cut_short, simpler.disputed
    if not simpler.best:
        return None
    best = simpler.best if simpler.cut_short or not search else search[:1]
    if not (apart or simpler.cut_short or problem.likelihood.is_scale_free):
        refuse_exact_fits(simpler, best)
    for name in problem.space.free:
        x[space.place(name)] = best.x[0, problem.space.place(name)]
    for name, centre in space.centres.items():
        x[centre] = x[space.place(name)].mean()
    return x


def _setting_out(objective: ProblemObjective, x: Array) -> Points:
    """The point, weighted by its own residuals and by spreads that let the groups part."""

    def evened(noise: Noise, predicted: Array) -> Noise:
        variance = float(np.mean(noise.standardised(predicted) ** 2))
        return noise.scaled(variance**0.5 or 1) if noise.has_free_sd else noise

    point = objective.evaluate(x[None])
    local = linearised(objective, point, objective.likelihood.changed(evened, point.predicted[0]))
    effects = []
    for latent in local.likelihood.effects:
        scale = SpreadScale(local, latent)
        seen = latent.deviations(x) / np.sqrt(latent.levels)
        effects.append(scale.like(np.hstack([scale.around(1).root, seen])))
    return objective.reweigh(with_effects(local.likelihood, effects), point)
