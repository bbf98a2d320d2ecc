"""The openings between the grains of a granular filter.

The packings are Silveira's, the grains are weighted by surface area, and the states between densest and
loosest follow Locke, Indraratna & Adikari (2001). Putting them together so is our reconstruction.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from calib.common.arrays import Array, read_only
from calib.common.checks import number
from calib.common.errors import InputError
from calib.models.grading.curve import Grading

# Size classes for three and for four grains. Each gives some 50,000 distinct groups.
_CLASSES = {3: 64, 4: 32}
# The probabilities at which a distribution is kept. Many layers reach far into the small end.
_LEVELS = np.concatenate([[0], np.geomspace(1e-9, 0.02, 300, endpoint=False), np.linspace(0.02, 1, 491)])


def densest(diameters: ArrayLike) -> Array:
    """The diameter of the circle between three touching grains, given along the first axis."""
    a, b, c = 1 / np.asarray(diameters, dtype=float)
    return np.asarray(1 / (a + b + c + 2 * np.sqrt(a * b + b * c + a * c)))


def loosest(diameters: ArrayLike) -> Array:
    """The diameter of a circle as large as the most that a ring of four grains can enclose.

    No search is needed. The void is largest when a pressure inside it would leave the ring at rest,
    which is when one circle touches all four lines between centres at the grains' contacts. That circle
    cuts every grain at right angles, so no two overlap, and their order does not matter.
    """
    radii = np.asarray(diameters, dtype=float) / 2
    inner = np.sqrt(radii.prod(axis=0) * (1 / radii).sum(axis=0) / radii.sum(axis=0))
    void = (radii * (inner - radii * np.arctan(inner / radii))).sum(axis=0)
    return np.asarray(np.sqrt(4 / np.pi * np.maximum(void, 0)))


@dataclass(frozen=True, eq=False)
class Constrictions:
    """The constriction sizes of a filter at one density, and its ``median_grain`` by surface area, in mm.

    Where the filter's grading stops short of 0 % the distribution is not ``complete``. It is then the
    coarsest that the missing fines allow, and the true one may be finer to any degree.
    """

    sizes: Array
    median_grain: float
    complete: bool

    def size(self, percent: ArrayLike) -> Array:
        """The size that a percent of the constrictions are smaller than.

        Args:
            percent: One percent, or several.

        Returns:
            Each size in mm.
        """
        return np.asarray(np.interp(np.asarray(percent) / 100, _LEVELS, self.sizes))

    def finer(self, size: Array) -> Array:
        """The percent of the constrictions that are smaller than each size in mm."""
        return np.asarray(100 * np.interp(size, self.sizes, _LEVELS))

    def size_range(self, percent: ArrayLike) -> tuple[Array, Array]:
        size = self.size(percent)
        return size * self.complete, size

    def layers(self, thickness: float) -> int:
        """How many constrictions a grain meets on its way through a thickness in mm."""
        return max(1, math.floor(thickness / self.median_grain + 1e-9))

    def scaled(self, factor: float) -> "Constrictions":
        return replace(self, sizes=read_only(self.sizes * factor), median_grain=self.median_grain * factor)


def constrictions(grading: Grading, relative_density: float) -> Constrictions:
    """The constriction size distribution of a granular filter.

    Args:
        grading: The filter's grading, up to 100 % passing.
        relative_density: From 0 at the loosest to 1 at the densest.

    Returns:
        The distribution. Its ``size(percent)`` is in mm.
    """
    if not 0 <= number("relative_density", relative_density) <= 1:
        raise InputError(f"relative_density is {relative_density:g}, but it must lie between 0 and 1.")
    if grading.passing[-1] < 100:
        raise InputError(
            f"the filter's grading ends at {grading.passing[-1]:g} % passing. Add the sieve that all passes."
        )
    dense, loose, median = _states(grading)
    sizes = dense + _LEVELS * (1 - relative_density) * np.maximum(loose - dense, 0)
    return Constrictions(read_only(sizes), median, complete=bool(grading.passing[0] == 0))


def by_surface(grading: Grading, shares: Array) -> Array:
    """The grain sizes below which these shares of the surface lie. Unmeasured fines sit at the last sieve."""
    sizes = grading.sizes
    mass = np.diff(grading.passing)
    log = grading.interpolation == "log"
    # Surface is mass over diameter, so inside a class it grows evenly along this axis.
    axis = -1 / sizes if log else np.log(sizes)
    surface = mass * np.diff(axis) / np.diff(np.log(sizes) if log else sizes)
    summed = np.cumsum([0, grading.passing[0] / sizes[0], *surface])
    positions = np.interp(shares * summed[-1], summed, [axis[0], *axis])
    return np.asarray(-1 / positions if log else np.exp(positions))


@lru_cache(maxsize=256)
def _states(grading: Grading) -> tuple[Array, Array, float]:
    median = float(by_surface(grading, np.array(0.5)))
    return _distribution(grading, densest, 3), _distribution(grading, loosest, 4), median


def _distribution(grading: Grading, opening: Callable[[Array], Array], grains: int) -> Array:
    shares, groups, chances = _groups(grains)
    sizes = opening(by_surface(grading, shares)[groups])
    order = np.argsort(sizes)
    chances = chances[order]
    return np.asarray(np.interp(_LEVELS, np.cumsum(chances) - chances / 2, sizes[order]))


@cache
def _groups(grains: int) -> tuple[Array, Array, Array]:
    """The middle of each class, every group of classes, and the chance of drawing each group."""
    count = _CLASSES[grains]
    # Narrow classes at the fine end, because the smallest constrictions decide what a thick filter holds.
    edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    groups = np.array(list(itertools.combinations_with_replacement(range(count), grains))).T
    repeats = [(groups[: place + 1] == groups[place]).sum(axis=0) for place in range(grains)]
    chances = np.diff(edges)[groups].prod(axis=0) * math.factorial(grains) / np.prod(repeats, axis=0)
    return (edges[:-1] + edges[1:]) / 2, groups, chances
