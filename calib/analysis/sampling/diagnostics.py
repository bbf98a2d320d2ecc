"""Whether chains have mixed, by the rank-normalised measures of Vehtari and others (2021)."""

from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array

LEAST_ESS = 400
MOST_RHAT = 1.05


@dataclass(frozen=True)
class Mixing:
    """One quantity's effective sample size, and its split R-hat."""

    ess: float
    rhat: float

    @classmethod
    def of(cls, chains: Array, kept: int) -> "Mixing":
        """For chains shaped (steps, walkers), of which so many draws are ``kept``, evenly spaced.

        The size is the lesser of those for the bulk and for the tails, on which an interval rests.
        """
        half = len(chains) // 2
        split = np.hstack([chains[:half], chains[-half:]])
        low, median, high = np.quantile(split, [0.05, 0.5, 0.95])
        if low == high:
            return cls(1.0, float(split.shape[1]))
        bulk = _normal_scores(split)
        folded = _normal_scores(np.abs(split - median))
        size = min(map(_effective_size, (bulk, 1.0 * (split <= low), 1.0 * (split >= high))))
        # This is what thinning leaves where the correlation falls exponentially.
        return cls(float(kept * np.tanh(size / kept)), max(_rhat(bulk), _rhat(folded)))

    @property
    def passes(self) -> bool:
        return self.ess >= LEAST_ESS and self.rhat < MOST_RHAT


def _normal_scores(chains: Array) -> Array:
    from scipy.special import ndtri

    _, places, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(ndtri((ranks - 0.375) / (chains.size + 0.25))[places].reshape(chains.shape))


def _variances(chains: Array) -> tuple[float, float]:
    """That within chains, and that of all the draws."""
    within = max(float(chains.var(axis=0, ddof=1).mean()), 1e-12)
    return within, within * (1 - 1 / len(chains)) + float(chains.mean(axis=0).var(ddof=1))


def _rhat(chains: Array) -> float:
    within, pooled = _variances(chains)
    return float(np.sqrt(pooled / within))


def _effective_size(chains: Array) -> float:
    """Autocorrelations are summed in pairs while those stay positive and fall (Geyer 1992)."""
    steps, (within, pooled) = len(chains), _variances(chains)
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(axis=0), 2 * steps, axis=0)) ** 2
    correlations = 1 - (within - np.fft.irfft(spectrum.mean(axis=1))[:steps] / steps) / pooled
    pairs = correlations[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(chains.size / max(2 * np.minimum.accumulate(pairs).clip(0).sum() - 1, 1))
