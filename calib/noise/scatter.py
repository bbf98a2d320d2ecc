"""Scatter that changes with the prediction: the variance functions that ``noise.scatter`` names."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from calib.common.arrays import Array


@dataclass(frozen=True)
class Unknown:
    """A number that shapes a noise and is estimated with it. A posterior takes it as flat within bounds."""

    name: str
    start: float
    low: float
    high: float

    def to_search(self, value: float) -> float:
        """On a scale where the likelihood is nearly quadratic, and the bounds lie some ten units apart."""
        return 10 * (value - self.low) / (self.high - self.low)

    def from_search(self, value: float) -> float:
        return self.low + value * (self.high - self.low) / 10


class Scatter:
    """Constant scatter. A subclass declares its ``unknowns``, and gets them as keywords of ``factor``."""

    name = "constant"
    unknowns: ClassVar[tuple[Unknown, ...]] = ()

    def factor(self, predicted: Array, **shape: Array | float) -> Array | float:
        """What each reading's standard deviation is proportional to. A batch has a column of each unknown."""
        return 1.0

    def fault(self, predicted: Array) -> tuple[int, str] | None:
        """A reading at which these predictions leave the scatter undefined, and why."""
        return None


class Power(Scatter):
    name = "power"
    unknowns = (Unknown("power", 0.0, -5.0, 5.0),)

    def factor(self, predicted: Array, **shape: Array | float) -> Array:
        return np.asarray(np.abs(predicted) ** shape["power"])

    def fault(self, predicted: Array) -> tuple[int, str] | None:
        if predicted.min() > 0 or predicted.max() < 0:
            return None
        return int(np.abs(predicted).argmin()), (
            'the prediction reaches or crosses 0 here, where scatter = "power" would mean no scatter at all. '
            "Leave such rows out, or give each row's scatter with relative_sigma."
        )


SCATTERS: dict[str, Scatter] = {
    "constant": Scatter(),
    "power": Power(),
}
