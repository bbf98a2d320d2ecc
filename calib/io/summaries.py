"""Rows that sum up other rows, such as their mean, known by their numbers and by an unusual label."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from calib.common.arrays import Array
from calib.data.cells import ID_NAME, is_gap, is_value, mostly_numbers
from calib.data.times import is_time
from calib.io.find_table import STAND_IN, STATISTIC, TOTAL
from calib.io.statistic_rows import Match, Numbers, best_match

# The forms of a row's odd labels, with None for each that is like the others in its column.
_Kind: TypeAlias = tuple[str | None, ...]

# The rows at a table's foot that are always tried, and the most kinds of label that are tried above them.
_FOOT = 8
_KINDS = 8
# A kind of label is that of readings once it has summed up nothing this many times more than it has.
_MISSES = 3
# The chances of a coincidence below which a match is plausible, likely and certain.
_PLAUSIBLE = 0.3
_LIKELY = 0.02
_CERTAIN = 1e-4
_CODE = "1"
_ONES = str.maketrans("023456789", "111111111")
_CODES = re.compile(r"(?<!\S)(?:[!-/:-@_]|\d|[A-Za-z]{1,2}(?![A-Za-z]))++(?!\S)|\d\S*")


class Summaries(NamedTuple):
    """Indices of the rows that are ``sure`` to sum up others, and of those that only seem to."""

    sure: list[int]
    doubtful: list[int]


def find_summaries(
    columns: Mapping[str, Array], marks: Mapping[str, str], kept: Collection[int]
) -> Summaries:
    """The summary rows among a table's, apart from those whose indices are to be ``kept``."""
    return _Search(columns, marks).run(kept)


class _Search:
    def __init__(self, columns: Mapping[str, Array], marks: Mapping[str, str]) -> None:
        first = next(iter(columns))
        measured = [name for name in columns if mostly_numbers(columns[name]) and not ID_NAME.search(name)]
        naming = [name for name in columns if name not in measured and not is_time(columns[name][0])]
        self.size = len(columns[first])
        self.numbers = [Numbers(columns[name], marks.get(name)) for name in measured]
        self.names = [columns[name] for name in naming]
        # Whatever the first column holds, a summary's label may stand in it.
        labels = [_odd_forms(columns[name]) for name in dict.fromkeys([first, *naming])]
        rows = sorted({row for forms in labels for row in forms})
        self.kinds = dict(
            zip(rows, zip(*(map(forms.get, rows) for forms in labels), strict=True), strict=True)
        )
        self.odd = np.zeros(self.size, bool)
        self.odd[rows] = True
        self.summary = np.zeros(self.size, bool)

    def run(self, kept: Collection[int]) -> Summaries:
        foot = range(max(self.size - _FOOT, 0), self.size)
        counts = Counter(self.kinds.values())
        tried = {kind for kind, count in counts.most_common(_KINDS) if count > 1 or len(counts) <= _KINDS}
        lead = Counter[_Kind]()
        matches = {}
        for row, kind in self.kinds.items():
            if row not in kept and (row in foot or (kind in tried and lead[kind] > -_MISSES)):
                match = self._telling_match(row)
                lead[kind] += 1 if match else -1
                if match:
                    matches[row] = match
                    self.summary[row] = True
        # Among many rows of one kind that are readings, a few will match by chance. So may a lone copy.
        for row, match in matches.items():
            is_lone_copy = match.is_copy and len(matches) == 1 and not self.odd[row:].all()
            self.summary[row] = (lead[self.kinds[row]] > 0 and not is_lone_copy) or _is_certain(match)
        totals = {kind for kind in counts if _has_word(kind, TOTAL)}
        doubtful = {row for row, kind in self.kinds.items() if kind in totals and not self.summary[row]}
        doubtful.update(self._suspects(foot))
        # Below the last reading, a row beside a summary is most likely a statistic that we do not know.
        last = _run_above(self.odd, self.size)
        if self.odd[-1] and self.summary[last].any():
            doubtful.update(
                row for row in last[self.summary[last].argmax() :].tolist() if not self.summary[row]
            )
        return Summaries(np.flatnonzero(self.summary).tolist(), sorted(doubtful.difference(kept)))

    def _telling_match(self, row: int) -> Match | None:
        """A match that, with the row's label, leaves no real doubt."""
        is_named = _has_word(self.kinds[row], TOTAL) or _has_word(self.kinds[row], STATISTIC)
        for others in self._spans(row):
            match = best_match(self.numbers, row, others)
            if match and (is_named or _is_certain(match) or self._is_telling(match, row, others)):
                return match
        return None

    def _is_telling(self, match: Match, row: int, others: Array) -> bool:
        odd_readings = np.count_nonzero(self.odd[others] & ~self.summary[others])
        if match.is_copy and not self.summary.any():
            # Unless the readings differ, and are enough to show it, a copy of one is just another.
            different = max(len(np.unique(numbers.values[others])) for numbers in self.numbers)
            least = 3 if match.columns > 1 and not odd_readings else 5
            if different < max(least, 0.8 * len(others)):
                return False
        # Where every label is unlike the others, being so says little.
        if 2 * odd_readings > len(others):
            return match.chance < _CERTAIN
        if match.is_average and any(self.kinds[row]):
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
        yield np.flatnonzero(self.summary)
        yield self.size - 1 - _run_above(usual[::-1], self.size - 1 - row)
        # "Mean A" may sum up the specimen A wherever that stands.
        row_labels = [cells[row] for cells in self.names]
        words = {*row_labels, *(word for label in row_labels for word in re.split(r"[\s(),:]+", label))}
        words.update(label.partition(" ")[2] for label in row_labels)
        for cells in self.names:
            for specimen in sorted(words.union(cells[block[-1:]]) - {""}):
                yield np.flatnonzero((cells == specimen) & usual)

    def _suspects(self, foot: range) -> Iterator[int]:
        """The rows at the foot whose numbers can hardly be chance, but whose labels do not settle it."""
        counted = ~self.summary
        for row in foot:
            if counted[row] and (self.odd[row] or not any(cells[row] for cells in self.names)):
                match = best_match(self.numbers, row, np.flatnonzero(counted[:row]))
                if match and match.chance < 10 * _CERTAIN:
                    counted[row] = False
                    yield row


def _is_certain(match: Match) -> bool:
    return match.chance < _CERTAIN and not match.is_copy


def _has_word(kind: _Kind, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, filter(None, kind)))


def _run_above(chosen: Array, row: int) -> Array:
    """The nearest unbroken run of chosen rows above a row."""
    end = chosen[:row].tobytes().rfind(1) + 1
    return np.arange(chosen[:end].tobytes().rfind(0) + 1, end)


def _odd_forms(cells: Array) -> dict[int, str]:
    """By their rows, the forms of the labels that are missing or unlike those around them."""
    # With all digits alike, a million labels are only a few.
    masked = "\0".join(cells.tolist()).translate(_ONES).split("\0")
    known = {label: _form(label) for label in set(masked)}
    if len(set(known.values())) == 1:
        return {}
    forms = np.array(list(map(known.__getitem__, masked)), object)
    # Rows at the foot may all lack a label, and outnumber the readings.
    labelled = np.flatnonzero(forms != "")
    above = forms[: labelled[-1] + 1] if labelled[-1] + 1 == len(labelled) > 2 else forms
    runs = Counter(above[1:][above[1:] == above[:-1]].tolist())
    odd = (forms != max(runs, key=runs.__getitem__, default=_CODE)) & (forms != _CODE)
    # A name that two rows in turn have is a specimen's.
    repeated = (cells[1:] == cells[:-1]) & (cells[1:] != "")
    odd[1:] &= ~repeated
    odd[:-1] &= ~repeated
    return dict(zip(np.flatnonzero(odd).tolist(), forms[odd].tolist(), strict=True))


def _form(label: str) -> str:
    """What labels of one series share: S1 and BH-12a are codes, and "Mean A" and "Mean B" have one word."""
    if not label.strip("-–—"):
        return ""
    if is_gap(label) or is_value(label) or is_time(label) or (label[0] != "1" and STAND_IN.match(label)):
        return _CODE
    if re.fullmatch(r"(\D*)1+ ?(?:[-–…]|\.\.+) ?\1[1]+", label):
        return "from one to another"
    return _CODES.sub(_CODE, label) if "1" in label else re.sub(r"\b[A-Z]\b", "A", label)
