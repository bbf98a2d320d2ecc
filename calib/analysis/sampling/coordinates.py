"""Coordinates in which a cloud of draws is nearly a round normal one, and a mixture that fits the rest."""

from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array

# A logarithm must earn this much log-likelihood for each draw.
_LEAST_GAIN = 0.01
_TAILS = 5
_ITERATIONS = 12
_MOST_COMPONENTS = 8
# A component needs about this many draws for each number that describes it.
_DRAWS_A_NUMBER = 8


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The ``logged`` entries become asinh(x / knee), and then all are centred and whitened.

    Beyond the knee that is a logarithm, which straightens the curve along which factors make up for each
    other. Unlike a logarithm it has a value everywhere, so no part of the posterior is lost.
    """

    logged: Array
    knees: Array
    centre: Array
    root: Array
    inverse: Array

    @classmethod
    def fitting(cls, draws: Array) -> "Coordinates":
        """With the logarithms under which a normal law is likeliest, as in Box and Cox's method."""
        knees = np.fmax(np.quantile(np.abs(draws), 0.02, axis=0) / 100, 1e-150)
        both = np.hstack([draws, np.arcsinh(draws / knees)])
        count = len(knees)
        centres = both.mean(axis=0)
        widths = np.fmax(both.std(axis=0), 1e-150)
        triangle = np.linalg.qr((both - centres) / widths, mode="r") / np.sqrt(len(draws))
        volumes = np.log(widths) + np.append(np.zeros(count), np.log(np.hypot(draws, knees)).mean(axis=0))

        def volume(logged: Array) -> float:
            columns = np.arange(count) + count * logged
            sides = np.linalg.svd(triangle[:, columns], compute_uv=False)
            return float(np.log(sides + 1e-12).sum() + volumes[columns].sum() + _LEAST_GAIN * logged.sum())

        def improved(logged: Array) -> Array:
            best = min(logged ^ np.eye(count, dtype=bool), key=volume)
            return improved(best) if volume(best) < volume(logged) else logged

        # Two factors may gain only if both are logged, which no single change from none would find.
        logged = min((improved(np.full(count, start)) for start in (False, True)), key=volume)
        columns = np.arange(count) + count * logged
        _, lengths, axes = np.linalg.svd(triangle[:, columns])
        lengths = lengths[:, None] + 1e-10
        widths = widths[columns]
        return cls(logged, knees, centres[columns], lengths * axes * widths, (axes / lengths / widths).T)

    def of(self, points: Array) -> Array:
        bent = np.where(self.logged, np.arcsinh(points / self.knees), points)
        return np.asarray((bent - self.centre) @ self.inverse)

    def points(self, coordinates: Array) -> tuple[Array, Array]:
        """The inverse of ``of``, and the logarithm of its Jacobian, less a constant."""
        points = coordinates @ self.root + self.centre
        bent = points[..., self.logged]
        points[..., self.logged] = np.sinh(bent) * self.knees[self.logged]
        return points, np.logaddexp(bent, -bent).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Student's t laws, whose heavy tails reach where the draws that they were fitted to did not."""

    weights: Array
    centres: Array
    roots: Array
    inverses: Array

    @classmethod
    def fitting(cls, draws: Array, rng: np.random.Generator) -> "Mixture":
        """By expectation and maximisation, for whitened draws."""
        count, size = draws.shape
        components = int(
            np.clip(count / (_DRAWS_A_NUMBER * (size + 1) * (size + 2) / 2), 1, _MOST_COMPONENTS)
        )
        seeds = draws[rng.choice(count, components, replace=False)]
        nearest = ((draws - seeds[:, None]) ** 2).sum(axis=2).argmin(axis=0)
        mixture = cls._of(draws, 1.0 * (nearest == np.arange(components)[:, None]))
        for _ in range(_ITERATIONS if components > 1 else 0):
            logs = mixture._logs(draws)
            mixture = cls._of(draws, np.exp(logs - np.logaddexp.reduce(logs)))
        return mixture

    def propose(self, current: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
        """Fresh draws, and the logarithm of Hastings's ratio for a move to each."""
        chosen = rng.choice(len(self.weights), len(current), p=self.weights)
        steps = rng.normal(size=current.shape) / np.sqrt(rng.chisquare(_TAILS, (len(current), 1)) / _TAILS)
        fresh = self.centres[chosen] + np.einsum("bij,bj->bi", self.roots[chosen], steps)
        logs = np.logaddexp.reduce(self._logs(np.concatenate([current, fresh])))
        return fresh, logs[: len(current)] - logs[len(current) :]

    @classmethod
    def _of(cls, draws: Array, shares: Array) -> "Mixture":
        totals = shares.sum(axis=1) + 1e-9
        size = draws.shape[1]
        centres = shares @ draws / totals[:, None]
        offsets = draws - centres[:, None]
        scatters = (offsets.transpose(0, 2, 1) * shares[:, None]) @ offsets
        # A few draws' worth of the pooled scatter keeps a component from collapsing on a walker that stuck.
        pooled = scatters.sum(axis=0) / len(draws) + 1e-12 * np.eye(size)
        roots = np.linalg.cholesky((scatters + 3 * size * pooled) / (totals + 3 * size)[:, None, None])
        weights = totals + 0.02 * len(draws)
        return cls(weights / weights.sum(), centres, roots, np.linalg.inv(roots).transpose(0, 2, 1))

    def _logs(self, points: Array) -> Array:
        """Each component's weighted density, shaped (components, points)."""
        whitened = (points - self.centres[:, None]) @ self.inverses
        heights = np.log(self.weights) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        distances = np.einsum("kbi,kbi->kb", whitened, whitened)
        return np.asarray(heights[:, None] - (_TAILS + points.shape[1]) / 2 * np.log1p(distances / _TAILS))
