"""Adding columns to a table, and stacking unlike tables, so that messages still name each cell's place."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.data.origin import Origin
from calib.io.options import Options
from calib.io.parts import Part
from calib.io.stacking import stack


def end_to_end(parts: Sequence[Dataset]) -> Dataset:
    name = listing(dict.fromkeys(part.name for part in parts), most=3)
    whole = stack(
        [Part(_as_written(_times_as_numbers(part, parts))) for part in parts], name, Options({}, ())
    )
    # These tables are meant to differ in their columns, unlike the sheets that one of them stacks.
    theirs = {notice for part in parts for notice in part.notices}
    return replace(
        whole,
        notices=tuple(
            notice for notice in whole.notices if notice.code != "columns-differ" or notice in theirs
        ),
        description=" ".join(dict.fromkeys(part.description for part in parts if part.description)),
        source=" ".join(dict.fromkeys(part.source for part in parts if part.source)),
    )


def with_copy(data: Dataset, name: str, source: Dataset, column: str, unit: str | None) -> Dataset:
    """A column of a table with the same rows under another name, with its cells as they were written."""
    column = source.require(column)
    data = _with_column(data, name, source.columns[column], source.origin(column))
    if column in source._times:
        data = replace(data, _times={**data._times, name: source._times[column]})
    return data if unit is None else in_unit(data, name, unit)


def with_cells(data: Dataset, name: str, cells: Array, unit: str | None) -> Dataset:
    """A column that stands in no file. Messages give it the rows of the table."""
    rows = data.origin()
    pieces = tuple(piece._replace(column=name, marks=".", unit=None) for piece in rows.pieces)
    data = _with_column(data, name, cells, rows._replace(pieces=pieces))
    return data if unit is None else in_unit(data, name, unit)


def _with_column(data: Dataset, name: str, cells: Array, origin: Origin) -> Dataset:
    """It takes the place of any that has the name."""
    replaced = data.find(name) if len(name) > 1 else name
    others = [column for column in data if column != replaced]
    return replace(
        data,
        columns={column: data.columns[column] for column in others} | {name: cells},
        units={column: data.units[column] for column in others if column in data.units},
        _marks={column: data._marks[column] for column in others if column in data._marks},
        _times={column: data._times[column] for column in others if column in data._times},
        _origins={**data._origins, name: origin},
    )


def in_unit(data: Dataset, name: str, unit: str) -> Dataset:
    """The table with a unit stated for those cells of a column that had none."""
    origin = data.origin(name)
    pieces = tuple(piece._replace(unit=piece.unit or unit or "-") for piece in origin.pieces)
    return replace(
        data,
        units={**data.units, name: unit or "-"},
        _origins={**data._origins, name: origin._replace(pieces=pieces)},
    )


def _times_as_numbers(data: Dataset, parts: Sequence[Dataset]) -> Dataset:
    """Clock times become seconds where another table has the same column as plain numbers."""
    for name in list(data._times):
        if any(name in part and part.require(name) not in part._times for part in parts):
            # A column that cannot be read stops nothing unless it is used.
            with suppress(InputError):
                data = with_cells(data, name, data.numbers(name), data.unit(name))
    return data


def _as_written(data: Dataset) -> Dataset:
    """Only text is converted piece by piece, so numbers become text, and each piece states its unit."""
    numbers = [name for name in data if data.columns[name].dtype.kind == "f"]
    origins = {}
    for name in data:
        origin = data.origin(name)
        pieces = [piece._replace(unit=piece.unit or data.units.get(name)) for piece in origin.pieces]
        if name in numbers:
            pieces = [piece._replace(marks=".") for piece in pieces]
        origins[name] = origin._replace(pieces=tuple(pieces))
    return replace(
        data,
        columns={**data.columns, **{name: data.labels(name) for name in numbers}},
        _origins={**data._origins, **origins},
    )
