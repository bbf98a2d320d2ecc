"""The labels that name groups: joining those of several columns, and finding one that is spelt otherwise."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from calib.common.arrays import Array

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?")
# A float has 15 digits that arithmetic leaves alone.
_SURE_DIGITS = 15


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
