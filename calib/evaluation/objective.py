"""What a driver minimises: a sum of squares over vectors. It sees no names, units, tables or model."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from calib.common.arrays import Array
from calib.problem.block_jacobian import Structure


@dataclass(slots=True)
class Points:
    """A batch of vectors with what they give. The cost is the sum of squared residuals, or infinity."""

    x: Array
    predicted: Array
    residuals: Array
    cost: Array

    @classmethod
    def costed(cls, x: Array, predicted: Array, residuals: Array) -> "Points":
        return cls(x, predicted, residuals, np.fmin(np.vecdot(residuals, residuals), np.inf))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.x[index], self.predicted[index], self.residuals[index], self.cost[index])

    def __setitem__(self, index: Any, other: "Points") -> None:
        self.x[index], self.predicted[index] = other.x, other.predicted
        self.residuals[index], self.cost[index] = other.residuals, other.cost

    def __add__(self, other: "Points") -> "Points":
        return Points(*(np.concatenate([getattr(self, key), getattr(other, key)]) for key in self.__slots__))

    def ranked(self) -> "Points":
        return self[np.argsort(self.cost, kind="stable")]


class Box(Protocol):
    """Where to search. ``log`` marks entries that are logarithms, and ``typical`` is each one's size."""

    start: Array
    lower: Array
    upper: Array
    log: Array
    typical: Array


class Squares(Protocol):
    """Squares over batches of vectors, which is all that a descent needs.

    Jacobians have a row for each of the ``parameters``, and ``structure`` maps those to the vector's
    entries. ``members`` tells each vector of a batch which data it is scored against, if there are several.
    """

    structure: Structure
    parameters: Array
    # The number of residuals.
    rows: int

    @property
    def box(self) -> Box: ...

    def evaluate(self, x: Array, members: Array | None = None) -> Points: ...

    def jacobian(self, points: Points, parameters: Array, members: Array | None = None) -> Array:
        """Quick derivatives of the residuals, shaped (batch, parameters, rows)."""


class Objective(Squares, Protocol):
    """The squares of one problem. Any call raises ``BudgetSpent`` once the budget is used up."""

    # The best point evaluated so far, by any stage.
    best: Points | None
    # Whether each evaluation takes so long that their number is all that matters.
    costly: bool
    # Whether every derivative is exact, so that a Jacobian costs one evaluation.
    exact: bool
    # Set by a driver whose starts seldom led to the best fit that it found.
    disputed: bool
    # The ``Slope`` that was last verified, by its point.
    checked: dict[tuple[bytes, bytes], Any]

    @property
    def smooth(self) -> bool:
        """Whether the usual difference steps have served so far."""

    @property
    def remaining(self) -> float:
        """The evaluations that the budget still allows."""

    @property
    def declared_linear(self) -> Array | None:
        """The parameters that enter the residuals linearly together, or None if that is not known."""

    @property
    def seeds(self) -> Array:
        """Any further starts that the model has estimated from the readings, shaped (count, entries)."""

    def accurate_jacobian(self, point: Points, *, verify: bool = False) -> tuple[Array, Array | None]:
        """One point's derivatives, shaped (parameters, rows), and once verified their relative errors."""

    def steps(self, x: Array) -> Array:
        """The difference steps that suit the precision of the residuals."""

    def sizes(self, x: Array) -> Array:
        """How large a change counts as large, for each entry."""

    def rounding(self, point: Points) -> float:
        """The length of residuals that are nothing but rounding errors."""

    def level_with(self, point: Points, costs: Array, share: float) -> Array:
        """Which costs exceed a point's by no more than this share, or than rounding explains."""

    def landmarks(self) -> Array:
        """Values that the inputs take. A threshold or the place of a peak lies among them."""

    def row_order(self) -> Array:
        """The readings' residuals in an order in which neighbours have like inputs."""

    def on_sample(self, size: int, rng: np.random.Generator) -> "Objective":
        """The same loss and budget on a random sample of a large table's rows, or else this objective."""

    def holding_back(self, evaluations: float) -> AbstractContextManager[None]:
        """Keep part of the budget from a block, which ends quietly if it spends the rest."""
