"""Whether the numbers of one row are a statistic of other rows, to the digits that they show."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.data.cells import last_digit, readable_numbers

# A row may total some columns and average others.
_AVERAGES = ("mean", "sum")


class Match(NamedTuple):
    """The ``chance`` that a reading would agree so well with a statistic, in so many varying ``columns``.

    A maximum ``is_copy`` of readings, but so is a test that is entered twice.
    """

    chance: float
    columns: int
    is_average: bool
    is_copy: bool


class Numbers:
    """A column of numbers, read when first needed."""

    def __init__(self, cells: Array, marks: str | None) -> None:
        self.cells = cells
        self.marks = marks

    @cached_property
    def values(self) -> Array:
        return readable_numbers(self.cells, self.marks)

    @cached_property
    def resolution(self) -> float:
        """The last digit of the readings, of which a statistic at the foot may show more."""
        digits = [last_digit(cell, self.marks) for cell in self.cells[~np.isnan(self.values)][:21]]
        return sorted(digits)[len(digits) // 2]

    def chances(self, row: int, others: Array) -> dict[str, float] | None:
        """The statistics of the other rows that a cell equals, each with the chance of a coincidence.

        It is None for a cell that says nothing: a gap, or a setting that all the rows share.
        """
        value = float(self.values[row])
        readings = self.values[others]
        readings = readings[~np.isnan(readings)]
        if math.isnan(value) or len(readings) < 2 or (readings == value).all():
            return None
        spread = float(np.ptp(readings))
        shown = min(last_digit(self.cells[row], self.marks), abs(value)) / 2 + 1e-9 * abs(value)
        # The statistic may have been worked out before the readings were rounded.
        rounding = min(self.resolution / 2, spread / 50)
        # Many statistics of zeros and one other number are the same, so to equal one says nothing.
        nonzero = readings[readings != 0]
        is_telling = value != 0 and (nonzero != nonzero[:1]).any()
        chances = {}
        for name, (statistic, sensitivity) in _statistics(readings).items():
            tolerance = shown + sensitivity * rounding
            if abs(value - statistic) <= tolerance:
                repeats = (np.count_nonzero(self.values == value) - 2) / len(self.values)
                chances[name] = min(max(2 * tolerance / spread, repeats), 1) if is_telling else 1
        return chances


def best_match(table: Sequence[Numbers], row: int, others: Array) -> Match | None:
    """How well a row's numbers equal one statistic of the other rows, if they do."""
    columns = list[dict[str, float]]()
    for numbers in table if len(others) > 1 else ():
        if (chances := numbers.chances(row, others)) is not None:
            columns.append(chances)
        # Columns that are worked out from others are few, and come after them.
        if 2 * columns.count({}) > len(columns):
            return None
    cells = ((numbers.values[row], numbers.values[others]) for numbers in table)
    is_copy = any(columns) and all(np.isnan(value) or value in readings for value, readings in cells)
    matches = []
    for name in sorted({name for chances in columns for name in chances}):
        alike = set(_AVERAGES) if name in _AVERAGES else {name}
        agreeing = [
            min(map(chances.__getitem__, both)) for chances in columns if (both := alike & set(chances))
        ]
        varying = sum(chance < 1 for chance in agreeing)
        match = Match(math.prod(agreeing), varying, name in _AVERAGES, is_copy)
        # A column such as a ratio may have been worked out from the row's other cells.
        is_enough = match.is_average and varying > 1 and match.chance < 1e-6
        if varying and (is_enough or len(agreeing) == len(columns)):
            matches.append(match)
    return min(matches, key=lambda match: (not match.is_average, match.chance), default=None)


def _statistics(readings: Array) -> dict[str, tuple[float, float]]:
    """What people put under a column, each with how far it moves when the readings move by 1."""
    count = len(readings)
    mean = float(readings.mean())
    deviation = float(readings.std(ddof=1))
    shrunk = math.sqrt(1 - 1 / count)
    least = float(readings.min())
    greatest = float(readings.max())
    statistics = {
        "mean": (mean, 1.0),
        "median": (float(np.median(readings)), 1),
        "least": (least, 0),
        "greatest": (greatest, 0),
        "range": (greatest - least, 2),
        "count": (count, 0),
        "deviation": (deviation, 1),
        "population deviation": (deviation * shrunk, 1),
        "standard error": (deviation / math.sqrt(count), 1),
        "variance": (deviation * deviation, 2 * deviation),
        "population variance": (deviation * deviation * shrunk**2, 2 * deviation),
    }
    # The third of three equal steps is the sum of the other two.
    if count > 2:
        statistics["sum"] = (mean * count, math.sqrt(count))
    if mean:
        statistics["variation"] = (deviation / mean, 1 / abs(mean))
        statistics["variation in percent"] = (100 * deviation / mean, 100 / abs(mean))
    if least > 0:
        statistics["geometric mean"] = (math.exp(np.log(readings).mean()), 1)
    return statistics
