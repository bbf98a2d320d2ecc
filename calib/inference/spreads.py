"""The spreads of random effects, and how well so few groups tell them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array
from calib.inference.goodness_of_fit import LEVEL, t_quantile

_TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)


@dataclass(frozen=True, eq=False)
class Spread:
    """One direction in which groups differ: how far each random parameter ``moves`` in a standard deviation.

    The groups' separate estimates would have ``between`` times that variance, since they have errors too.
    What is ``unsure`` of it, in the same unit, widens a new group's bands.
    """

    moves: Array
    between: float
    dof: int
    unsure: float

    @classmethod
    def of(cls, moves: Array, groups: int, told: float) -> "Spread":
        """From so many groups, which have ``told`` of it as much as so many exact values would."""
        dof = groups - 1
        between = max(dof / told, 1)
        # Howe's (1974) limit for a difference of variances, of which only the first is in doubt.
        return cls(moves, between, dof, (between - 1) * (1 - (t_quantile(math.inf) / t_quantile(dof)) ** 2))

    @property
    def reach(self) -> float:
        """How many standard deviations from the fitted centre a new group may lie, in 95 % of cases."""
        return t_quantile(self.dof) * math.sqrt(1 + 1 / (self.dof + 1))


def sd_errors(spreads: Sequence[Spread], effect: int) -> tuple[float, tuple[float, float]]:
    """The error and the interval of one effect's sd. It is exact for groups of one size and a known noise."""
    from scipy.special import chdtri

    variance = sum(spread.moves[effect] ** 2 for spread in spreads)
    between = sum(spread.moves[effect] ** 2 * spread.between for spread in spreads)
    dof = next(spread.dof for spread in spreads if spread.moves[effect])
    low, high = (math.sqrt(max(between * dof / chdtri(dof, tail) - between + variance, 0)) for tail in _TAILS)
    return between / math.sqrt(2 * dof * variance), (low, high)


def correlation_errors(
    spreads: Sequence[Spread], first: int, second: int
) -> tuple[float, tuple[float, float]]:
    """The same for two effects' correlation, from draws of the covariances that could have given theirs."""
    joint = [spread for spread in spreads if spread.moves[first] or spread.moves[second]]
    moves = np.array([s.moves[[first, second]] for s in joint])
    between = np.array([s.between for s in joint])
    dof = max(joint[0].dof, len(joint))
    normal = np.random.default_rng(0).normal(size=(4000, len(joint), min(dof, 200)))
    wishart = normal @ normal.swapaxes(1, 2) / normal.shape[2]
    wishart = np.eye(len(joint)) + (wishart - np.eye(len(joint))) * math.sqrt(normal.shape[2] / dof)
    # In units of the groups' separate estimates, take away those estimates' own errors.
    sizes, axes = np.linalg.eigh(np.linalg.inv(wishart) - np.diag(1 - 1 / between))
    roots = (moves.T * np.sqrt(between)) @ (axes * np.sqrt(np.maximum(sizes, 1e-12))[:, None])
    lengths = np.linalg.norm(roots, axis=2)
    correlations = np.clip(np.sum(roots[:, 0] * roots[:, 1], axis=1) / lengths.prod(axis=1), -1, 1)
    low, high = np.quantile(correlations, _TAILS)
    return float(correlations.std()), (float(low), float(high))
