"""The default driver: many starts descend as one batch, and SciPy polishes the best."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from calib.common import limits
from calib.common.arrays import Array
from calib.common.checks import whole
from calib.drivers import doubts, starts
from calib.drivers.batched_lm import Descent
from calib.drivers.frugal import Frugal
from calib.drivers.global_search import ALIKE, search_and_polish
from calib.drivers.linearity import linear_parameters
from calib.drivers.rounds import CATCH_UP, FirstRound, start_count, worth_going_on
from calib.evaluation.differences import collinear
from calib.evaluation.objective import Objective, Points
from calib.evaluation.stationarity import Slope

_ROUNDS = 4
_AGREEING = 3
# Ends agree if their costs differ by less than this share.
_AGREEMENT = 0.01
_RESUMED_STEPS = 30
# Redrawing ends after at most so many rounds in a row that gain nothing, or so many in all.
_IDLE_REDRAWS, _MOST_REDRAWS = 8, 24


@dataclass(frozen=True)
class Auto:
    """Many starts descend together, and more are drawn until several agree on the best fit.

    ``starts`` is how many make a round. By default it grows with the nonlinear parameters, up to 32.
    An external program is fitted by "frugal" instead.
    """

    starts: int | None = None

    def __post_init__(self) -> None:
        if self.starts is not None:
            whole("starts", self.starts, 1, limits.STARTS)

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        if objective.costly:
            return (Frugal(self.starts) if self.starts else Frugal()).minimise(objective, rng)
        return search_and_polish(self._search, objective, rng, polished=True)

    def _search(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        anchor = starts.first_usable(objective, rng)
        if not anchor:
            return None
        _suit_steps(objective, anchor)
        linear = linear_parameters(objective, anchor)
        return _Multistart(objective, anchor, linear, self.starts, rng).run()


@dataclass(frozen=True)
class AutoGoingOn:
    """The rest of a search by "auto", whose first round was made together with those of other problems."""

    auto: Auto
    first: FirstRound

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        points = objective.evaluate(self.first.x)
        if not (np.abs(points.cost - self.first.cost) <= 1e-6 * points.cost + 1e-20 * points.cost[0]).all():
            # In company the model gave other numbers.
            return self.auto.minimise(objective, rng)
        rng.bit_generator.state = self.first.random_state
        anchor = points[:1]
        _suit_steps(objective, anchor)
        search = _Multistart(objective, anchor, self.first.linear, self.auto.starts, rng)
        search.add(points[1:], self.first.settled)
        optima = search.run()
        best = search.best
        same = optima and (np.abs(optima.x[0] - best.x[0]) <= 0.01 * objective.sizes(best.x[0])).all()
        if same and Slope.at(objective, best, verify=True).is_level(1e-6):
            return best + optima
        return search_and_polish(lambda *_: optima, objective, rng, polished=True)


def _suit_steps(objective: Objective, anchor: Points) -> None:
    """Find the difference steps that suit the model's precision."""
    if not objective.exact:
        objective.accurate_jacobian(anchor)


class _Multistart:
    """The stages of a search, which share the points at which its descents have ended."""

    def __init__(
        self, objective: Objective, anchor: Points, linear: Array, count: int | None, rng: np.random.Generator
    ) -> None:
        self._objective = objective
        self._anchor = anchor
        self._linear = linear
        self._rng = rng
        self._count = count or start_count(objective, len(linear))
        self._ends = self.best = anchor
        self._settled = np.zeros(1, bool)
        self._order = objective.row_order()

    def run(self) -> Points:
        self.descend_until_starts_agree()
        # Later stages set out from the best so far, so their agreeing with it proves nothing.
        independent = self._ends[1:]
        self.leave_plateau()
        self.redraw_while_residuals_trend(independent)
        self.return_confounded_to_start()
        self._objective.disputed = self._is_disputed(independent)
        return self.optima()

    def add(self, points: Points, settled: Array) -> None:
        self._ends += points
        self._settled = np.concatenate([self._settled, settled])
        self.best = self._ends[[self._ends.cost.argmin()]]

    def descend_until_starts_agree(self) -> None:
        """Rounds of fresh starts. A trend in the residuals ends them, since redrawing then does better."""
        for round_number in range(_ROUNDS):
            if round_number or len(self._ends) == 1:
                x = starts.draw(self._objective.box, self._count, self._rng)
                if round_number == 0:
                    x[0] = self._anchor.x[0]
                self._descend(x)
            if round_number == 0 and len(seeds := self._objective.seeds):
                # They are too few, and too promising, for any to be dropped.
                self.add(*Descent(self._objective, self._linear).run(seeds))
            if self._agreeing(self._ends.cost[1:]) >= min(_AGREEING, self._count) or self._trend() > 0:
                return

    def leave_plateau(self) -> None:
        """Starts agree all too readily where a parameter has lost its effect, so try other magnitudes."""
        objective = self._objective
        for _ in range(_ROUNDS):
            if not self._is_degenerate():
                return
            best = self.best
            if not len(self._linear):
                # Where the start predicted nothing at all, no parameter showed itself linear.
                self._linear = linear_parameters(objective, best)
            x = starts.scan_magnitudes(objective, best.x[0], self._linear, self._rng)
            scanned, _ = Descent(objective, self._linear, iterations=0).run(x)
            # A point that costs just what the best does lies on the same plateau.
            scanned = scanned[~np.isclose(scanned.cost, best.cost, rtol=ALIKE, atol=0)]
            if not len(scanned) or not self._descend(scanned.ranked().x[: self._count]):
                return

    def redraw_while_residuals_trend(self, independent: Points) -> None:
        """A trend is the model's own fault if most starts lead to it. If not, it may be the search's."""
        if self._trend() <= 0:
            return
        agreed = self._most_lead_to_best(independent)
        if agreed and not self._is_degenerate():
            return
        idle = 0
        patience = 1 if agreed else _IDLE_REDRAWS
        for _ in range(_MOST_REDRAWS):
            x = starts.redraw(self._objective, self.best.x[0], self._linear, self._count, self._rng)
            idle += 1
            if self._descend(x):
                idle = 0
                patience = _IDLE_REDRAWS
            # The plainer the trend, the longer it is worth trying.
            if idle >= min(patience, 4 * self._trend()):
                return

    def return_confounded_to_start(self) -> None:
        """Where a whole line of values fits alike, find the place on it that the user's start leads to."""
        objective = self._objective
        if self._settled[1] and self._is_alike(self._ends.cost[1]):
            return
        sets = doubts.confounded_sets(doubts.effects(objective, self.best))[:, objective.structure.owner]
        if not len(sets):
            return
        nearest = (self.optima()[:1] or self.best).x
        ends, _ = Descent(objective, self._linear, iterations=10).run(
            np.where(sets, objective.box.start, nearest),
            cull=lambda _, costs, gains: ~self._is_alike(costs) & self._is_alike(costs - CATCH_UP * gains),
        )
        if (alike := self._is_alike(ends.cost)).any():
            together = nearest + np.sum((sets * (ends.x - nearest))[alike], axis=0)
            ends = ends[alike] + objective.evaluate(
                np.clip(together, objective.box.lower, objective.box.upper)
            )
            self.add(ends, self._is_alike(ends.cost))

    def optima(self) -> Points:
        """Best first. Among those that fit alike, as with two terms swapped, the user's start decides."""
        ends = self._ends[self._settled].ranked()
        box = self._objective.box
        distance = np.linalg.norm((ends.x - box.start) / box.typical, axis=1)
        return ends[np.argsort(np.where(self._is_alike(ends.cost), distance, np.inf), kind="stable")]

    def _is_alike(self, costs: Array) -> Array:
        return self._objective.level_with(self.best, costs, ALIKE)

    def _is_disputed(self, ends: Points) -> bool:
        """Whether few ends drew the best curve. Curves that miss the data may differ and yet cost alike."""
        gaps = np.sum((ends.residuals - self.best.residuals) ** 2, axis=1)
        return self._agreeing(self.best.cost + gaps) < min(_AGREEING, len(ends))

    def _agreeing(self, costs: Array) -> int:
        return int(self._objective.level_with(self.best, costs, _AGREEMENT).sum())

    def _most_lead_to_best(self, ends: Points) -> bool:
        """A start that was dropped on its way has not disagreed, so enough for a majority go on."""
        reached = self._objective.level_with(self.best, ends.cost, _AGREEMENT)
        wanted = math.ceil(len(ends) / 2) - int(reached.sum())
        dropped = ends[~reached & ~self._settled[1 : len(ends) + 1] & np.isfinite(ends.cost)]
        if not 0 < wanted <= len(dropped):
            return wanted <= 0
        before = self.best.cost[0]
        resumed, settled = Descent(self._objective, self._linear, iterations=_RESUMED_STEPS).run(
            dropped.ranked().x[:wanted],
            cull=lambda _, costs, __: np.abs(costs - before) > _AGREEMENT * before,
        )
        self.add(resumed, settled)
        return bool((np.abs(resumed.cost - before) <= _AGREEMENT * before).all())

    def _trend(self) -> float:
        """How far the best fit's trend exceeds what chance explains."""
        return doubts.trend(self._objective, self.best, self._order) - doubts.TRENDING

    def _is_degenerate(self) -> bool:
        """Between close bounds, collinear parameters are the model's nature, and no sign of a wrong size."""
        box = self._objective.box
        effects = doubts.effects(self._objective, self.best)
        unbounded = (box.upper - box.lower > 1e4 * box.typical).any()
        return doubts.on_plateau(effects, self.best) or bool(unbounded and collinear(effects))

    def _descend(self, x: Array) -> bool:
        """Add the ends of descents from ``x``. Return whether they lowered the best cost by 1 %."""
        descent = Descent(self._objective, self._linear)
        before = self._ends.cost.min()
        cull = partial(worth_going_on, before[None], self._objective.rows, len(self._ends) == 1)
        self.add(*descent.run(x, cull=cull))
        if self._objective.structure.grouped:
            self.add(*descent.run(starts.best_of_each_group(self._objective, self._ends)))
        return bool(self._ends.cost.min() < 0.99 * before)
