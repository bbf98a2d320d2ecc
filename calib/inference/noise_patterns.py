"""The patterns that residuals are tried for, each as a set of variance profiles with their prior.

Scatter that changes is a profile over the predictions' sizes. So is correlation, over the frequencies of each
specimen's cosine transform, in which a stationary noise is nearly independent. Rows of nearly the same size
or frequency share a bin, so the work grows only in step with the rows.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calib.common.arrays import Array

# Scatter is (floor² + prediction²) to half a power, with the floor as a share of the largest prediction.
POWERS, FLOORS = (grid.ravel() for grid in np.meshgrid(np.r_[-8:0, 1:13] / 8, [1e-3, 1e-2, 1e-1]))
_WHITE_SHARES = 1 / (1 + 10 ** np.arange(-1, 5.1, 0.5))
# Spectra: the order of smoothness, the ratio between lengths, the shares of white noise, and their prior.
_SPECTRA = (
    (1, 1.15, np.zeros(1), 0.7),
    (1, 1.6, _WHITE_SHARES, 0.15),
    (2, 1.6, np.append(_WHITE_SHARES, 0), 0.15),
)
# Among several specimens, a correlation that outlasts them by this much is an offset for each.
_OUTLASTING = 30


class Bins:
    """Rows pooled by their whole-number ``keys``."""

    def __init__(self, keys: Array) -> None:
        self._order = np.argsort(keys, kind="stable")
        ordered = keys[self._order]
        self._starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        self.counts = np.diff(self._starts, append=len(keys))
        self.codes = np.empty(len(keys), int)
        self.codes[self._order] = np.repeat(np.arange(len(self.counts)), self.counts)

    def means(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.codes, values) / self.counts)

    def products(self, columns: Array) -> Array:
        """columnsᵀ columns within each bin, flattened."""
        columns = columns[self._order]
        if columns.size * columns.shape[1] < 200_000:
            outer = (columns[:, :, None] * columns[:, None]).reshape(len(columns), -1)
            return np.asarray(np.add.reduceat(outer, self._starts))
        return np.array([(rows.T @ rows).ravel() for rows in np.split(columns, self._starts[1:])])


@dataclass(frozen=True, eq=False)
class Profiles:
    """The ``variances`` have a row for each candidate and a column for each of the ``bins``.

    ``reaches`` says over how many rows each candidate's errors go together, and ``smooth`` whether smoothly.
    """

    bins: Bins
    variances: Array
    prior: Array
    reaches: Array
    smooth: Array

    def of_rows(self, candidate: int) -> Array:
        """Each row's standard deviation."""
        return np.asarray(np.sqrt(self.variances[candidate])[self.bins.codes])


def flat_profile(rows: int) -> Profiles:
    return Profiles(Bins(np.zeros(rows, int)), np.ones((1, 1)), np.ones(1), np.ones(1), np.zeros(1))


def scatter_profiles(sizes: Array) -> Profiles:
    """For predictions with these sizes, as shares of the largest."""
    bins = Bins(np.round(50 * np.log(sizes + 1e-4)).astype(int))
    variances = (FLOORS[:, None] ** 2 + bins.means(sizes) ** 2) ** POWERS[:, None]
    return Profiles(
        bins, variances, np.full(len(POWERS), 1 / len(POWERS)), np.ones(len(POWERS)), np.zeros(len(POWERS))
    )


@dataclass(frozen=True, eq=False)
class Cosines:
    """The orthonormal cosine transform of each specimen's rows, along one ``order``.

    That has the specimens of one length together. ``runs`` gives each length, and how many have it.
    """

    order: Array
    runs: tuple[tuple[int, int], ...]

    def transform(self, columns: Array) -> Array:
        return self._by_specimen(columns[self.order], 2)

    def filtered(self, columns: Array, gains: Array) -> Array:
        """The columns, with each frequency multiplied by its gain."""
        filtered = np.empty_like(columns)
        filtered[self.order] = self._by_specimen(self.transform(columns) * gains[:, None], 3)
        return filtered

    def _by_specimen(self, columns: Array, kind: int) -> Array:
        from scipy.fft import dct

        first = 0
        for length, count in self.runs:
            rows = columns[first : first + length * count]
            rows[:] = dct(rows.reshape(count, length, -1), kind, axis=1, norm="ortho").reshape(rows.shape)  # type: ignore[call-overload]
            first += length * count
        return columns


@lru_cache(maxsize=8)
def spectra(runs: tuple[tuple[int, int], ...]) -> Profiles:
    """Rough noise, the same under white noise, and smooth noise, each with many lengths of correlation."""
    frequencies = np.concatenate([np.tile(np.arange(length) / length, count) for length, count in runs])
    roughness = 4 * np.sin(np.pi * frequencies / 2) ** 2
    bins = Bins(np.round(10 * np.log(roughness + 1e-300)).astype(int))
    roughness = bins.means(roughness)
    longest = runs[-1][0]
    span = longest if len(frequencies) == longest else _OUTLASTING * longest
    variances, prior, reaches, smooth = [], [], [], []
    for order, ratio, whites, share in _SPECTRA:
        lengths = np.geomspace(0.5, span / order, math.ceil(math.log(2 * span / order, ratio)) + 1)
        spectrum = (1 + lengths[:, None] ** 2 * roughness) ** -order
        spectrum /= (spectrum @ bins.counts / len(frequencies))[:, None]
        for white in whites:
            variances.append(white + (1 - white) * spectrum)
            prior.append(share / len(whites) * lengths**-0.5 / np.sum(lengths**-0.5))
            reaches.append(np.minimum(order * lengths, longest))
            smooth.append(np.full(len(lengths), order > 1))
    return Profiles(bins, np.vstack(variances), *map(np.concatenate, (prior, reaches, smooth)))
