"""From a program's own steps to the measured rows, branch by branch where the path turns back."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.errors import InputError

# From values at rising steps to those at other points among them.
Interpolant: TypeAlias = Callable[[Array, Array, Array], Array]

# A program may end this share of its range short, which its printing alone can explain.
_SLACK = 1e-4
_SELECT_ONE = (
    'Select one node or stage, as in read = { file = "out.csv", where = "node == 1" }, or set along to a '
    "column that only grows, such as the total time."
)


def shape_preserving(steps: Array, values: Array, wanted: Array) -> Array:
    """Fritsch and Carlson's cubic, which never overshoots its steps."""
    if len(steps) < 3:
        return np.asarray(np.interp(wanted, steps, values))
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(steps, values)(np.clip(wanted, steps[0], steps[-1])))


def off_by_its_error(steps: Array, values: Array, wanted: Array) -> Array:
    """The same curve plus an estimate of its error, from how far every other step misses those between."""
    curve = shape_preserving(steps, values, wanted)
    if len(steps) < 3 or not np.ptp(values):
        return curve
    missed = np.zeros(len(steps))
    for first in (1, 2):
        dropped = np.arange(first, len(steps) - 1, 2)
        coarser = shape_preserving(np.delete(steps, dropped), np.delete(values, dropped), steps[dropped])
        missed[dropped] = np.abs(coarser - values[dropped])
    # Halving the step cuts the error eightfold once the curve is resolved, and hardly at all before.
    errors = missed * np.clip(3 * missed / np.ptp(values), 1 / 8, 1)
    position = np.interp(wanted, steps, np.arange(len(steps)))
    before = np.minimum(position.astype(int), len(steps) - 2)
    share = position - before
    return np.asarray(curve + 4 * share * (1 - share) * np.maximum(errors[before], errors[before + 1]))


def interpolate(
    name: str, computed: Array, outputs: Arrays, measured: Array, interpolant: Interpolant = shape_preserving
) -> dict[str, Array]:
    """The ``outputs``, given at the ``computed`` values of the column ``name``, at the ``measured`` ones."""
    table = np.array([computed, *outputs.values()])
    fresh = np.append(True, np.diff(table).any(axis=0))
    # A row that is written twice marks a corner between two stages, unless every row is.
    computed, *columns = table[:, fresh] if fresh.mean() <= 1 / 2 else table
    _check_single_valued(name, computed, columns)
    slack = _SLACK * float(np.ptp(computed))
    results = {output: np.empty(len(measured)) for output in outputs}
    # Backwards, so that a turning point belongs to the branch that reaches it.
    for branch, rows in reversed(_matched_branches(name, computed, measured, slack)):
        sign = 1 if _rises(computed[branch]) else -1
        steps = np.maximum.accumulate(sign * computed[branch])
        wanted = measured[rows]
        _check_range(name, computed[branch], wanted[1 if rows.start else 0 :], slack)
        for output, values in zip(outputs, columns, strict=True):
            _check_holds(name, sign * steps, values[branch], wanted)
            results[output][rows] = _between_holds(interpolant, steps, values[branch], sign * wanted)
    return results


def _between_holds(interpolant: Interpolant, steps: Array, values: Array, wanted: Array) -> Array:
    """The result may jump where a step repeats, so no curve is drawn through one. Its last value counts."""
    starts = np.flatnonzero(np.append(True, np.diff(steps) == 0))
    ends = np.append(starts[1:], len(steps))
    stretches = np.maximum(steps[starts].searchsorted(wanted, "right") - 1, 0)
    result = np.empty(len(wanted))
    for stretch in np.unique(stretches):
        part = slice(starts[stretch], ends[stretch])
        inside = stretches == stretch
        result[inside] = interpolant(steps[part], values[part], wanted[inside])
    return result


def _matched_branches(name: str, computed: Array, measured: Array, slack: float) -> list[tuple[slice, slice]]:
    """The program's steps and the measured rows of each branch that was measured."""
    branches = _branches(computed, slack)
    if len(branches) == 1:
        return [(branches[0], slice(0, len(measured)))]
    # Readings jitter, so only a good part of the program's shortest branch counts as a turn.
    read = _branches(measured, min(float(np.ptp(computed[branch])) for branch in branches) / 4)
    if len(read) > len(branches) or _rises(measured[read[0]]) != _rises(computed[branches[0]]):
        raise InputError(
            f"the path in {name} differs: the program's has {len(branches)} branches and the measured one "
            f"{len(read)}, or they set off in opposite directions. Make the program follow the "
            "measured path, or set along to a column that only grows, such as the time."
        )
    for number in range(1, len(branches) - 1, 2):
        readings = measured[read[number]] if number < len(read) else measured[:0]
        _check_no_restart(name, computed[branches[number]], readings, slack)
    return list(zip(branches, read, strict=False))


def _rises(path: Array) -> bool:
    return bool(path[-1] >= path[0])


def _branches(path: Array, least: float) -> list[slice]:
    """The stretches between turns of more than ``least``. Neighbours share their turning point."""
    values = path.tolist()
    turns = [0]
    direction = extreme = 0
    for row, value in enumerate(values):
        gain = value - values[extreme]
        if direction and gain * direction >= 0:
            extreme = row
        elif abs(gain) > least:
            if direction:
                turns.append(extreme)
            direction = 1 if gain > 0 else -1
            extreme = row
    return [slice(start, end + 1) for start, end in zip(turns, [*turns[1:], len(values) - 1], strict=True)]


def _check_single_valued(name: str, computed: Array, columns: list[Array]) -> None:
    """A hold here and there is part of a path. Several results at most steps are several paths."""
    held = (np.diff(computed) == 0) & np.diff(columns).any(axis=0)
    steps, counts = np.unique(computed[1:][held], return_counts=True)
    distinct = len(np.unique(computed))
    # All nodes may agree at the first step.
    if len(steps) > distinct / 2 or 0 < len(steps) == distinct - 1:
        raise InputError(
            f"{name} repeats: the result has {counts[-1] + 1} different rows at {steps[-1]:.6g}, as if for "
            f"several nodes. {_SELECT_ONE}"
        )


def _check_no_restart(name: str, returning: Array, readings: Array, slack: float) -> None:
    """A return in one step is an unloading only if the test was read on the way, or returns as far."""
    followed = len(readings) > 2 or (len(readings) == 2 and np.ptp(readings) >= np.ptp(returning) - slack)
    if len(returning) == 2 and not followed:
        raise InputError(
            f"{name} restarts: the result jumps back from {returning[0]:.6g} to {returning[1]:.6g}, as if "
            f"for another node or stage. {_SELECT_ONE}"
        )


def _check_range(name: str, computed: Array, measured: Array, slack: float) -> None:
    if measured.min() < computed.min() - slack or measured.max() > computed.max() + slack:
        raise InputError(
            f"the result stops short of the measured range: it covers {name} from {computed.min():.6g} to "
            f"{computed.max():.6g}, and the rows need {measured.min():.6g} to {measured.max():.6g}. "
            "Make the program cover that range, or leave the rows outside it out with where."
        )


def _check_holds(name: str, steps: Array, values: Array, measured: Array) -> None:
    held = steps[1:][(np.diff(steps) == 0) & (np.diff(values) != 0)]
    repeated = np.intersect1d(held, measured[1:][np.diff(measured) == 0])
    if len(repeated):
        raise InputError(
            f"{name} stays at {repeated[0]:.6g} while the result changes, so it cannot tell the rows there "
            "apart. Set along to a column that only grows, such as the time."
        )
