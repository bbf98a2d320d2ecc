"""Rows that sum up other rows, such as their mean, known by their numbers and by an unusual label."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.data.cells import ID_NAME, is_gap, is_value, last_digit, mostly_numbers, readable_numbers
from calib.data.times import is_time
from calib.io.find_table import STAND_IN, STATISTIC, TOTAL

# The rows at a table's foot that are always tried, and the most kinds of label that are tried above them.
_FOOT = 8
_KINDS = 8
# A kind of label is that of readings once it has summed up nothing this many times more than it has.
_MISSES = 3
# The chances of a coincidence below which a match is plausible, likely and certain.
_PLAUSIBLE = 0.3
_LIKELY = 0.02
_CERTAIN = 1e-4
_NUMBERED = "0"
# A row may total some columns and average others.
_AVERAGES = ("mean", "sum")


class Summaries(NamedTuple):
    """Indices of the rows that are ``sure`` to sum up others, and of those that only seem to."""

    sure: list[int]
    doubtful: list[int]


class _Match(NamedTuple):
    """The ``chance`` that a reading would agree so well with a statistic, in so many varying ``columns``.

    A maximum ``is_copy`` of readings, but so is a test that is entered twice.
    """

    chance: float
    columns: int
    is_average: bool
    is_copy: bool

    @property
    def is_certain(self) -> bool:
        return self.chance < _CERTAIN and not self.is_copy


class _Numbers:
    """A column of numbers, read when first needed."""

    def __init__(self, cells: Array, marks: str | None) -> None:
        self.cells = cells
        self.marks = marks

    @cached_property
    def values(self) -> Array:
        return readable_numbers(self.cells, self.marks)

    def chances(self, row: int, others: Array) -> dict[str, float] | None:
        """The statistics of the other rows that a cell equals, each with the chance of a coincidence."""
        value = float(self.values[row])
        others = others[~np.isnan(self.values[others])]
        if math.isnan(value) or len(others) < 2:
            return None
        readings = self.values[others]
        spread = float(np.ptp(readings))
        # A setting that all the rows share may just be repeated.
        if spread == 0 and value == readings[0]:
            return None
        shown = min(last_digit(self.cells[row], self.marks), abs(value)) / 2 + 1e-9 * abs(value)
        # The statistic may have been worked out before the readings were rounded.
        rounding = min(min(last_digit(cell, self.marks) for cell in self.cells[others[:20]]) / 2, spread / 50)
        chances = {}
        for name, (statistic, sensitivity) in _statistics(readings).items():
            tolerance = shown + sensitivity * rounding
            if abs(value - statistic) <= tolerance:
                repeats = (np.count_nonzero(self.values == value) - 2) / len(self.values)
                chances[name] = min(max(2 * tolerance / spread, repeats), 1) if spread and value else 1
        return chances


class _Labels:
    """A column that tells rows apart. Its ``odd`` labels are missing or unlike those around them."""

    def __init__(self, cells: Array) -> None:
        self.cells = cells
        written = cells.tolist()
        forms = {cell: _form(cell) for cell in _distinct_words(written)}
        self.forms = [forms.get(cell, _NUMBERED) for cell in written]
        self.odd = np.zeros(len(cells), bool)
        if len(set(self.forms)) == 1:
            return
        runs = Counter(form for form, following in pairwise(self.forms) if form == following)
        usual = max(runs, key=runs.__getitem__, default=None)
        self.odd[:] = [form not in (usual, _NUMBERED) for form in self.forms]
        # A name that two rows in turn have is a specimen's.
        repeated = (cells[1:] == cells[:-1]) & (cells[1:] != "")
        self.odd[1:] &= ~repeated
        self.odd[:-1] &= ~repeated


def find_summaries(
    columns: Mapping[str, Array], marks: Mapping[str, str], kept: Collection[int]
) -> Summaries:
    """The summary rows among a table's, apart from those whose indices are to be ``kept``."""
    return _Search(columns, marks).run(kept)


class _Search:
    def __init__(self, columns: Mapping[str, Array], marks: Mapping[str, str]) -> None:
        first = next(iter(columns))
        measured = [name for name in columns if mostly_numbers(columns[name]) and not ID_NAME.search(name)]
        naming = [name for name in columns if name not in measured and not _is_clock(columns[name])]
        self.size = len(columns[first])
        self.numbers = [_Numbers(columns[name], marks.get(name)) for name in measured]
        self.names = [columns[name] for name in naming]
        # Whatever the first column holds, a summary's label may stand in it.
        self.labels = [_Labels(columns[name]) for name in dict.fromkeys([first, *naming])]
        self.odd = np.any([labels.odd for labels in self.labels], axis=0)
        self.summary = np.zeros(self.size, bool)

    def run(self, kept: Collection[int]) -> Summaries:
        foot = range(max(self.size - _FOOT, 0), self.size)
        kinds = {row: self._kind(row) for row in np.flatnonzero(self.odd).tolist() if row not in kept}
        counts = Counter(kinds.values())
        tried = {kind for kind, count in counts.most_common(_KINDS) if count > 1 or len(counts) <= _KINDS}
        lead = Counter[tuple[str, ...]]()
        matches = {}
        for row, kind in kinds.items():
            if row in foot or (kind in tried and lead[kind] > -_MISSES):
                match = self._telling_match(row)
                lead[kind] += 1 if match else -1
                if match:
                    matches[row] = match
                    self.summary[row] = True
        # Among many rows of one kind that are readings, a few will match by chance.
        sure = [row for row, match in matches.items() if lead[kinds[row]] > 0 or match.is_certain]
        self.summary[:] = False
        self.summary[sure] = True
        doubtful = {row for row in kinds if not self.summary[row] and self._has_word(row, TOTAL)}
        return Summaries(sure, sorted(doubtful.union(self._suspects(foot)).difference(kept)))

    def _kind(self, row: int) -> tuple[str, ...]:
        return tuple(labels.forms[row] for labels in self.labels if labels.odd[row])

    def _has_word(self, row: int, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(labels.cells[row]) for labels in self.labels if labels.odd[row])

    def _telling_match(self, row: int) -> _Match | None:
        """A match that, with the row's label, leaves no real doubt."""
        named = self._has_word(row, TOTAL) or self._has_word(row, STATISTIC)
        for others in self._spans(row):
            match = self._match(row, others)
            if match and (named or match.is_certain or self._is_telling(match, row, others)):
                return match
        return None

    def _is_telling(self, match: _Match, row: int, others: Array) -> bool:
        # Where every label is unlike the others, being so says little.
        stands_out = 2 * np.count_nonzero(self.odd[others]) <= len(others)
        if match.is_copy and not self.summary.any():
            # Unless the readings differ, and are enough to show it, a copy of one is just another.
            different = max(len(np.unique(numbers.values[others])) for numbers in self.numbers)
            least = 3 if match.columns > 1 and not self.odd[others].any() else 5
            if different < max(least, 0.8 * len(others)):
                return False
        if not stands_out:
            return match.chance < _CERTAIN
        if match.is_average and any(self._kind(row)):
            return True
        return match.chance < (_PLAUSIBLE if match.is_average or match.columns > 1 else _LIKELY)

    def _spans(self, row: int) -> Iterator[Array]:
        """The sets of rows that a row may sum up, the likeliest first."""
        usual = ~self.odd
        yield _run_above(~self.summary, row)
        yield np.flatnonzero(~self.summary[:row])
        block = _run_above(usual, row)
        # Rows that other words set off from those above are no specimen, but a further table.
        if len(block) and (not block[0] or self.summary[_run_above(self.odd, block[0])].any()):
            yield block
        yield np.flatnonzero(usual)
        yield self.size - 1 - _run_above(usual[::-1], self.size - 1 - row)
        # "Mean A" may sum up the specimen A wherever that stands.
        row_labels = [cells[row] for cells in self.names]
        words = {*row_labels, *(word for label in row_labels for word in re.split(r"[\s(),:]+", label))}
        words.update(label.partition(" ")[2] for label in row_labels)
        for cells in self.names:
            for specimen in sorted(words.union(cells[block[-1:]]) - {""}):
                yield np.flatnonzero((cells == specimen) & usual)

    def _match(self, row: int, others: Array) -> _Match | None:
        """How well a row's numbers equal one statistic of these rows, if they do."""
        if len(others) < 2:
            return None
        columns = []
        unmatched = 0
        for numbers in self.numbers:
            chances = numbers.chances(row, others)
            if chances:
                columns.append(chances)
            elif chances is not None:
                unmatched += 1
                if not self.odd[row] or unmatched > len(columns) + 1:
                    return None
        if not columns:
            return None
        cells = ((numbers.values[row], numbers.values[others]) for numbers in self.numbers)
        is_copy = all(np.isnan(value) or value in readings for value, readings in cells)
        matches = []
        for name in sorted({name for chances in columns for name in chances}):
            alike = _AVERAGES if name in _AVERAGES else (name,)
            agreeing = [
                min(fits) for chances in columns if (fits := list(filter(None, map(chances.get, alike))))
            ]
            match = _Match(
                math.prod(agreeing), sum(chance < 1 for chance in agreeing), name in _AVERAGES, is_copy
            )
            # A column such as a ratio may have been worked out from the row's other cells.
            enough = match.is_average and match.columns > 1 and match.chance < _CERTAIN / 100
            if match.columns and (enough or len(agreeing) == len(columns) + unmatched):
                matches.append(match)
        return min(matches, key=lambda match: (not match.is_average, match.chance), default=None)

    def _suspects(self, foot: range) -> Iterator[int]:
        """The rows at the foot whose numbers can hardly be chance, but whose labels do not settle it."""
        counted = ~self.summary
        for row in foot:
            if counted[row] and (self.odd[row] or not any(cells[row] for cells in self.names)):
                match = self._match(row, np.flatnonzero(counted[:row]))
                if match and match.chance < 10 * _CERTAIN:
                    counted[row] = False
                    yield row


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
        "sum": (mean * count, math.sqrt(count)),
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
    if mean:
        statistics["variation"] = (deviation / mean, 1 / abs(mean))
        statistics["variation in percent"] = (100 * deviation / mean, 100 / abs(mean))
    if least > 0:
        statistics["geometric mean"] = (math.exp(np.log(readings).mean()), 1)
    return statistics


def _run_above(chosen: Array, row: int) -> Array:
    """The nearest unbroken run of chosen rows above a row."""
    end = chosen[:row].tobytes().rfind(1) + 1
    return np.arange(chosen[:end].tobytes().rfind(0) + 1, end)


def _is_clock(cells: Array) -> bool:
    return is_time(cells[0]) and is_time(cells[len(cells) // 2])


def _distinct_words(cells: list[str]) -> set[str]:
    """The cells that do not begin as numbers and times do."""
    return {cell for cell in cells if not cell[:1].isdigit()}


@lru_cache(maxsize=4096)
def _form(label: str) -> str:
    """What labels of one series share: S1 and BH-12a are codes, and "Mean A" and "Mean B" have one word."""
    if not label.strip("-–—"):
        return ""
    if is_gap(label) or is_value(label) or is_time(label) or STAND_IN.match(label):
        return _NUMBERED
    if re.search(r"\d", label):
        return re.sub(
            r"(?<!\S)(?:[!-/:-@_]*(?:\d+|[A-Za-z]{1,2}(?![A-Za-z])))+(?!\S)|\d+\S*", _NUMBERED, label
        )
    return re.sub(r"\b[A-Z]\b", "A", label)
