"""Joining a second table to the first, row by row, on columns that both have."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data.dataset import ROWS, Data, Dataset, as_dataset, folded
from calib.io.nearest import comparable, nearest_rows, parse_reach

_Entry = TypeVar("_Entry")


def join(
    data: Data,
    other: Data,
    on: str | Sequence[str] | Mapping[str, str] | None = None,
    *,
    nearest: Mapping[str, str | float] | None = None,
) -> Dataset:
    """Give each row the columns of its match in another table.

    Args:
        data: The first table.
        other: The table in which matches are sought.
        on: The key columns, or a mapping from those of ``data`` to those of ``other``.
        nearest: One column that need not be equal, and how far it may be out, as in ``{"depth": "0.5 m"}``.

    Returns:
        The rows of ``data`` that have a match. Its ``notices`` name the others.
    """
    left, right = as_dataset(data), as_dataset(other)
    reach = None if nearest is None else parse_reach(nearest)
    pairs = [(left.require(one), right.require(two)) for one, two in _pairs(on)] if on or not reach else []
    near = None
    if reach:
        column = left.require(reach.column)
        near = column, dict(pairs).get(column) or right.require(reach.column)
        pairs = [*(pair for pair in pairs if pair != near), near]
    matches = _equal(left, right, [pair for pair in pairs if pair != near])
    if reach and near:
        unit = left.unit(near[0]) or right.unit(near[1])
        matches = nearest_rows(*comparable(left, near[0], right, near[1]), matches, reach.distance, unit)
    left_names, right_names = zip(*pairs, strict=True)
    if near and (tie := next((at for at, rows in enumerate(matches) if len(rows) > 1), None)) is not None:
        raise InputError(
            f"{left.place(tie, near[0])}: {right.listed(np.array(matches[tie]))} of {right.name} are equally "
            'near, so the join cannot choose. Add a column that tells them apart to "on", or keep only one.'
        )
    if repeated := next((rows for rows in matches if len(rows) > 1), None):
        raise InputError(
            f"{right.name}, {right.listed(np.array(repeated)).replace('row ', 'rows ', 1)} all have "
            f"{_key(right, right_names, repeated[0])}, so the join cannot choose. "
            'Add a column that tells them apart to "on", or keep only one of them.'
        )
    matched = np.array([bool(rows) for rows in matches], dtype=bool)
    if not matched.any():
        sides = ((left, left_names), (right, right_names))
        starts = "".join(f" {side.name} begins with {_key(side, names, 0)}." for side, names in sides if side)
        raise InputError(
            f'no row of {left.name} has a match in {right.name}.{starts} Check "on" and the keys.'
        )
    partners = np.array([rows[0] for rows in matches if rows])
    notices = [*_assumed_units(left, right, pairs), *_unmatched(left, right, left_names, matched, partners)]
    shared = {two for one, two in pairs if folded(one) == folded(two)}
    left, right = left.take(matched), right.take(partners)
    if near and near[1] in shared:
        # The first table's depth keeps its name, and the depth that it was matched to can still be seen.
        right = _renamed(right, near[1], f"{near[1]}_right")
    return _side_by_side(left, right, shared, notices)


def _equal(left: Dataset, right: Dataset, pairs: list[tuple[str, str]]) -> list[list[int]]:
    """For each row, the rows of the other table that have its keys."""
    if not pairs:
        return [list(range(len(right)))] * len(left)
    left_keys, right_keys = zip(*(_keys(left, one, right, two) for one, two in pairs), strict=True)
    places = defaultdict(list)
    for index, key in enumerate(zip(*right_keys, strict=True)):
        # AGS4 leaves some key columns empty on both sides, but a row with no key at all matches nothing.
        if any(key):
            places[key].append(index)
    return [places.get(key, []) for key in zip(*left_keys, strict=True)]


def _renamed(data: Dataset, old: str, new: str) -> Dataset:
    def moved(entries: Mapping[str, _Entry]) -> dict[str, _Entry]:
        return {new if name == old else name: entry for name, entry in entries.items()}

    return replace(
        data,
        columns=moved(data.columns),
        units=moved(data.units),
        _marks=moved(data._marks),
        _origins=moved({**data._origins, old: data.origin(old)}),
        _times=moved(data._times),
    )


def _pairs(on: object) -> list[tuple[str, str]]:
    names = [on] if isinstance(on, str) else on
    pairs = list(names.items()) if isinstance(names, Mapping) else []
    if isinstance(names, list | tuple):
        pairs = [(name, name) for name in names]
    if not pairs or not all(isinstance(name, str) for pair in pairs for name in pair):
        raise InputError(
            f'"on" is {on!r}. Name the key columns, as in on = ["hole", "depth"], '
            'or pair them, as in on = { hole = "LOCA_ID" }.'
        )
    return pairs


def _keys(left: Dataset, one: str, right: Dataset, two: str) -> tuple[list[str], list[str]]:
    """Two key columns as text that is equal where they match."""
    target, source = left.unit(one), right.unit(two)
    if one in left._times and two in right._times:
        # Times that are written alike match as text, because ids such as 1-2-10 pass for dates too.
        with suppress(InputError):
            ours, theirs = comparable(left, one, right, two)
            if set(left.labels(one)).isdisjoint(set(right.labels(two)) - {""}):
                return _rounded(ours, 15), _rounded(theirs, 15)
    if one in left._times or two in right._times:
        return left.labels(one).tolist(), right.labels(two).tolist()
    measured = {source, target} - {None, "", "-"}
    if not measured and not left[one].dtype.kind == right[two].dtype.kind == "f":
        return left.labels(one).tolist(), right.labels(two).tolist()
    ours, theirs = comparable(left, one, right, two)
    # A measurement may carry the rounding of a conversion. A serial number needs all its digits.
    return _rounded(ours, 12 if measured else 15), _rounded(theirs, 12 if measured else 15)


def _rounded(numbers: Array, digits: int) -> list[str]:
    written = [f"{number + 0.0:.{digits}g}" for number in numbers.tolist()]
    return ["" if number == "nan" else number for number in written]


def _key(data: Dataset, names: Sequence[str], index: int) -> str:
    row = data.take(np.array([index]))
    return listing(f'{name} "{row.labels(name)[0]}"' for name in names)


def _assumed_units(left: Dataset, right: Dataset, pairs: list[tuple[str, str]]) -> Iterator[Notice]:
    for one, two in pairs:
        for bare, name, unit in ((left, one, right.unit(two)), (right, two, left.unit(one))):
            if bare.unit(name) is None and unit not in (None, "", "-") and bare[name].dtype.kind == "f":
                yield Notice(
                    "unit-assumed",
                    f'The key "{name}" of {bare.name} has no unit, and is taken to be in {unit} like the '
                    f"other table's.",
                    f'To state it, write "{name} [{unit}]" in the header.',
                )


def _unmatched(
    left: Dataset, right: Dataset, names: Sequence[str], matched: Array, partners: Array
) -> Iterator[Notice]:
    if not matched.all():
        yield Notice(
            "rows-unmatched",
            f"{(~matched).sum():,} of {counted(len(left), 'row')} of {left.name} found no match in "
            f"{right.name}, and so are left out: {left.listed(~matched, most=20)}. The first has "
            f"{_key(left, names, int(matched.argmin()))}.",
            "To use them, make their keys agree.",
        )
    if len(unused := np.delete(np.arange(len(right)), partners)):
        yield Notice(
            "rows-unused",
            f"{len(unused):,} of {counted(len(right), 'row')} of {right.name} matched no row of {left.name}: "
            f"{right.listed(unused, most=5)}.",
            "If they should, make their keys agree.",
        )


def _side_by_side(left: Dataset, right: Dataset, shared: set[str], notices: list[Notice]) -> Dataset:
    """Two tables of matching rows as one. Neither of two differing columns keeps a name that both have."""
    ours = {name: name for name in left}
    theirs = {name: name for name in right if name not in shared}
    namesakes = {**left._namesakes, **right._namesakes}
    clashes = []
    for two in list(theirs):
        one = two if two in ours else next((name for name in ours if folded(name) == folded(two)), None)
        if one is None:
            continue
        if left.unit(one) == right.unit(two) and _agree(left[one], right[two]):
            del theirs[two]
            continue
        ours[one], theirs[two] = namesakes[folded(one)] = f"{one}_left", f"{two}_right"
        clashes.append(f'"{one}"')
    if len({*ours.values(), *theirs.values()}) < len(ours) + len(theirs):
        raise InputError(f"{left.name} and {right.name} both have {listing(clashes)}. Rename them in one.")
    if clashes:
        finding = f"{left.name} and {right.name} differ in their columns named {listing(clashes)}."
        remedy = "Add _left to such a name for the first table's column, or _right for the second's."
        notices = [*notices, Notice("columns-renamed", finding, remedy)]
    columns = [
        (new, side, old) for side, names in ((left, ours), (right, theirs)) for old, new in names.items()
    ]
    return replace(
        left,
        columns={new: side.columns[old] for new, side, old in columns},
        units={new: side.units[old] for new, side, old in columns if old in side.units},
        synthetic=left.synthetic or right.synthetic,
        source=" ".join(dict.fromkeys(filter(None, (left.source, right.source)))),
        notices=tuple(dict.fromkeys((*left.notices, *right.notices, *notices))),
        _marks={new: side._marks[old] for new, side, old in columns if old in side._marks},
        _origins={
            new: side.origin(old)
            for new, side, old in [(ROWS, left, ROWS), *columns]
            if side is right or new != old or old in side._origins
        },
        _namesakes=namesakes,
        _times={new: side._times[old] for new, side, old in columns if old in side._times},
    )


def _agree(one: Array, other: Array) -> bool:
    return one.dtype == other.dtype and np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
