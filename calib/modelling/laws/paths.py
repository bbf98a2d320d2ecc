"""From a table's rows to the paths that the driver follows: which rows make a test, and where it turns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays, rows_by_code
from calib.common.errors import InputError

DRAINED, OEDOMETER, UNDRAINED, ISOTROPIC = range(4)
# Rows that agree in these, and in their group, belong to one test.
INITIAL = ("test_type", "initial_axial_stress", "cell_pressure", "void_ratio")
# A gauge may take back this much strain, in percent, or this share of a stress.
JITTER = 0.02
_MOST_TURNS = 20

# The coefficients of (dp, dq, dεv, dεq) in the quantity that each kind of test holds, and in those driven.
_HELD = np.array([[1, -1 / 3, 0, 0], [0, 0, 1 / 3, -1 / 2], [0, 0, 1, 0], [0, 1, 0, 0]])
_AXIAL_STRAIN = (0, 0, 1 / 3, 1)
_AXIAL_STRESS = (1, 2 / 3, 0, 0)
_MEAN_STRESS = (1, 0, 0, 0)


class Legs(NamedTuple):
    """The stretches of paths between their turns, laid end to end for the driver.

    ``first_legs`` says where each path's legs begin, and ``first_rows`` where each leg's ``rows`` do. Those
    are in the order of their ``distances`` along it. A leg's ``conditions`` are what it drives and holds.
    """

    first_legs: Array
    conditions: Array
    first_rows: Array
    distances: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Paths:
    """``number`` is each row's path, and ``heads`` each path's first row. ``turned`` rows follow a turn."""

    number: Array
    heads: Array
    turned: Array
    legs: Legs


def find_paths(inputs: Arrays, keys: Sequence[Array], *, in_order: bool, logarithmic: bool) -> Paths:
    """Rows with the same ``keys`` and initial state are a path ``in_order``, or each is first loading."""
    by_stress = ~np.isnan(inputs["applied_stress"])
    strain = inputs["axial_strain"] / 100
    driven = np.where(by_stress, inputs["applied_stress"], -np.log1p(-strain) if logarithmic else strain)
    mean_stress = (inputs["initial_axial_stress"] + 2 * inputs["cell_pressure"]) / 3
    isotropic = inputs["test_type"] == ISOTROPIC
    origin = np.where(by_stress, np.where(isotropic, mean_stress, inputs["initial_axial_stress"]), 0)

    test = same_test(inputs, keys)
    if in_order:
        gauge = np.where(by_stress, np.log(driven / origin), inputs["axial_strain"])
        number, turns, sense = _in_order(test, gauge, by_stress)
    else:
        sense = np.where(driven < 0, -1, 1)
        number = _numbered([test, sense])
        turns = np.zeros(len(test), int)

    rows = np.lexsort([sense * driven, turns, number])
    leg = _numbered([turns, number])[rows]
    first_rows = np.append(np.flatnonzero(np.diff(leg, prepend=-1)), len(rows))
    firsts = rows[first_rows[:-1]]
    lasts = rows[first_rows[1:] - 1]
    setting_out = np.where(turns[firsts] == 0, origin[firsts], np.roll(driven[lasts], 1))
    distances = np.maximum(sense[rows] * (driven[rows] - setting_out[leg]), 0)
    stress = np.where(isotropic[firsts, None], _MEAN_STRESS, _AXIAL_STRESS)
    driving = sense[firsts, None] * np.where(by_stress[firsts, None], stress, _AXIAL_STRAIN)
    conditions = np.stack([driving, _HELD[inputs["test_type"][firsts].astype(int)]], axis=1)
    first_legs = np.append(np.flatnonzero(turns[firsts] == 0), len(firsts))
    legs = Legs(first_legs, conditions, first_rows, distances, rows)
    return Paths(number, np.unique(number, return_index=True)[1], turns > 0, legs)


def oedometer_loading(stress: Array) -> Legs:
    """A path for each of these rises of the axial stress."""
    count = np.arange(len(stress) + 1)
    conditions = np.tile([_AXIAL_STRESS, _HELD[OEDOMETER]], (len(stress), 1, 1))
    return Legs(count, conditions, count, stress, count[:-1])


def same_test(inputs: Arrays, keys: Sequence[Array] = ()) -> Array:
    """A number for each row, shared by those with the same initial state and ``keys``."""
    return _numbered([*(np.nan_to_num(inputs[name], nan=-1) for name in INITIAL), *keys])


def _numbered(keys: Sequence[Array]) -> Array:
    """The rank of each row's combination of keys, of which the last counts most."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    numbers = np.empty(len(order), int)
    numbers[order] = np.append(0, changes.cumsum())
    return numbers


def _in_order(test: Array, gauge: Array, by_stress: Array) -> tuple[Array, Array, Array]:
    """Each row's path, how many turns lie before it, and whether it is reached by a rise or a fall."""
    number, turns, sense = np.zeros((3, len(test)), int)
    paths = (path for rows in rows_by_code(test) for path in _replicas(rows, gauge, by_stress))
    for count, rows in enumerate(paths):
        readings = gauge[rows]
        ends, first_sense = _leg_ends(readings)
        _refuse_disorder(readings, ends, first_sense, rows, by_stress[rows[0]])
        number[rows] = count
        turns[rows] = np.searchsorted(ends, np.arange(len(rows)))
        sense[rows] = first_sense * (-1) ** turns[rows]
    return number, turns, sense


def _replicas(rows: Array, gauge: Array, by_stress: Array) -> Iterator[Array]:
    """No soil springs back to nearly no strain between two of many readings, so there another test begins."""
    if (switch := by_stress[rows] != by_stress[rows[0]]).any():
        raise InputError(
            "this test is driven by applied_stress in some rows and by axial_strain in others. Give "
            "applied_stress in all its rows, or in none.",
            int(rows[switch.argmax()]),
        )
    if by_stress[rows[0]]:
        yield rows
        return
    size = np.abs(gauge[rows])
    reached = np.maximum.accumulate(size)[:-1]
    steady = np.abs(np.diff(size, prepend=0))[:-1] < 0.9 * size[:-1]
    jumps = np.flatnonzero((size[1:] < size[:-1] / 10) & (size[:-1] > reached / 2) & steady) + 1
    parts = np.split(rows, [jump for jump in jumps if size[jump - 1] > 10 * JITTER])
    begin_alike = all(len(part) >= 3 and (np.diff(np.abs(gauge[part[:3]])) > 0).all() for part in parts)
    yield from parts if begin_alike else [rows]


def _leg_ends(readings: Array) -> tuple[list[int], int]:
    """The rows at which a path from 0 turns by more than its gauge's jitter, and its first direction."""
    steps = np.diff(readings, prepend=0)
    moving = np.flatnonzero(steps)
    extremes = np.append(moving[:-1][np.diff(np.sign(steps[moving])) != 0], moving[-1:])
    jitter = _jitter(readings, extremes)
    beyond = np.abs(readings) > jitter
    setting_out = int(beyond.argmax() if beyond.any() else np.abs(readings).argmax())
    first_sense = -1 if readings[setting_out] < 0 else 1
    ends = []
    sense = first_sense
    furthest = setting_out
    for row in extremes[extremes > setting_out].tolist():
        advance = sense * (readings[row] - readings[furthest])
        if advance < -jitter:
            ends.append(furthest)
            sense = -sense
        if advance < -jitter or advance > 0:
            furthest = row
    return ends, first_sense


def _jitter(readings: Array, extremes: Array) -> float:
    """More than usual where a gauge often goes back for a reading or two, but a small share of its travel."""
    swings = np.abs(np.diff(readings[extremes]))
    lengths = np.diff(extremes)
    retreats = np.minimum(swings[:-1], swings[1:])[np.minimum(lengths[:-1], lengths[1:]) <= 2]
    usual = 10 * np.median(retreats) if len(retreats) >= 10 else 0
    travel = np.ptp(np.append(readings, 0))
    return float(np.clip(0.05 * travel, JITTER / 4, max(JITTER, usual)))


def _refuse_disorder(readings: Array, ends: list[int], sense: int, rows: Array, by_stress: bool) -> None:
    if not ends:
        return
    reached = sense * readings[[*ends, -1]]
    peaks = reached[::2]
    driven = "applied_stress" if by_stress else "axial_strain"
    falling_peaks = any(later < earlier - JITTER for earlier, later in pairwise(peaks))
    erratic = falling_peaks and len(ends) >= max(3, 0.4 * (len(rows) - 2)) and len(rows) >= 6
    backwards = not by_stress and ends == [0] and len(rows) >= 6 and abs(reached[1]) < reached[0] / 10
    if erratic or backwards:
        raise InputError(
            f"the rows of this test seem to be shuffled, since its {driven} goes back in a way that no test "
            "does. They are followed in the order of the file, so sort them as they were read.",
            int(rows[ends[0] + 1]),
        )
    repeats = np.sum(peaks[1:] < np.maximum.accumulate(peaks)[:-1] + JITTER)
    crossings = np.sum(reached[1:] * reached[:-1] < 0)
    if len(ends) > _MOST_TURNS or repeats >= 4 or (crossings >= 4 and not by_stress):
        raise InputError(
            f"this test is cyclic: its {driven} turns {len(ends)} times. These laws serve a few loops of "
            "unloading and reloading, and not cyclic loading. Keep the rows up to its first turn.",
            int(rows[ends[0] + 1]),
        )
