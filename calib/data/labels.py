"""The labels that name groups: one for each specimen however it is written, and keys of several columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.cells import ID_NAME, is_gap, is_value, mostly_numbers
from calib.data.from_python import as_label

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?")
# The digits of a float that a long chain of sums leaves alone, and a number that shows rounding past them.
_SURE_DIGITS = 12
_ROUNDING = re.compile(r"-?\d*[.,]\d*(?:0{7}|9{7})\d{1,4}")
_DITTOS = frozenset(
    (*'"〃”“„″', "''", ",,", '-"-', '- " -', "-//-", "do.", "ditto", "Ditto", "dito", "dto.", "idem", "同上")
)


def as_labels(cells: Array) -> Array:
    """A column as text, in which a computed 0.30000000000000004 is the 0.3 that was meant."""
    if cells.dtype.kind == "f":
        distinct, index = np.unique(cells, return_inverse=True)
        return as_labels(np.array([as_label(value) for value in distinct.tolist()], dtype=object))[index]
    labels = cells.astype(object, copy=False)
    written = set(labels.tolist())
    rounded = {label for label in written if len(label) > _SURE_DIGITS + 2 and _ROUNDING.fullmatch(label)}
    if not rounded:
        return labels
    spellings = {_meaning(label): label for label in sorted(written - rounded)}
    meant = {label: spellings.get(_meaning(label), str(_part_meaning(label))) for label in rounded}
    return np.array([meant.get(label, label) for label in labels.tolist()], dtype=object)


def without_dittos(cells: Array) -> Array:
    """A column with the cell above in place of each ditto mark."""
    # Whoever writes them does so from the first rows on, and a logger's million need no search.
    if cells.dtype.kind == "f" or _DITTOS.isdisjoint(cells[:2000].tolist()):
        return cells
    written = [cell not in _DITTOS for cell in cells.tolist()]
    filled: Array = cells[np.maximum.accumulate(np.where(written, np.arange(len(cells)), 0))]
    return filled


def in_one_case(columns: Mapping[str, Array], table: str) -> tuple[dict[str, Array], list[Notice]]:
    """The columns with names such as a1 and A1 in the commoner spelling, and a notice of each change."""
    mended = dict(columns)
    notices = []
    for place, (name, cells) in enumerate(columns.items()):
        if cells.dtype.kind == "f" or mostly_numbers(cells):
            continue
        distinct = set(cells.tolist())
        if len(set(map(str.casefold, distinct))) == len(distinct):
            continue
        usual = dict[str, str]()
        changes = {}
        for label, _ in Counter(cells.tolist()).most_common():
            spelling = usual.setdefault(label.casefold(), label)
            # Among other words, case may tell two things apart, as it does the soils CL and Cl.
            is_name = spelling != label and (not place or ID_NAME.search(name) or re.search(r"\d", label))
            if is_name and not is_value(label) and not is_gap(label):
                changes[label] = spelling
        if changes:
            mended[name] = np.array([changes.get(cell, cell) for cell in cells.tolist()], dtype=object)
            pairs = listing((f'"{label}" as "{spelling}"' for label, spelling in changes.items()), most=4)
            finding = (
                f'{table}, column "{name}": names that differ only in letter case are read as one: {pairs}.'
            )
            notices.append(Notice("labels-merged", finding, "If they are different things, rename one."))
    return mended, notices


def joined_labels(columns: Sequence[Array]) -> Array:
    """Each row's labels as one, such as H1/U2, or "" where one of them is blank."""
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    joined = {parts: "/".join(map(_quoted, parts)) if all(parts) else "" for parts in set(rows)}
    return np.array([joined[parts] for parts in rows], dtype=object)


def match_labels(asked: Array, known: Sequence[str]) -> Array:
    """Each label's index among the known ones, or -1.

    A label that is not known as written is the one known label, if there is only one, that differs from
    it just in letter case or in the spelling of a number, as 1.50 does from 1.5.
    """
    places = {label: place for place, label in enumerate(known)}
    alike = defaultdict(list)
    for label, place in places.items():
        alike[_meaning(label)].append(place)
    labels = asked.tolist()
    for label in set(labels) - places.keys():
        candidates = alike.get(_meaning(label), [])
        places[label] = candidates[0] if len(candidates) == 1 else -1
    return np.array([places[label] for label in labels], dtype=int)


def _quoted(label: str) -> str:
    """Quotes keep the key of "a/b" and "c" apart from that of "a" and "b/c"."""
    if "/" not in label and not label.startswith('"'):
        return label
    return '"' + label.replace('"', '""') + '"'


def _meaning(label: str) -> tuple[str | Decimal, ...]:
    return tuple(_part_meaning(part.strip('" ')) for part in label.split("/"))


def _part_meaning(part: str) -> str | Decimal:
    if not _NUMBER.fullmatch(part):
        return part.casefold()
    # A long whole number is an id, in which every digit counts.
    return Decimal(part if part.isdigit() else f"{float(part.replace(',', '.')):.{_SURE_DIGITS}g}")
