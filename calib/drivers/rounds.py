"""A round of starts: how many there are, which are dropped, and the first round of many problems at once."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.drivers import starts
from calib.drivers.batched_lm import Descent
from calib.drivers.linearity import linear_parameters
from calib.evaluation.objective import Objective
from calib.evaluation.side_by_side import SideBySide

# After so many steps, only this share of the starts goes on.
_CULLS = {6: 1 / 2, 14: 1 / 4}
# A start is judged by where this many steps like its last would take it.
CATCH_UP = 10
_JACOBIAN_NUMBERS = 10_000_000


def start_count(objective: Objective, linear: int) -> int:
    parameters = len(objective.parameters)
    wanted = min(32, 4 + 6 * (parameters - linear))
    affordable = objective.remaining / (12 * (parameters + 2))
    return int(max(1, min(wanted, affordable, max(4, _JACOBIAN_NUMBERS / parameters / objective.rows))))


def worth_going_on(
    before: Array, rows: int, first: bool, iteration: int, costs: Array, gains: Array
) -> Array:
    """At first the starts that may come to rival the best fit, and later only those that may beat it.

    Each problem has as many starts, and had its least cost ``before``. In the ``first`` round the first start
    is the user's own, which decides between optima that fit alike.
    """
    if iteration < 3:
        return np.ones(len(costs), bool)
    costs = costs.reshape(len(before), -1)
    gains = gains.reshape(len(before), -1)
    best = np.minimum(costs.min(axis=1), before)[:, None]
    early = iteration <= max(_CULLS)
    kept: Array = (costs - CATCH_UP * gains <= best * (1 + 16 / rows if early else 0.999)) | (costs == best)
    if iteration in _CULLS:
        kept &= costs.argsort(kind="stable").argsort() < max(6, costs.shape[1] * _CULLS[iteration])
    if first:
        kept[:, :1] = early or costs[:, :1] - 3 * CATCH_UP * gains[:, :1] <= best
    return kept.ravel()


@dataclass(frozen=True)
class FirstRound:
    """One problem's first round. ``x`` holds its start and then the ends of the descents, the best polished.

    ``random_state`` is that after the starts were drawn, so that any later round draws as it would have.
    """

    x: Array
    cost: Array
    settled: Array
    linear: Array
    evaluations: int
    random_state: Any


def first_rounds(
    together: SideBySide, one: Objective, count: int | None, rng: np.random.Generator
) -> list[FirstRound | None]:
    """The round that each problem would begin with alone, or None where the model failed during it.

    They share their bounds and their seed, and so their starts. ``one`` of them shows what is linear.
    """
    box = together.box
    problems = np.arange(len(together.used))
    linear = linear_parameters(one, one.evaluate(box.start[None]))
    x = starts.draw(box, count or start_count(one, len(linear)), rng)
    x[0] = box.start
    anchors = together.evaluate(np.tile(box.start, (len(problems), 1)), problems)
    together.owners = problems.repeat(len(x))
    cull = partial(worth_going_on, anchors.cost, together.rows, True)
    ends, settled = Descent(together, linear).run(np.tile(x, (len(problems), 1)), cull=cull)
    ends_x = ends.x.reshape(len(problems), *x.shape)
    costs = ends.cost.reshape(len(problems), -1)
    together.owners = problems
    polishing = Descent(together, linear[:0], tolerance=1e-13, iterations=30, damping=1e-9)
    winners = problems, costs.argmin(axis=1)
    best, _ = polishing.run(ends_x[winners])
    ends_x[winners] = best.x
    costs[winners] = best.cost
    rounds = zip(
        np.concatenate([anchors.x[:, None], ends_x], axis=1),
        np.column_stack([anchors.cost, costs]),
        settled.reshape(len(problems), -1),
        strict=True,
    )
    state = rng.bit_generator.state
    return [
        None if failed else FirstRound(*points, linear, int(used), state)
        for points, used, failed in zip(rounds, together.used, together.failed, strict=True)
    ]
