"""Finding the curves in a table, whichever way the laboratory laid it out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.spelling import as_flag
from calib.common.wording import counted, listing
from calib.data.cells import is_gap, is_value
from calib.data.dataset import Dataset
from calib.models.grading.sieves import Sieve, in_mm, is_length, read_sieve, refuse_unclear_commas

AGS_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
# Headers, in lower case with single spaces. The first kind that a table has is the one that is read.
_KINDS = {
    "passing": r"passing|finer|undersize|\bpass\b|^grat perp$",
    "cumulative-retained": r"\bcum.*retained|retained.*\bcum|coarser|oversize",
    "retained": r"retained|^fraction",
}
_SIZE = r"size|sieve|diameter|aperture|opening|^d$|^class$"
_NAMED = r"sample|specimen|soil|filter|material|test|(bore)?hole|bh|location|site|depth"
_NAMING = rf"^(({_NAMED}) ?(id|no|name|ref|number)?|id|name)$"
_PER_SIEVE = rf"{_SIZE}|retained|passing|method|remark|comment|note|temp|time|reading"
_RESULTS = r"(?i)total|sum\b|d ?\d+\b|c[uc]\b"
_WORDS = rf"{_RESULTS}|\D+$|[^\W\d]{{3}}"
_AGS_READINGS = r"^grat |^file fset$"


@dataclass(frozen=True)
class Curve:
    """One sample's cells: the ends of each sieve or class in mm, the value there, and where it stands."""

    row: int
    ends: Array
    values: Array
    cells: Sequence[tuple[int, str]]
    unit: str | None
    header: str = ""


@dataclass(frozen=True)
class Layout:
    """The curves of a ``table``, a row of ``keys`` for each, and the ``naming`` keys that tell them apart."""

    table: Dataset
    curves: list[Curve]
    keys: Dataset
    naming: list[str]
    kind: str | None
    notices: list[Notice] = field(default_factory=list)


def find_curves(
    table: Dataset, size: str | None, values: str | None, by: Sequence[str] | None, size_unit: str | None
) -> Layout:
    by = None if by is None else [table.require(name) for name in by]
    headed = {name: sieve for name in table if (sieve := read_sieve(name)) and name not in (by or ())}
    columns = [table.require(size)] if size else _size_columns(table, wide=len(headed) > 1)
    if columns:
        return _by_rows(table, columns, values and table.require(values), by, size_unit)
    if len(headed) > 1:
        return _by_headers(table, headed, by, size_unit)
    raise InputError(
        f"{table.name} has no column of sizes, and no sizes as headers. Its columns are "
        f'{listing(table, most=30)}. Head them "size [mm]" and "passing [%]", '
        f"or name one with {as_flag('size')}."
    )


def matching(names: Sequence[str] | Dataset, pattern: str) -> list[str]:
    return [name for name in names if re.search(pattern, re.sub(r"[\s_.-]+", " ", name).strip().casefold())]


def _size_columns(table: Dataset, wide: bool) -> list[str]:
    """The column of sizes, or the two of class limits, or none."""
    named = [name for name in matching(table, _SIZE) if not matching([name], "|".join(_KINDS.values()))]
    named = [name for name in named if not read_sieve(name)]
    ends = [matching(table, rf"^(size )?({end})( size| limit)?$") for end in ("lower|min", "upper|max")]
    if all(len(end) == 1 for end in ends) and not wide and set(named) <= {ends[0][0], ends[1][0]}:
        return ends[0] + ends[1]
    if wide:
        # Samples may be numbered 1, 2, 3 across the top. Then the sizes come first, and are named so.
        return matching(list(table)[:1], r"^(sieve|(sieve |grain |particle )?size)\b")
    named = [name for name in named if is_length(table.unit(name))] or named
    named = matching(named, "^grat size$") or named
    if len(named) > 1:
        raise InputError(
            f"{table.name}: the sizes could be in {listing(named, last='or')}. "
            f"Say which with {as_flag('size')}."
        )
    return named


def _by_headers(table: Dataset, headed: dict[str, Sieve], by: list[str] | None, unit: str | None) -> Layout:
    """A row for each sample, and a column for each sieve or class."""
    others = [name for name in table if name not in headed]
    first, *_, last = (list(table).index(name) for name in headed)
    suspects = {*list(table)[first:last], *filter(re.compile(r"^[-<>]?[\d.,]|\d[.,]\d").search, others)}
    if mistyped := [name for name in others if name in suspects and name not in (by or ())]:
        raise InputError(
            f'{table.name}: the header "{mistyped[0]}" is not a size. '
            f"Correct it, or name it in {as_flag('by')}."
        )
    stated = {name: table.unit(name) for name in headed}
    sieves = [
        sieve._replace(unit=sieve.unit or str(stated[name]).replace("µ", "u"))
        if is_length(stated[name])
        else sieve
        for name, sieve in headed.items()
    ]
    with located(table.name):
        refuse_unclear_commas(headed)
        ends, notices = in_mm(sieves, unit)
        if len(amounts := {unit for unit in stated.values() if unit is not None and not is_length(unit)}) > 1:
            raise InputError(f"the sieves' columns are in {listing(sorted(amounts))}. Give them one unit.")
    values = np.column_stack([table.numbers(name) for name in headed])
    curves = [
        Curve(row, ends, values[row], [(row, name) for name in headed], next(iter(amounts), None))
        for row in range(len(table))
    ]
    naming = by or matching(others, _NAMING) or [name for name in others[:1] if _names_rows(table, name)]
    keys = _keys(table, others, np.arange(len(table)))
    if not naming:
        keys, naming = _with_key(keys, [str(row + 1) for row in range(len(table))], [])
    kind = "passing" if all(matching([name], _KINDS["passing"]) for name in headed) else None
    return Layout(table, curves, keys, naming, kind, notices)


def _by_rows(
    table: Dataset, sizes: list[str], chosen: str | None, by: list[str] | None, unit: str | None
) -> Layout:
    """A row for each sieve. Samples follow one another, stand side by side, or both."""
    others = [name for name in table if name not in sizes and name not in (by or ())]
    kind, columns = _value_columns(table, [chosen] if chosen else others)
    columns = [chosen] if chosen else columns
    table, notices = _sieve_rows(table, sizes, columns)
    sieves = _sieves(table, sizes)
    with located(f'{table.name}, column "{sizes[0]}"'):
        ends, assumed = in_mm(sieves, unit or table.unit(sizes[0]))
    side_by_side = not columns or len(columns) > 1
    if not columns:
        naming = matching(others, _NAMING) if len(set(sieves)) < len(sieves) else []
        columns = [name for name in others if name not in naming and _has_numbers(table, name)]
    if not columns:
        raise InputError(f'{table.name} has no values beside its sizes. Add a column "passing [%]".')
    others = [name for name in table if name not in sizes + columns]
    naming = _splitting(table, others) if by is None else by
    groups = _groups(table, naming)
    for rows in groups if len(groups) > 1 else ():
        if not any(table.labels(name)[rows[0]] for name in naming):
            raise InputError(
                f"{table.place(rows[0], naming[0])}: the sample has no name. Name it in every row."
            )
    curves = [
        Curve(rows[0], ends[rows], values[rows], [(row, name) for row in rows], table.unit(name), name)
        for name, values in ((name, table.numbers(name)) for name in columns)
        for rows in groups
    ]
    spare = [name for name in others if any(table.labels(name)) and not matching([name], _AGS_READINGS)]
    unused = [name for name in spare if len(_groups(table, [*naming, name])) > len(groups)]
    if unused:
        finding = f"Not used, as they change within a curve: {listing(unused)}."
        notices.append(Notice("columns-left-out", finding, f"If one names samples, give {as_flag('by')}."))
    kept = [name for name in others if name in naming or (name in spare and name not in unused)]
    keys = _keys(table, kept, np.array([curve.row for curve in curves]))
    if side_by_side and (len(columns) > 1 or not naming):
        keys, naming = _with_key(keys, [curve.header for curve in curves], naming)
    elif not naming:
        keys, naming = _with_key(keys, [PurePath(table.name.partition(",")[0]).stem], naming)
    return Layout(table, curves, keys, naming, kind, notices + assumed)


def _value_columns(table: Dataset, names: list[str]) -> tuple[str | None, list[str]]:
    """The columns whose headers say what they hold. Percent is preferred to mass."""
    by_kind = {kind: matching(names, pattern) for kind, pattern in _KINDS.items()}
    for kind, columns in by_kind.items():
        if shares := [name for name in columns if not is_mass(table.unit(name), name)]:
            return kind, shares
    masses = [name for name in by_kind["retained"] if name not in by_kind["cumulative-retained"]]
    return ("retained", masses) if masses else next(((k, c) for k, c in by_kind.items() if c), (None, []))


def is_mass(unit: str | None, header: str) -> bool:
    if unit is not None:
        return unit.lower() in ("g", "gram", "grams", "kg", "mg", "lb", "oz")
    return bool(matching([header], r"^(?!.*(%|percent)).*(mass|weight)"))


def _sieve_rows(table: Dataset, sizes: list[str], values: list[str]) -> tuple[Dataset, list[Notice]]:
    """The table without its empty rows and its rows of totals and results."""
    labels = table.labels(sizes[-1])
    blank = np.all([list(map(is_gap, table.labels(name))) for name in sizes], axis=0)
    worded = np.array([bool(re.match(_WORDS, label)) and not read_sieve(label) for label in labels]) & ~blank
    if values:
        # A value under a word that we do not know may be part of the curve, so it is not passed over.
        filled = ~np.all([list(map(is_gap, table.labels(name))) for name in values], axis=0)
        worded &= ~filled | [bool(re.match(_RESULTS, label)) for label in labels]
        if (lost := blank & filled).any():
            raise InputError(
                f"{table.place(int(lost.argmax()), sizes[0])}: there is a value but no size. "
                'Give the size, write "pan", or remove the row.'
            )
    elif (past := worded & (np.cumsum(~worded & ~blank) > 1)).any():
        # Under side-by-side curves, laboratories put other results against the same sizes.
        worded[past.argmax() :] = True
    if (left := worded | blank).all():
        raise InputError(
            f'{table.name}, column "{sizes[0]}" holds no sizes. Name the right one with {as_flag("size")}.'
        )
    finding = (
        f"{counted(int(left.sum()), 'row')} of {table.name} left out, as no part of a curve: "
        f"row {listing(table.rows[left], most=8)}."
    )
    return table.take(~left), [Notice("rows-left-out", finding)] if left.any() else []


def _sieves(table: Dataset, columns: list[str]) -> list[Sieve]:
    if len(columns) == 2:
        if table.unit(columns[0]) != table.unit(columns[1]):
            raise InputError(f"{table.name}: {listing(columns)} differ in unit. Give them the same one.")
        low, high = (table.numbers(name) for name in columns)
        return list(map(Sieve, np.where(np.isnan(low), 0, low), np.where(np.isnan(high), np.inf, high)))
    labels = table.labels(columns[0])
    read = {label: read_sieve(label) for label in set(labels)}
    # Plain numbers are the table's to read, for it knows the file's decimal mark and how to refuse.
    plain = np.array([not read[label] or bool(re.fullmatch(r"[\d.,]+", label)) for label in labels])
    with located(f'{table.name}, column "{columns[0]}"'):
        refuse_unclear_commas(labels[~plain])
    numbers = iter(table.take(plain).numbers(columns[0]).tolist() if plain.any() else ())
    return [
        Sieve(*[next(numbers)] * 2) if is_plain else read[label] or Sieve(0, 0)
        for label, is_plain in zip(labels, plain, strict=True)
    ]


def _splitting(table: Dataset, names: list[str]) -> list[str]:
    """The columns that tell samples apart: those named so, and others that part whole curves."""
    if ags := [name for name in names if name.upper() in AGS_KEYS]:
        return ags
    keys = matching(names, _NAMING)
    count = len(_groups(table, keys))
    for name in (name for name in names if name not in keys and not matching([name], _PER_SIEVE)):
        groups = _groups(table, [*keys, name])
        if len(groups) > count and min(map(len, groups)) > 1:
            keys = [*keys, name]
            count = len(groups)
    return keys


def _groups(table: Dataset, keys: list[str]) -> list[list[int]]:
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, *key in zip(range(len(table)), *(table.labels(name) for name in keys), strict=True):
        groups.setdefault(tuple(key), []).append(row)
    return list(groups.values())


def _has_numbers(table: Dataset, name: str) -> bool:
    cells = Counter(is_value(cell) for cell in table.labels(name) if not is_gap(cell))
    return cells[True] >= max(cells[False], 1)


def _names_rows(table: Dataset, name: str) -> bool:
    return len(set(table.labels(name))) == len(table) and not _has_numbers(table, name)


def _keys(table: Dataset, names: list[str], rows: Array) -> Dataset:
    chosen = table.take(rows)
    units = {name: unit for name, unit in table.units.items() if name in names}
    return replace(chosen, columns={name: chosen.columns[name] for name in names}, units=units, notices=())


def _with_key(keys: Dataset, labels: list[str], naming: list[str]) -> tuple[Dataset, list[str]]:
    name = "curve" if "sample" in keys else "sample"
    return replace(keys, columns={name: labels, **keys.columns}), [*naming, name]
