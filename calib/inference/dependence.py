"""What one output's residuals show: neighbours that err alike, and scatter that changes.

Each pattern is a set of candidates, weighed by their restricted likelihood. A pattern counts if its Bayes
factor over plain noise passes a gate. The errors are then those of the fit as it was made, averaged over the
candidates in logarithms, and their disagreement lowers the degrees of freedom.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.inference.noise_patterns import (
    FLOORS,
    POWERS,
    Cosines,
    Profiles,
    flat_profile,
    scatter_profiles,
    spectra,
)

# With fewer degrees of freedom than this, residuals show nothing.
FEWEST_SPARE = 4
_SCATTER_GATE = 3
_MOST_ORDERS = 3
# A candidate is dropped if its weight is under this share of the best one's.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Series:
    """One output's unweighted ``residuals``, orthogonal to the orthonormal ``design`` of the fit.

    They have so many ``spare`` degrees of freedom. ``specimens`` numbers each row's, and ``keys`` holds what
    its rows might be ordered by. A scatter that was fitted ``has_scatter`` allowed for already.
    """

    design: Array
    residuals: Array
    spare: float
    predicted: Array
    specimens: Array
    keys: Mapping[str, Array]
    has_scatter: bool

    @cached_property
    def columns(self) -> Array:
        return np.column_stack([self.design, self.residuals])

    @cached_property
    def sizes(self) -> Array:
        sizes = np.abs(self.predicted)
        return np.asarray(sizes / (sizes.max() or 1))

    @cached_property
    def orders(self) -> dict[str, Cosines]:
        """The distinct ways of ordering each specimen's rows."""
        lengths = np.bincount(self.specimens)
        runs = tuple(
            (length, count) for length, count in enumerate(np.bincount(lengths).tolist()) if length * count
        )
        grouping = (self.specimens, lengths[self.specimens]) if len(lengths) > 1 else ()
        orders: dict[str, Cosines] = {}
        for name, key in self.keys.items() if runs[-1][0] > 1 else ():
            if not any(self._runs_along(key, cosines.order) for cosines in orders.values()):
                orders[name] = Cosines(np.lexsort((key, *grouping)), runs)
        return orders

    def _runs_along(self, key: Array, order: Array) -> bool:
        steps = np.diff(key[order])[np.diff(self.specimens[order]) == 0]
        return not ((steps > 0).any() and (steps < 0).any())

    @property
    def threshold(self) -> float:
        """The score of a first test below which a gate is hardly ever passed."""
        return min(0.7 + len(self.residuals) / 100, 2)

    def correlation_score(self, cosines: Cosines) -> float:
        """The first test: the largest z score of neighbours' correlation, among rows and among their sums."""
        values = self.residuals[cosines.order]
        best = -math.inf
        fitted = len(values) - self.spare
        while True:
            correlation = values[1:] @ values[:-1] / (values @ values or 1)
            best = max(best, (correlation + min(fitted / len(values), 0.5)) * math.sqrt(len(values)))
            if len(values) < 48:
                return best
            values = values[: len(values) // 4 * 4].reshape(-1, 4).sum(axis=1)

    def scatter_score(self) -> float:
        """The first test: the z score of the residuals' sizes against the predictions'."""
        slack = np.maximum(1 - np.einsum("nr,nr->n", self.design, self.design), 1e-3)
        table = np.array([np.abs(self.residuals) / np.sqrt(slack), self.sizes, np.log(self.sizes + 1e-2)])
        table -= table.mean(axis=1, keepdims=True)
        products = table @ table.T
        squares = products[0, 1:] ** 2 / (products[0, 0] * products.diagonal()[1:] + 1e-300)
        return math.sqrt(squares.max() * len(slack))


@dataclass(frozen=True, eq=False)
class Average:
    """The candidates of one pattern that matter, with their posterior ``weights``, the best first.

    Each has the variance of its profile times its ``level``.
    """

    profiles: Profiles
    candidates: Array
    weights: Array
    levels: Array
    log_bayes_factor: float

    @classmethod
    def of(cls, profiles: Profiles, columns: Array, spare: float) -> "Average":
        """By the Cholesky factor of [X r]ᵀ V⁻¹ [X r], whose diagonal gives ln det XᵀV⁻¹X and the RSS."""
        size = columns.shape[1]
        bins = profiles.bins
        variances = np.vstack([profiles.variances, np.ones(len(bins.counts))])
        products = ((1 / variances) @ bins.products(columns)).reshape(-1, size, size)
        diagonals = np.linalg.cholesky(products * (1 + 1e-11 * np.eye(size))).diagonal(axis1=1, axis2=2)
        logs = np.log(diagonals)
        likelihoods = -np.log(variances) @ bins.counts / 2 - logs[:, :-1].sum(axis=1)
        likelihoods -= (len(columns) - size + 1) * logs[:, -1]
        peak = likelihoods[:-1].max()
        weights = profiles.prior * np.exp(likelihoods[:-1] - peak)
        candidates = np.argsort(-weights)[: int(np.sum(weights > _NEGLIGIBLE * weights.max()))]
        return cls(
            profiles,
            candidates,
            weights[candidates] / weights[candidates].sum(),
            diagonals[candidates, -1] ** 2 / spare,
            float(peak + np.log(weights.sum()) - likelihoods[-1]),
        )

    @property
    def best(self) -> Array:
        """Each row's standard deviation under the best candidate, but for its level."""
        return self.profiles.of_rows(self.candidates[0])

    @property
    def variances(self) -> Array:
        return np.asarray(self.levels[:, None] * self.profiles.variances[self.candidates])

    def covariances(self, columns: Array) -> Array:
        """That of the columns' products with the noise, under each candidate."""
        size = columns.shape[1]
        return np.asarray(self.variances @ self.profiles.bins.products(columns)).reshape(-1, size, size)

    def disagreement(self, logs: Array) -> Array:
        """The variance among the candidates of something that has a row for each."""
        return np.asarray(self.weights @ (logs - self.weights @ logs) ** 2)


class Correlation(NamedTuple):
    along: str
    cosines: Cosines
    average: Average


class Growth(NamedTuple):
    """A reading's standard deviation is in proportion to (floor² + prediction²) to half the ``power``."""

    power: float = 0.0
    floor: float = 1.0

    def __call__(self, predicted: Array) -> Array:
        return np.asarray((1 + (predicted / self.floor) ** 2) ** (self.power / 2))


@dataclass(frozen=True, eq=False)
class Dependence:
    """What a ``series`` shows. The correlation is that of the residuals over the best ``scatter``."""

    series: Series
    correlation: Correlation | None
    scatter: Average | None

    @classmethod
    def found_in(cls, series: Series) -> "Dependence | None":
        scores = {name: series.correlation_score(cosines) for name, cosines in series.orders.items()}
        names = sorted(scores, key=scores.__getitem__, reverse=True)[:_MOST_ORDERS]
        suspected = [name for name in names if scores[name] > series.threshold]
        dependence = cls(series, None, None)._with_correlation(suspected)
        if not series.has_scatter and (dependence.correlation or series.scatter_score() > series.threshold):
            dependence = dependence._with_scatter()
        # Either pattern can pass for the other, so each is tried again with the other allowed for.
        if dependence.scatter:
            again = dependence._with_correlation(names)
            if again.correlation or dependence.correlation:
                dependence = again._with_scatter()._with_correlation(names)
        return dependence if dependence.correlation or dependence.scatter else None

    @classmethod
    def of_level(cls, series: Series) -> "Dependence":
        """Plain noise of the residuals' own size."""
        return cls(
            series, None, Average.of(flat_profile(len(series.residuals)), series.columns, series.spare)
        )

    def _with_correlation(self, names: list[str]) -> "Dependence":
        series = self.series
        best = None
        for name in names:
            cosines = series.orders[name]
            columns = cosines.transform(series.columns)
            if self.scatter:
                columns = cosines.transform(series.columns / self.scatter.best[:, None])
            average = Average.of(spectra(cosines.runs), columns, series.spare)
            if best is None or average.log_bayes_factor > best.average.log_bayes_factor:
                best = Correlation(name, cosines, average)
        gate = (1 + (20 / series.spare) ** 2) * len(series.orders)
        passes = best is not None and best.average.log_bayes_factor > math.log(gate)
        return replace(self, correlation=best if passes else None)

    def _with_scatter(self) -> "Dependence":
        series = self.series
        average = Average.of(scatter_profiles(series.sizes), self._coloured(series.columns, -1), series.spare)
        return replace(self, scatter=average if average.log_bayes_factor > math.log(_SCATTER_GATE) else None)

    def _coloured(self, columns: Array, power: int) -> Array:
        """Scatter changes slowly beside the correlation, so either may be applied first."""
        if not self.correlation:
            return columns
        return self.correlation.cosines.filtered(columns, self.correlation.average.best**power)

    def _averages(self) -> Iterator[Average]:
        if self.correlation:
            yield self.correlation.average
        if self.scatter:
            yield self.scatter

    def covariances(self, columns: Array) -> list[tuple[Average, Array]]:
        """For each pattern, the candidates' covariances of the columns' products with the noise."""
        patterns = []
        if self.correlation:
            _, cosines, average = self.correlation
            scaled = columns * self.scatter.best[:, None] if self.scatter else columns
            patterns.append((average, average.covariances(cosines.transform(scaled))))
        if self.scatter:
            patterns.append((self.scatter, self.scatter.covariances(self._coloured(columns, 1))))
        return patterns

    def whitened(self, columns: Array) -> tuple[Array, float]:
        """The columns under the best candidates, and ln det of that noise's covariance."""
        log_determinant = sum(2 * float(np.log(average.best).sum()) for average in self._averages())
        if self.scatter:
            columns = columns / self.scatter.best[:, None]
        if self.correlation:
            columns = self.correlation.cosines.transform(columns) / self.correlation.average.best[:, None]
        return columns, log_determinant

    @property
    def stretches(self) -> float:
        """How many independent stretches the rows amount to."""
        if not self.correlation:
            return len(self.series.residuals)
        average = self.correlation.average
        reach = np.exp(average.weights @ np.log(average.profiles.reaches[average.candidates]))
        return float(len(self.series.residuals) / reach)

    @property
    def misses_shape(self) -> bool:
        """Whether each curve's residuals amount to a few stretches, or to a few more of a smooth wave."""
        if not self.correlation:
            return False
        _, cosines, average = self.correlation
        is_smooth = average.weights @ average.profiles.smooth[average.candidates] > 0.9
        return bool(self.stretches < (10 if is_smooth else 3) * sum(count for _, count in cosines.runs))

    @cached_property
    def most_absorbed(self) -> float:
        """The most noise that the fit is taken to hide in any one direction, as a sum of squares.

        No residual tells that, so a long correlation could make it endless. It is held to as much as all the
        correlated noise that is left in view, which the products of neighbours measure, give or take chance.
        """
        if not self.correlation:
            return math.inf
        residuals = self.series.residuals[self.correlation.cosines.order]
        chance = 2 * (residuals @ residuals) / math.sqrt(len(residuals))
        return float(max(residuals[1:] @ residuals[:-1], 0) + chance)

    def dof(self, disagreement: Array) -> Array:
        """Those of a variance whose logarithm varies by so much among the candidates, as a χ²'s would."""
        least = np.clip(self.stretches / 2, 2, 4)
        return np.asarray(np.maximum(1 / (1 / self.series.spare + disagreement / 2), least))

    def new_reading(self) -> tuple[float, Growth, float]:
        """The scatter of one more reading: its size where the prediction is 0, its growth, and its dof."""
        log_variance = 0.0
        disagreement = 0.0
        growth = Growth()
        if scatter := self.scatter:
            logs = np.log(scatter.variances)
            bins = scatter.profiles.bins
            if len(scatter.profiles.prior) > 1:
                floor = math.exp(scatter.weights @ np.log(FLOORS[scatter.candidates]))
                top = float(np.abs(self.series.predicted).max())
                growth = Growth(float(scatter.weights @ POWERS[scatter.candidates]), floor * top)
            log_variance = float(
                np.mean((scatter.weights @ logs)[bins.codes] - 2 * np.log(growth(self.series.predicted)))
            )
            disagreement = float(scatter.disagreement(logs).max())
        if self.correlation:
            average = self.correlation.average
            logs = np.log(average.levels)
            log_variance += float(average.weights @ logs - (logs[0] if scatter else 0))
            disagreement += float(average.disagreement(logs))
            series = self.series
            most = series.residuals @ series.residuals + series.design.shape[1] * self.most_absorbed
            log_variance = min(log_variance, math.log(most / np.sum(growth(series.predicted) ** 2)))
        return math.exp(log_variance / 2), growth, float(self.dof(np.array(disagreement)))


def mean_covariance(patterns: list[tuple[Average, Array]], most: float) -> Array:
    """The mean in logarithms. The first pattern holds the second's best, so that adds only the rest."""
    logs = [(average.weights, _of_eigenvalues(np.log, covariances)) for average, covariances in patterns]
    total = sum(np.tensordot(weights, matrices, 1) for weights, matrices in logs) - sum(
        matrices[0] for _, matrices in logs[1:]
    )
    return _of_eigenvalues(lambda sizes: np.minimum(np.exp(sizes), most), np.asarray(total))


def _of_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrices)
    if function is np.log:
        sizes = np.maximum(sizes, 1e-14 * sizes[..., -1:])
    return np.asarray((axes * function(sizes)[..., None, :]) @ axes.swapaxes(-1, -2))
