"""What the global drivers share: the unit cube that they search, and the polish that follows."""

from collections.abc import Callable

import numpy as np

from calib.common.arrays import Array
from calib.drivers.batched_lm import Descent
from calib.drivers.least_squares import polish
from calib.drivers.linearity import linear_parameters
from calib.evaluation.differences import collinear
from calib.evaluation.objective import Box, Objective, Points

# Costs that differ by less than this share are the same fit.
ALIKE = 1e-5
_SAMPLE_ROWS = 1000
_POLISH_SHARE = 0.25
# With no bound, a search reaches this many e-foldings, about a hundredfold, from the start.
_REACH = 5.0

Search = Callable[[Objective, np.random.Generator], Points | None]


def search_and_polish(
    search: Search, objective: Objective, rng: np.random.Generator, polished: bool
) -> Points | None:
    """Search, on a sample of the rows if there are many, and then polish on all of them."""
    if not polished:
        search(objective, rng)
        return objective.best
    sample = objective.on_sample(max(_SAMPLE_ROWS, 50 * len(objective.box.start)), rng)
    optima = None
    try:
        with objective.holding_back((_POLISH_SHARE * objective.remaining) // 1):
            optima = search(sample, rng)
    except KeyboardInterrupt:
        if sample.best and sample is not objective:
            objective.evaluate(sample.best.x)
        raise
    if sample is not objective:
        objective.disputed = sample.disputed
        if sample.best:
            optima = objective.evaluate(optima.x[:8] if optima else sample.best.x)
        if not objective.best:
            # The sample missed rows on which its best points fail.
            optima = search(objective, rng)
    if not objective.best:
        return None
    best = (
        optima[:1]
        if optima and objective.level_with(objective.best, optima.cost[0], ALIKE)
        else objective.best
    )
    in_valley = (
        not optima or objective.structure.grouped or collinear(objective.accurate_jacobian(best)[0], 0.03)
    )
    if in_valley and len(linear := linear_parameters(objective, best)):
        # SciPy would crawl along a curved valley, which solving for the linear parameters straightens.
        best = (best + Descent(objective, linear, tolerance=1e-9, damping=1e-5).run(best.x)[0]).ranked()[:1]
    # After a descent little is left to do, and a long first step would only wander where the loss is level.
    best = polish(objective, best, stride=1e-3 if optima else 1)
    return best + optima if optima else best


def from_cube(box: Box, cube: Array) -> Array:
    """Map the unit cube to vectors: evenly between bounds, and ever more sparsely where there are none."""
    low, high = _cube_ends(box)
    along = low + cube * (high - low)
    away = np.where(box.log, along, box.typical * np.sinh(np.clip(along, -_REACH, _REACH)))
    x = np.where(np.isfinite(box.upper - box.lower), along, box.start + away)
    return np.asarray(np.clip(x, box.lower, box.upper))


def starts_in_cube(objective: Objective) -> Array:
    """The user's start, and then any seeds."""
    x = np.concatenate([objective.box.start[None], objective.seeds])
    low, high = _cube_ends(objective.box)
    return np.asarray(np.clip((_along(objective.box, x) - low) / (high - low), 0, 1))


def latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Points that fall once in every slice of each axis. scipy.stats would cost a second to import."""
    return (rng.random((count, dimensions)).argsort(axis=0) + rng.random((count, dimensions))) / count


def _cube_ends(box: Box) -> Array:
    return _along(box, np.array([box.lower, box.upper]))


def _along(box: Box, x: Array) -> Array:
    """Vectors on the scale that the cube divides evenly."""
    away = np.where(box.log, x - box.start, np.arcsinh((x - box.start) / box.typical))
    reach = np.where(box.log, 2 * _REACH, _REACH)
    return np.where(np.isfinite(box.upper - box.lower), x, np.clip(away, -reach, reach))
