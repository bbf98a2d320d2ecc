"""The evaluation layer: every call of a model, by any driver or analysis, passes through here."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array
from calib.evaluation.differences import Differences, Site, all_finite, collinear
from calib.problem.bound_model import BoundModel
from calib.running.calls import Caller
from calib.running.context import current


class BudgetSpent(Exception):
    """Unwinds a driver that has used all the evaluations it may."""


@dataclass
class Meter:
    """Evaluations and failures so far. ``limit`` is how far the current stage may take the count."""

    limit: float = math.inf
    used: int = 0
    failures: int = 0
    cause: str | None = None

    @property
    def remaining(self) -> float:
        return max(self.limit - self.used, 0)


class Evaluator:
    """Predictions and their derivatives for batches of vectors, counted against a budget.

    ``watch`` is shown every batch of predictions, even one cut short, probes of derivatives included.
    """

    def __init__(
        self,
        bound: BoundModel,
        meter: Meter | None = None,
        watch: Callable[[Array, Array], None] | None = None,
    ) -> None:
        self.bound = bound
        self.meter = meter or Meter()
        self._watch = watch
        self.differences = Differences(self.predict, bound.space, bound.structure)
        self.parameters = np.arange(bound.space.modelled)
        table = bound.digest() if current().journal else ""
        self._predictions = Caller(
            f"predictions-{table}", bound.predict, (bound.rows,), batched=bound.batched
        )
        self._progress = current().progress
        self._reported = time.monotonic()
        # Told once, with the seconds that an evaluation takes, if the model turns out slow.
        self.on_slow: Callable[[float], None] | None = None
        self._is_supplied = np.zeros(len(self.parameters), bool)
        self._is_supplied[bound.supplied] = True
        if len(bound.supplied):
            shape = (len(bound.supplied), bound.rows)
            self._derivatives = Caller(f"derivatives-{table}", bound.derivatives, shape, batched=True)

    def predict(self, x: Array) -> Array:
        """Predictions shaped (batch, rows). A set that raises is all NaN."""
        allowed = x if len(x) <= self.meter.remaining else x[: int(self.meter.remaining)]
        predicted, cause = self._predictions(allowed, salvage=self._count)
        self._count(allowed, predicted)
        self.meter.cause = self.meter.cause or cause
        if not all_finite(predicted):
            self.meter.failures += int(np.sum(~np.isfinite(predicted).all(axis=1)))
            self.meter.cause = self.meter.cause or self._undefined(predicted)
        if self._progress and time.monotonic() > self._reported + 0.2:
            self._reported = time.monotonic()
            self._progress("evaluations", self.meter.used, None)
        if self.on_slow and (seconds := self._predictions.proven_slowness()):
            self.on_slow(seconds)
            self.on_slow = None
        if len(allowed) < len(x):
            raise BudgetSpent
        return predicted

    def slopes(self, x: Array, predicted: Array, parameters: Array) -> Array:
        """Quick derivatives for a batch, shaped (batch, parameters, rows). What fails counts as 0."""
        if not len(parameters):
            return np.zeros((len(x), 0, self.bound.rows))
        supplied = self._is_supplied[parameters]
        count = np.count_nonzero(supplied)
        if count == len(parameters):
            slopes = self._supplied(x, parameters)
        elif count == 0:
            slopes = self.differences.forward(x, predicted, parameters)
        else:
            slopes = np.empty((len(x), len(parameters), self.bound.rows))
            slopes[:, supplied] = self._supplied(x, parameters[supplied])
            slopes[:, ~supplied] = self.differences.forward(x, predicted, parameters[~supplied])
        return slopes if all_finite(slopes) else np.nan_to_num(slopes, posinf=0, neginf=0)

    def central(self, site: Site) -> Array:
        """Accurate derivatives at one point, shaped (parameters, rows)."""
        if not len(self.bound.supplied):
            return self.differences.central(site, self.parameters)
        slopes = np.full((len(self.parameters), self.bound.rows), np.nan)
        slopes[self._is_supplied] = self._supplied(site.x[None], self.bound.supplied)[0]
        missing = np.flatnonzero(~np.isfinite(slopes).all(axis=1))
        if len(missing):
            slopes[missing] = self.differences.central(site, missing)
        return slopes

    def verified(self, site: Site, slopes: Array) -> tuple[Array, Array]:
        """``central``'s derivatives with each one's relative error, and zeros for what does nothing."""
        slopes = slopes.copy()
        errors = np.zeros(len(slopes))
        doubtful = ~self._is_supplied
        if len(self.bound.supplied):
            doubtful |= self.differences.faint(site, self.parameters, slopes)
            if collinear(slopes * site.weights):
                errors[self._is_supplied] = self._rounding_errors(site, slopes)
        if doubtful.any():
            # Wide steps may stray where the model fails, which says nothing about the search.
            failures, cause = self.meter.failures, self.meter.cause
            checked = self.differences.verified(site, self.parameters[doubtful], slopes[doubtful])
            slopes[doubtful], errors[doubtful] = checked
            self.meter.failures, self.meter.cause = failures, cause
        return slopes, errors

    def save(self) -> None:
        """Write to the checkpoint the evaluations that it does not yet hold."""
        self._predictions.save()

    def _rounding_errors(self, site: Site, slopes: Array) -> Array:
        """An exact derivative can lose digits too, as 1 - exp(-1e-12) does, and so seem to tell two apart.

        Over steps that hardly move the predictions, its fourth difference holds nothing but that loss.
        """
        space = self.bound.space
        lengths = site.norm(slopes)
        # The centres of random effects have no slopes, and stay where they are.
        effects = np.append(lengths, np.full(len(space.centres), np.inf))[space.owner]
        reach = np.fmin(site.spread() / effects, self.differences.sizes(site.x))
        step = 1e-4 * np.where(space.upper - site.x > site.x - space.lower, reach, -reach)
        stepped = self._supplied(site.x + np.arange(5)[:, None] * step, self.bound.supplied)
        errors = site.norm(np.diff(stepped, 4, axis=0)[0]) / math.sqrt(70) / lengths[self._is_supplied]
        return np.where(np.isfinite(errors), errors, 0)

    def _undefined(self, predicted: Array) -> str:
        failed = ~np.isfinite(predicted[np.isfinite(predicted).all(axis=1).argmin()])
        where = "" if failed.all() else f" for {self.bound.place(int(failed.argmax()))}"
        return f"the model returned NaN or infinity{where}"

    def _count(self, x: Array, predicted: Array) -> None:
        self.meter.used += len(x)
        if self._watch and len(x):
            self._watch(x, predicted)

    def _supplied(self, x: Array, parameters: Array) -> Array:
        if len(x) > self.meter.remaining:
            raise BudgetSpent
        slopes, _ = self._derivatives(x)
        self.meter.used += len(x)
        if len(parameters) == len(self.bound.supplied):
            return slopes
        return slopes.take(self.bound.supplied.searchsorted(parameters), axis=1)
