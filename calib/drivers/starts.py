"""Where descents set out from."""

import numpy as np

from calib.common.arrays import Array
from calib.drivers.global_search import from_cube, latin_hypercube
from calib.evaluation.objective import Box, Objective, Points

# Soil quantities in SI units run from a permeability of 1e-12 to a modulus of 1e10.
_SCANNED_DECADES = 12
# Bounds this many times apart, or this many times as wide as the start, say little about a value's size.
_WIDE = 100
# A bound of 0 is taken as this share of the other bound, when values are drawn by decade.
_NEAR_ZERO = 1e-5


def draw(box: Box, count: int, rng: np.random.Generator) -> Array:
    """Starts that fill the bounds, as a Latin hypercube.

    Where bounds are wide, even draws would all have the size of the larger one. So a third are even,
    and the rest go by decade or stay near the user's start.
    """
    cube = latin_hypercube(count, len(box.start), rng)
    even = from_cube(box, cube)
    third = np.arange(count)[:, None] % 3
    near_start = box.start + box.typical * (cube - 0.5)
    sign = np.where(box.start < 0, -1, 1) * np.where(rng.random(cube.shape) < 0.25, -1, 1)
    about_start = np.where(third == 0, near_start, sign * box.typical * 10 ** (8 * cube - 4))
    loose = box.upper - box.lower > _WIDE * box.typical
    x = np.where(loose & _within(box, about_start), about_start, even)

    least, most = np.sort(np.abs([box.lower, box.upper]), axis=0)
    wide = ((box.lower >= 0) | (box.upper <= 0)) & (most > _WIDE * least) & np.isfinite(most)
    by_decade = np.where(box.upper > 0, most, -most) * np.where(least > 0, least / most, _NEAR_ZERO) ** cube
    x = np.where(wide & ((least > 0) | ((third == 1) & ~loose)), by_decade, x)
    return np.asarray(np.clip(np.where(box.log | (third == 2), even, x), box.lower, box.upper))


def first_usable(objective: Objective, rng: np.random.Generator) -> Points | None:
    """The user's start or, if the model fails there, a seed or the best of some draws.

    A costly model gets few draws.
    """
    first = objective.evaluate(objective.box.start[None])
    if np.isfinite(first.cost[0]):
        return first
    if len(objective.seeds):
        objective.evaluate(objective.seeds)
    for _ in range(4):
        if not objective.best:
            objective.evaluate(draw(objective.box, 3 if objective.costly else 32, rng))
    return objective.best


def scan_magnitudes(objective: Objective, around: Array, linear: Array, rng: np.random.Generator) -> Array:
    """Each nonlinear parameter in turn, and then all together, at every magnitude that its bounds allow.

    Each is also tried at the inputs' own values, since no magnitude is near enough to a date.
    """
    box = objective.box
    owner = objective.structure.owner
    nonlinear = ~np.isin(owner, linear)
    decades = np.linspace(-_SCANNED_DECADES, _SCANNED_DECADES, 4 * _SCANNED_DECADES + 1)[:, None]
    drawn = rng.uniform(-_SCANNED_DECADES, _SCANNED_DECADES, (2 * len(decades), len(owner)))
    blocks = [np.where(owner == one, _scaled(box, decades), around) for one in np.unique(owner[nonlinear])]
    if len(blocks) > 1:
        blocks += [np.where(nonlinear, _scaled(box, powers), box.start) for powers in (decades, drawn)]
    places = objective.landmarks()[:, None]
    blocks += [np.where(owner == one, places, box.start) for one in np.unique(owner[nonlinear & ~box.log])]
    x = np.concatenate([around[None], *blocks])
    return np.asarray(x[_within(box, x).all(axis=1)])


def redraw(objective: Objective, around: Array, linear: Array, count: int, rng: np.random.Generator) -> Array:
    """Copies of a point, each with some nonlinear parameters drawn afresh or put at an input's value.

    A model of several terms often has all but one right, and a wholly new start would lose them.
    """
    box = objective.box
    owner = objective.structure.owner
    fresh = rng.permuted(draw(box, count, rng), axis=0)
    if len(landmarks := objective.landmarks()):
        places = np.quantile(landmarks, rng.random(fresh.shape))
        fresh = np.where((rng.random(fresh.shape) < 1 / 3) & _within(box, places) & ~box.log, places, fresh)
    lots = rng.random((count, len(objective.parameters)))
    lots[:, linear] = np.inf
    how_many = 1 + np.arange(count)[:, None] % max(1, lots.shape[1] - len(linear))
    return np.where((lots.argsort(axis=1).argsort(axis=1) < how_many)[:, owner], fresh, around)


def best_of_each_group(objective: Objective, ends: Points) -> Array:
    """Each group's values from the start that fitted it best. No one start suits many groups at once."""
    ends = ends[np.isfinite(ends.cost)].ranked()
    entries = objective.structure.blocks[2]
    winners = objective.structure.sum_by_level(ends.residuals**2).argmin(axis=0)
    x = ends.x[:1].copy()
    x[0, entries] = ends.x[winners[:, None], entries]
    return x


def _within(box: Box, x: Array) -> Array:
    return np.asarray((x >= box.lower) & (x <= box.upper))


def _scaled(box: Box, decades: Array) -> Array:
    size = np.where((box.start < 0) | (box.upper <= 0), -box.typical, box.typical)
    return np.asarray(np.where(box.log, box.start + np.log(10) * decades, size * 10**decades))
