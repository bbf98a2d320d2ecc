"""Derivatives by differences, with steps that suit the model.

One fixed step fails on a value near 0, on a feature much narrower than the value, and on output that
is rounded or computed in single precision. So a doubtful step is widened or narrowed until two
neighbouring steps agree, and their disagreement is kept as the derivative's error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.problem.block_jacobian import Structure
from calib.problem.space import Space

_EPSILON = float(np.finfo(float).eps)
_STEP = _EPSILON ** (1 / 3)
_GOOD, _TOLERABLE, _USELESS = 1e-9, 1e-7, 0.1
_ROUGH = 1e-3
# A parameter does nothing if a change of its own size moves the predictions by this share of their spread.
FAINT = 1e-8
# A derivative this far out shows that the output is rounded. The second marks one that the rounding hides.
ROUNDED, HIDDEN = 2e-5, 1.0


@dataclass(frozen=True)
class Site:
    """Where derivatives are taken. ``weights`` say how much each row matters in judging them."""

    x: Array
    predicted: Array
    weights: Array

    def evened(self, outputs: Array, most: float) -> "Site":
        """With no output larger than ``most`` times the smallest, whose derivatives it would drown."""
        sizes = np.sqrt(np.bincount(outputs, (self.predicted * self.weights) ** 2))
        limit = most * sizes[sizes > 0].min(initial=np.inf)
        return replace(self, weights=self.weights / np.maximum(sizes / limit, 1)[outputs])

    def norm(self, values: Array) -> Array:
        weighted = values * self.weights
        return np.asarray(np.sqrt(np.vecdot(weighted, weighted)))

    @cached_property
    def rounding(self) -> float:
        return _EPSILON * float(self.norm(self.predicted))

    def spread(self) -> float:
        whole = self.norm(self.predicted)
        about_middle = self.norm(self.predicted - self.predicted.mean())
        return float(min(whole, about_middle) if about_middle > 1e-12 * whole else whole)


class _Trial(NamedTuple):
    """One size of step: the relative error of its slopes, and how far it moved the predictions."""

    error: float
    steps: Array
    slopes: Array
    roughness: float
    change: float


class Differences:
    """Remembers the steps that worked. ``predict`` maps a batch of vectors to (batch, rows)."""

    def __init__(self, predict: Callable[[Array], Array], space: Space, structure: Structure) -> None:
        self._predict = predict
        self._space = space
        self._structure = structure
        self._owned = structure.owner == np.arange(len(structure.sizes))[:, None]
        self._width = space.upper - space.lower
        self._tolerated = np.full(len(structure.sizes), _ROUGH)
        # Where each parameter's step was last chosen, and the error that even the best one had there.
        self._chosen: dict[int, tuple[Array, float]] = {}
        # The most that any step of the latest search changed the predictions, for each parameter.
        self._seen = np.zeros(len(structure.sizes))
        self.searched = False
        self.relative = np.where(space.log, 0, _STEP)
        self.least = _STEP * space.typical * np.where(space.log | (space.start == 0), 1, 1e-3)

    def steps(self, x: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(self.relative * np.abs(x), self.least), self._width / 8))

    def adopt(self, x: Array, steps: Array) -> None:
        """Take the steps that suited the model at ``x``, to shrink and grow with the values from there."""
        share = steps / self._space.magnitude(x)
        self.relative = np.where(self._space.log, 0, share)
        self.least = share * self._space.typical

    def sizes(self, x: Array) -> Array:
        """How large a change counts as large, for each entry."""
        return np.asarray(np.minimum(self.steps(x) / _STEP, self._width))

    def forward(self, x: Array, predicted: Array, parameters: Array) -> Array:
        """Quick one-sided derivatives for a batch, shaped (batch, parameters, rows)."""
        step = self.steps(x) / 60
        step = np.where(x + step > self._space.upper, -step, step)
        probes = x[:, None] + step[:, None] * self._owned[parameters]
        moved = self._predict(probes.reshape(-1, x.shape[1])).reshape(len(x), len(parameters), -1)
        moved -= predicted[:, None]
        moved /= step[:, self._structure.index[parameters]]
        return moved

    def central(self, site: Site, parameters: Array) -> Array:
        """Derivatives at one point, shaped (parameters, rows). A step that has gone bad is chosen anew."""
        slopes, roughness, _ = self._estimate(site, parameters, self.steps(site.x))
        for position in (roughness > self._tolerated[parameters]).nonzero()[0]:
            slopes[position] = self._search(site, parameters[position])[0]
        slopes[~np.isfinite(slopes)] = 0
        return slopes

    def verified(self, site: Site, parameters: Array, slopes: Array) -> tuple[Array, Array]:
        """Check ``central``'s answer against another step. Return better slopes, and relative errors."""
        slopes = slopes.copy()
        steps = self.steps(site.x)
        errors = self._errors(site, parameters, steps, slopes)
        for position in np.flatnonzero(errors > _TOLERABLE):
            where, least = self._chosen.get(parameters[position], (site.x, 0.0))
            # Choosing again within a step of the last choice would only spend evaluations.
            if errors[position] > min(3 * least, _USELESS) or (np.abs(site.x - where) > steps).any():
                slopes[position], errors[position] = self._search(site, parameters[position])
        if (errors > ROUNDED).any():
            errors[~slopes.any(axis=1) & (self._seen[parameters] > 1e4 * site.rounding)] = HIDDEN
        return slopes, errors

    def faint(self, site: Site, parameters: Array, slopes: Array) -> Array:
        sizes = self.sizes(site.x)[self._structure.index[parameters]]
        return np.asarray(site.norm(slopes * sizes) <= FAINT * site.spread())

    def _search(self, site: Site, parameter: int) -> tuple[Array, float]:
        """The best derivative that any step gives, or zeros if none gives more than noise."""
        owned = self._owned[parameter]
        log = self._space.log
        size = np.where(log | (site.x == 0), self._space.typical, np.abs(site.x))
        # One group's value may be all but 0 while the others show what size is usual.
        size = np.maximum(size, 1e-3 * size[owned].mean())
        widest = np.minimum(self._width / 8, np.where(log, 1, 1e12 * np.maximum(size, 1)))
        self._seen[parameter] = 0
        self.searched = True
        first = self._try(site, parameter, np.minimum(_STEP * size, widest))
        best = self._widened(site, parameter, first, widest)
        if best.error > _GOOD and first.change != 0 and (best is first or best.error > _USELESS):
            best = self._narrowed(site, parameter, first, best)

        on_bound = ((site.x == self._space.lower) | (site.x == self._space.upper))[owned].all()
        if best.error > _USELESS and on_bound and first.change > _TOLERABLE * site.norm(site.predicted):
            # No step gives a finite slope, as for sqrt(b) at 0, and yet the effect is plain.
            best = first._replace(error=_TOLERABLE)
        reach = np.minimum(np.maximum(size, best.steps), self._width)[self._structure.index[parameter]]
        if best.error > _USELESS or site.norm(best.slopes * reach) <= FAINT * site.spread():
            self._tolerated[parameter] = np.inf
            self._chosen.pop(parameter, None)
            return np.zeros_like(best.slopes), 0.0
        self._tolerated[parameter] = max(_ROUGH, 10 * best.roughness)
        self._chosen[parameter] = site.x.copy(), best.error
        self.relative = np.where(owned & ~log, np.minimum(_STEP, best.steps / size), self.relative)
        self.least = np.where(owned, best.steps, self.least)
        return best.slopes, best.error

    def _widened(self, site: Site, parameter: int, first: _Trial, widest: Array) -> _Trial:
        """Wider steps rise above noise, until curvature takes over."""
        best = trial = first
        level = site.norm(site.predicted)
        while best.error > _GOOD and (trial.steps < widest)[self._owned[parameter]].any():
            if not trial.change <= 0.3 * level or trial.error > 10 * best.error < _USELESS:
                break
            # A small step that shows mostly noise is at least a hundred times too small.
            drowned = trial.error > _USELESS and trial is first
            factor = 1000 if trial.change <= 1e-13 * level else 100 if drowned else 10
            wider = self._try(site, parameter, np.minimum(trial.steps * factor, widest))
            # Noise falls only as the step grows, so a sudden perfect agreement is luck in the rounding.
            floor = trial.error / (3 * factor) if trial.error < _USELESS else 0
            trial = wider._replace(error=max(wider.error, floor))
            # Once a tenfold step fails to halve a small error, curvature has caught up with the noise.
            caught_up = best.error / 2 < trial.error and best.error < _USELESS / 10
            best = trial if trial.error < best.error else best
            if caught_up:
                break
        return best

    def _narrowed(self, site: Site, parameter: int, first: _Trial, best: _Trial) -> _Trial:
        for power in range(1, 9):
            trial = self._try(site, parameter, first.steps / 10**power)
            best = trial if trial.error < best.error else best
            if best.error <= _GOOD or trial.error > best.error < _USELESS:
                break
        return best

    def _try(self, site: Site, parameter: int, steps: Array) -> _Trial:
        one = np.array([parameter])
        slopes, roughness, change = self._estimate(site, one, steps)
        self._seen[parameter] = np.fmax(self._seen[parameter], change[0])
        return _Trial(
            float(self._errors(site, one, steps, slopes)[0]), steps, slopes[0], roughness[0], change[0]
        )

    def _errors(self, site: Site, parameters: Array, steps: Array, slopes: Array) -> Array:
        wider, _, change = self._estimate(site, parameters, 2 * steps)
        errors = site.norm(wider - slopes) / site.norm(slopes) + 2 * site.rounding / change
        return np.asarray(np.fmin(errors, np.inf))

    def _estimate(
        self, site: Site, parameters: Array, steps: Array, side: int = 0
    ) -> tuple[Array, Array, Array]:
        """Three-point derivatives within the bounds, how far their halves disagree, and the change seen."""
        x = site.x
        lower = self._space.lower
        upper = self._space.upper
        near = x + steps
        far = x - steps
        if side or np.count_nonzero((near > upper) | (far < lower)):
            central = (near <= upper) & (far >= lower) & (side == 0)
            upward = (x + 2 * steps <= upper) & ((side >= 0) | (x - 2 * steps < lower))
            inward = np.where(upward, steps, -steps)
            near = np.where(central, near, x + inward)
            far = np.where(central, far, x + 2 * inward)
            near, far = np.clip([near, far], lower, upper)
        ends = np.array([near, far])
        probes = np.where(self._owned[parameters], ends[:, None], x)
        changes = self._predict(probes.reshape(-1, len(x))).reshape(2, len(parameters), -1) - site.predicted
        a, b = offsets = (ends - x)[:, self._structure.index[parameters]]
        first, second = changes / offsets
        slopes = (b * first - a * second) / (b - a)
        change, size, gap = site.norm(np.array([changes[0], slopes, first - second]))
        roughness = np.fmin(gap / size + 100 * site.rounding / change, np.inf)
        if side >= 0 and not all_finite(size):
            # The model fails on one side of the point, so step the other way.
            failed = ~np.isfinite(size)
            again = self._estimate(site, parameters[failed], steps, -side or 1)
            slopes[failed], roughness[failed], change[failed] = again
        return slopes, roughness, change


def all_finite(values: Array) -> bool:
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def collinear(slopes: Array, within: float = 1e-4) -> bool:
    """Whether the others can undo a change in some parameter, ``within`` this share of its effect."""
    products = slopes @ slopes.T
    lengths = np.sqrt(products.diagonal())
    cosines = products / lengths / lengths[:, None]
    return bool(not math.isfinite(cosines.sum()) or np.linalg.eigvalsh(cosines)[0] < within**2)
