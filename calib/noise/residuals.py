"""The scales on which a prediction is compared with an observation."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array, Json, read_only
from calib.common.checks import one_of
from calib.common.errors import InputError

_ONE = read_only([1.0])


class Residual:
    """Predicted minus observed. A model with a residual of its own subclasses this.

    Only ``name`` and ``__call__`` are needed. Set ``deviance`` where the squared residuals add up to
    -2 log L, as for yes-or-no outcomes: no noise is then estimated, and ``information`` and ``draw``
    describe the outcome's distribution. Every method takes arrays that end in one value for each row.
    """

    name = "own"
    deviance = False

    def __call__(self, predicted: Array, observed: Array) -> Array:
        """The residual of each ``predicted`` value from the ``observed`` one."""
        residuals: Array = predicted - observed
        return residuals

    def slope(self, predicted: Array, observed: Array) -> Array:
        """The residual's derivative with respect to ``predicted``, for these ``observed`` values."""
        step = 1e-6 * np.where(predicted == 0, 1, np.abs(predicted))
        slope: Array = (self(predicted + step, observed) - self(predicted - step, observed)) / (2 * step)
        return slope

    def information(self, predicted: Array, observed: Array) -> Array:
        """The slope at ``predicted`` and ``observed`` that standard errors rest on.

        For a deviance, it is the root of the Fisher information.
        """
        return self.slope(predicted, observed)

    def observation(self, predicted: Array, residuals: Array) -> Array:
        """The readings that would leave these ``residuals`` from ``predicted``, or NaN if none can."""
        return np.full(np.broadcast_shapes(predicted.shape, residuals.shape), np.nan)

    def band(self, predicted: Array, reach: Array) -> tuple[Array, Array]:
        """The ends of a band about ``predicted`` whose half-width, if symmetric, would be ``reach``."""
        return predicted - reach, predicted + reach

    def centre(self, observed: Array) -> float:
        """The constant that fits the ``observed`` values best, against which R² is taken."""
        return float(observed.mean())

    def draw(self, predicted: Array, rng: np.random.Generator) -> Array:
        """For a deviance, outcomes drawn by ``rng`` whose expected values are ``predicted``."""
        return np.full(predicted.shape, np.nan)

    def check(self, observed: Array) -> None:
        """Raise ``InputError``, with ``row`` where one is to blame, if ``observed`` cannot be fitted."""

    def scores(self, predicted: Array, observed: Array) -> Json:
        """Further statistics of ``predicted`` against ``observed``. Held-out rows get them too."""
        return {}


class Absolute(Residual):
    name = "absolute"

    def slope(self, predicted: Array, observed: Array) -> Array:
        return _ONE

    def observation(self, predicted: Array, residuals: Array) -> Array:
        return np.asarray(predicted - residuals)


class Relative(Residual):
    name = "relative"

    def __call__(self, predicted: Array, observed: Array) -> Array:
        return np.asarray((predicted - observed) / observed)

    def slope(self, predicted: Array, observed: Array) -> Array:
        return 1 / observed

    def observation(self, predicted: Array, residuals: Array) -> Array:
        return np.asarray(predicted / np.maximum(1 + residuals, 0))

    def centre(self, observed: Array) -> float:
        return float(np.sum(1 / observed) / np.sum(observed**-2))

    def check(self, observed: Array) -> None:
        _refuse(observed == 0, observed, "relative residuals divide by it")


class Log(Residual):
    name = "log"

    def __call__(self, predicted: Array, observed: Array) -> Array:
        return np.asarray(np.log(predicted / observed))

    def slope(self, predicted: Array, observed: Array) -> Array:
        return 1 / predicted

    def observation(self, predicted: Array, residuals: Array) -> Array:
        return np.asarray(predicted * np.exp(-residuals))

    def band(self, predicted: Array, reach: Array) -> tuple[Array, Array]:
        return predicted * np.exp(-reach / predicted), predicted * np.exp(reach / predicted)

    def centre(self, observed: Array) -> float:
        return float(np.exp(np.log(observed).mean()))

    def check(self, observed: Array) -> None:
        _refuse(observed <= 0, observed, "log residuals need values above 0")


# One for all of a model's outputs, or a table of those that are not absolute.
Declared: TypeAlias = str | Residual | Mapping[str, str | Residual]
SCALES = {scale.name: scale for scale in (Absolute(), Relative(), Log())}


def residual_of(declared: Declared, output: str, wanted: "str | Residual | None" = None) -> Residual:
    """The residual that a problem asks for by name, or else the one that a model has declared."""
    scale = declared.get(output, "absolute") if isinstance(declared, Mapping) else declared
    wanted = scale if wanted is None else wanted
    if isinstance(wanted, Residual):
        return wanted
    choices = SCALES | ({scale.name: scale} if isinstance(scale, Residual) else {})
    return choices[one_of("residual", wanted, choices)]


def _refuse(bad: Array, observed: Array, reason: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"the observed value is {observed[row]:g}, but {reason}. "
            'Empty the cell to leave the row out, or use residual = "absolute".',
            row,
        )
