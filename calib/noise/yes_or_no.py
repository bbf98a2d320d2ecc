"""Outcomes that are 0 or 1, predicted by their chance."""

import numpy as np

from calib.common.arrays import Array, Json
from calib.common.errors import InputError
from calib.noise.residuals import Residual

# Beyond these log-odds a float cannot tell a probability from 1.
SUREST = 33.0


def logistic(odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-np.clip(odds, -SUREST, SUREST))))


def logit(probability: Array) -> Array:
    return np.asarray(np.log(probability) - np.log1p(-probability))


class YesOrNo(Residual):
    """Deviance residuals of an outcome that is 0 or 1."""

    name = "deviance"
    deviance = True
    remedy = "Write 0 or 1."

    def __call__(self, predicted: Array, observed: Array) -> Array:
        YesOrNo.check(self, observed)
        log_chance = np.where(observed == 1, np.log(predicted), np.log1p(-predicted))
        return np.asarray((1 - 2 * observed) * np.sqrt(-2 * log_chance))

    def slope(self, predicted: Array, observed: Array) -> Array:
        # Bands ask for the slope where the two are equal. There it is the root of the information.
        outcome = 1.0 * (observed == 1)
        chance = np.where(outcome, predicted, 1 - predicted)
        slope = 1 / (chance * np.abs(self(predicted, outcome)))
        return np.where(observed == predicted, self.information(predicted, observed), slope)

    def information(self, predicted: Array, observed: Array) -> Array:
        return np.asarray(1 / np.sqrt(predicted * (1 - predicted)))

    def band(self, predicted: Array, reach: Array) -> tuple[Array, Array]:
        odds = logit(predicted)
        spread = reach / (predicted * (1 - predicted))
        return logistic(odds - spread), logistic(odds + spread)

    def draw(self, predicted: Array, rng: np.random.Generator) -> Array:
        return (rng.random(predicted.shape) < predicted).astype(float)

    def check(self, observed: Array) -> None:
        if (other := (observed != 0) & (observed != 1)).any():
            row = int(other.argmax())
            raise InputError(f"the outcome is {observed.flat[row]:g}. {self.remedy}", row)

    def scores(self, predicted: Array, observed: Array) -> Json:
        return {
            "deviance": float(np.sum(self(predicted, observed) ** 2)),
            "brier": float(np.mean((predicted - observed) ** 2)),
        }
