"""Errors that are correlated along a test, falling exponentially with distance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.noise.scatter import Unknown


class _Correlation(Unknown):
    """Searched as -ln(1 - ρ), since a logger's readings may correlate by 0.9999."""

    def to_search(self, value: float) -> float:
        return -math.log1p(-value)

    def from_search(self, value: float) -> float:
        return -math.expm1(-value)


CORRELATION = _Correlation("correlation", 0.0, 0.0, 1 - 1e-6)


@dataclass(frozen=True, eq=False)
class Serial:
    """Readings at ``positions`` within the tests that ``codes`` number.

    A ``correlation`` is that of two readings at the median spacing. Given its neighbour, a reading owes
    nothing to those before it, so whitening takes one subtraction and no matrix.
    """

    codes: Array
    positions: Array

    def take(self, index: Array) -> "Serial":
        return Serial(self.codes[index], self.positions[index])

    @cached_property
    def order(self) -> Array:
        return np.lexsort((self.positions, self.codes))

    @cached_property
    def previous(self) -> Array:
        """Each reading's neighbour before it, or itself if it is the first of its test."""
        previous = np.arange(len(self.codes))
        before = self.order[:-1]
        after = self.order[1:]
        previous[after] = np.where(self.codes[before] == self.codes[after], before, after)
        return previous

    @cached_property
    def follows(self) -> Array:
        return np.asarray(self.previous != np.arange(len(self.codes)))

    @cached_property
    def distances(self) -> Array:
        return np.where(self.follows, self.positions - self.positions[self.previous], np.inf)

    @cached_property
    def spacing(self) -> float:
        return float(np.median(self.distances[self.follows])) if self.follows.any() else 1.0

    def links(self, correlation: Array | float) -> tuple[Array, Array]:
        """Each reading's correlation with its neighbour, and the share of its scatter that is its own."""
        carried = correlation ** (self.distances / self.spacing)
        return carried, np.sqrt(np.maximum(1 - carried**2, 1e-300))

    def whiten(self, values: Array, correlation: Array | float) -> Array:
        carried, fresh = self.links(correlation)
        return np.asarray((values - carried * values[..., self.previous]) / fresh)

    def whiten_transposed(self, values: Array, correlation: Array | float) -> Array:
        carried, fresh = self.links(correlation)
        return np.asarray(values / fresh - np.bincount(self.previous, carried * values / fresh, len(fresh)))

    def colour(self, values: Array, correlation: Array | float) -> Array:
        """The inverse of ``whiten``."""
        carried, fresh = self.links(correlation)
        coloured: Array = values * fresh
        for reading in self.order:
            coloured[..., reading] += carried[reading] * coloured[..., self.previous[reading]]
        return coloured
