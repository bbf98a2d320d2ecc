"""The driver for models so slow that only the number of evaluations matters."""

from dataclasses import dataclass

import numpy as np

from calib.common import limits
from calib.common.checks import whole
from calib.drivers import doubts, starts
from calib.drivers.batched_lm import damped_step
from calib.drivers.broyden import BroydenDescent
from calib.drivers.least_squares import polish
from calib.evaluation.objective import Objective, Points
from calib.evaluation.stationarity import Slope

# Each start after the user's is the best of a few draws, or of more when far magnitudes are scanned.
_DRAWS, _SCANNED = 6, 20
_FINISHING_STEPS = 8


@dataclass(frozen=True)
class Frugal:
    """For slow models: one cheap descent after another, until two or more agree on the best fit.

    ``starts`` is the most descents that are made. The first is from your start.
    """

    starts: int = 12

    def __post_init__(self) -> None:
        whole("starts", self.starts, 1, limits.STARTS)

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        start = starts.first_usable(objective, rng)
        if not start:
            return None
        # The descents so far, best first.
        descents = [BroydenDescent(objective, start)]
        descents[0].run(None)
        with objective.holding_back(8 * len(objective.parameters)):
            for attempt in range(1, self.starts):
                if _is_confirmed(objective, descents):
                    break
                if start := _next_start(objective, descents[0], rng, attempt):
                    descent = BroydenDescent(objective, start)
                    descent.run(descents[0].point)
                    descents = sorted([*descents, descent], key=lambda ended: ended.point.cost[0])
        objective.disputed = not _is_confirmed(objective, descents) and _agreeing(descents) < len(descents)
        best = _finish(objective, objective.best or descents[0].point)
        return sum((descent.point for descent in descents), start=best)


def _next_start(objective: Objective, best: BroydenDescent, rng: np.random.Generator, attempt: int) -> Points:
    """A seed, or the most promising of a few draws, if any works. From a plateau it tries far magnitudes."""
    if attempt == 1 and len(objective.seeds):
        x = objective.seeds
    elif attempt % 2 == 0 and _on_plateau(best):
        scanned = starts.scan_magnitudes(objective, best.point.x[0], np.zeros(0, int), rng)
        x = rng.permutation(scanned)[:_SCANNED]
    else:
        x = starts.draw(objective.box, _DRAWS, rng)
    drawn = objective.evaluate(x).ranked()
    # A point that happens to cost just what the best does lies on the same plateau.
    return drawn[np.isfinite(drawn.cost) & ~np.isclose(drawn.cost, best.point.cost, rtol=1e-6, atol=0)][:1]


def _on_plateau(descent: BroydenDescent) -> bool:
    return doubts.on_plateau(descent.jacobian[0] / 10, descent.point)


def _is_confirmed(objective: Objective, descents: list[BroydenDescent]) -> bool:
    """Two ends must agree, and one more for each sign that a better fit may exist."""
    best = descents[0]
    x = best.point.x
    trend = doubts.trend(objective, best.point, objective.row_order())
    signs = (
        not all(other.agrees_with(best.point, slowed=False) for other in descents[1:]),
        trend > doubts.TRENDING,
        trend > 2 * doubts.TRENDING,
        bool(((x <= objective.box.lower) | (x >= objective.box.upper)).any()),
        _on_plateau(best),
    )
    return _agreeing(descents) >= 2 + sum(signs)


def _agreeing(descents: list[BroydenDescent]) -> int:
    return 1 + sum(other.agrees_with(descents[0].point) for other in descents[1:])


def _finish(objective: Objective, point: Points) -> Points:
    """Gauss-Newton steps with accurate derivatives, the last of which serve for the standard errors too."""
    bounds = np.array([objective.box.lower, objective.box.upper])
    for _ in range(_FINISHING_STEPS):
        if Slope.at(objective, point).is_level(1e-5):
            return point
        jacobian = objective.accurate_jacobian(point)[0][None]
        for damping in (1e-12, 1e-6, 1e-4, 1e-2, 1):
            x, _ = damped_step(objective.structure, jacobian, point.residuals, point.x, bounds, damping, 0.0)
            if (trial := objective.evaluate(x)).cost[0] < point.cost[0]:
                point = trial
                break
        else:
            break
    return point if Slope.at(objective, point, verify=True).is_level(1e-4) else polish(objective, point)
