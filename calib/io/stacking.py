"""Stacking the tables of several files, sheets, blocks or melted columns into one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.cells import is_value, shown_marks
from calib.data.dataset import ROWS, Dataset, folded
from calib.data.origin import Origin
from calib.data.time_series import TimeSeries
from calib.data.timeline import Timeline
from calib.data.units import split_header
from calib.io.grid import check_size
from calib.io.options import Options
from calib.io.parts import Part


def stack(parts: Sequence[Part], name: str, options: Options) -> Dataset:
    """The parts' rows in turn. Cells stay as written, and each is read in its own part's marks and unit."""
    tables = [part.data for part in parts]
    if (name_as := options.name_as) is not None:
        labels = _labels(parts)
        marks = _header_marks(labels, tables[0]) if options.melt else None
        tables = [_named(table, name_as, label, marks) for table, label in zip(tables, labels, strict=True)]
    if len(tables) == 1:
        return tables[0]
    local_names = _matched(tables)
    check_size(name, sum(map(len, tables)), len(local_names))
    sides = {column: list(zip(tables, names, strict=True)) for column, names in local_names.items()}
    stated = {
        column: [table.units[at] for table, at in pairs if at is not None and at in table.units]
        for column, pairs in sides.items()
    }
    origins = {
        column: Origin.stacked([table.origin(column if at is None else at) for table, at in pairs])
        for column, pairs in sides.items()
    }
    cells = {
        column: [np.full(len(table), "", object) if at is None else table.columns[at] for table, at in pairs]
        for column, pairs in sides.items()
    }
    times = {
        column: Timeline.stacked(
            [
                table._times.get(at or "") or Timeline.of(TimeSeries(column, written))
                for (table, at), written in zip(pairs, cells[column], strict=True)
            ]
        )
        for column, pairs in sides.items()
        if any(at in table._times for table, at in pairs)
    }
    notices = [*_missing(sides), *_unitless(sides, stated), *_brief(tables)]
    return Dataset(
        {column: np.concatenate(pieces) for column, pieces in cells.items()},
        units={column: units[0] for column, units in stated.items() if units},
        name=name,
        rows=np.concatenate([table.rows for table in tables]),
        synthetic=any(table.synthetic for table in tables),
        notices=tuple(notices),
        _origins={ROWS: Origin.stacked([table.origin() for table in tables]), **origins},
        _namesakes={key: names for table in tables for key, names in table._namesakes.items()},
        _times=times,
        _layout=reduce(or_, (table._layout for table in tables)),
    )


def _labels(parts: Sequence[Part]) -> list[str]:
    """The innermost of each part's names that tells the parts apart, or else all the names that vary."""
    depth = max(len(part.labels) for part in parts)
    levels = list(zip(*(part.labels + ("",) * (depth - len(part.labels)) for part in parts), strict=True))
    varying = [level for level in levels if len(set(level)) > 1] or levels[-1:]
    if len(set(varying[-1])) == len(parts) and all(varying[-1]):
        return list(varying[-1])
    return ["/".join(filter(None, names)) for names in zip(*varying, strict=True)]


def _header_marks(labels: list[str], table: Dataset) -> str | None:
    """The decimal marks of melted columns' names such as 0,063 and 1,180: the table's, unless they differ."""
    shown = shown_marks(labels)
    usual = next(iter(table._marks.values()), None)
    return usual if shown is None or (usual or "").startswith(shown) else shown


def _named(table: Dataset, name: str, label: str, marks: str | None) -> Dataset:
    """A table with its label as a first column. A property of that name gives way to it."""
    columns = dict(table.columns)
    origins = dict(table._origins)
    notices = list(table.notices)
    if (present := next((column for column in table if folded(column) == folded(name)), None)) is not None:
        written = set(columns.pop(present)) - {""}
        if len(written) > 1:
            raise InputError(
                f'{table.name} has a column "{present}" already. Choose another name for name_as.'
            )
        if written - {label}:
            stated = f'{table.name} gives its {present} as "{written.pop()}"'
            finding = f'{stated}, but name_as calls its rows "{label}".'
            notices.append(Notice("name-replaced", finding, "To use the table's own, remove name_as."))
        origins.pop(present, None)
    units = {column: unit for column, unit in table.units.items() if column in columns}
    columns = {name: np.full(len(table), label, object), **columns}
    label_marks = {split_header(name)[0]: marks} if marks is not None and is_value(label) else {}
    return replace(
        table,
        columns=columns,
        units=units,
        notices=tuple(notices),
        _origins=origins,
        _marks={**table._marks, **label_marks},
    )


def _matched(tables: Sequence[Dataset]) -> dict[str, list[str | None]]:
    """Each column by its first name, with its own name in each table, or None where a table lacks it."""
    local_names: dict[str, list[str | None]] = {}
    for index, table in enumerate(tables):
        # k and K are two columns where one table has both.
        spare = {folded(column): column for column in local_names if column not in table.columns}
        for name in table:
            column = name if name in local_names else spare.pop(folded(name), name)
            local_names.setdefault(column, [None] * len(tables))[index] = name
    return local_names


def _missing(sides: dict[str, list[tuple[Dataset, str | None]]]) -> Iterator[Notice]:
    lacking = defaultdict[tuple[str, ...], list[str]](list)
    for column, pairs in sides.items():
        if tables := tuple(dict.fromkeys(table.name for table, at in pairs if at is None)):
            lacking[tables].append(f'"{column}"')
    if lacking:
        cases = "; ".join(
            f"{listing(columns, most=6)} in {listing(tables, most=3)}"
            for tables, columns in [*lacking.items()][:6]
        )
        yield Notice(
            "columns-differ",
            f"The stacked tables differ in their columns. These are missing, and read as gaps: {cases}.",
            "If two names mean one column, make them agree.",
        )


def _unitless(
    sides: dict[str, list[tuple[Dataset, str | None]]], stated: dict[str, list[str]]
) -> Iterator[Notice]:
    for column, units in stated.items():
        bare = [
            f'"{table.origin(at).pieces[0].column}" of {table.name}'
            for table, at in sides[column]
            if at is not None and at not in table.units and at not in table._times and any(table.columns[at])
        ]
        if units and bare:
            yield Notice(
                "unit-borrowed",
                f"No unit is given for {listing(bare, most=3)}, so {units[0]} is assumed, like the first "
                "that has one.",
                "To state it, write it in the header.",
            )


def _brief(tables: Sequence[Dataset]) -> Iterator[Notice]:
    """The tables' notices. Fifty sheets of one form raise the same one fifty times, and it is told once."""
    alike = defaultdict[tuple[str, str], dict[Notice, str]](dict)
    for table in tables:
        for notice in table.notices:
            # Titles differ from sheet to sheet, but tables that begin alike have skipped the same rows.
            is_title = notice.code == "rows-skipped" and notice.level == "note"
            fact = str(table.rows[0]) if is_title else notice.finding.replace(table.name, "")
            alike[notice.code, fact].setdefault(notice, table.name)
    for notices in alike.values():
        (first, table_name), *others = notices.items()
        file = table_name.rpartition(", ")[0]
        names = (name.removeprefix(f"{file}, ") for _, name in others)
        likewise = f" Likewise in {listing(names, most=3)}." if others else ""
        yield Notice(first.code, first.finding + likewise, first.remedy, first.level)
