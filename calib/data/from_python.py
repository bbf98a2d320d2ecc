"""Columns that come from Python: lists, arrays, Series, and arrays that carry a unit."""

import datetime
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.common.arrays import Array, read_only
from calib.common.errors import InputError, located
from calib.common.wording import listing
from calib.data import units
from calib.data.cells import Assumed, Stored, carried_unit
from calib.data.times import Elapsed

_TEXT = {str, Stored, Assumed, Elapsed}


def columns_of(data: Any) -> dict[str, Any]:
    """The columns of a dict, a DataFrame of pandas or Polars, an Arrow table or a structured array."""
    fields = getattr(getattr(data, "dtype", None), "names", None) if isinstance(data, np.ndarray) else None
    if hasattr(data, "items") and getattr(data, "ndim", 2) == 2:
        pairs = list(data.items())
    elif hasattr(type(data), "get_column"):
        pairs = [(name, data.get_column(name)) for name in data.columns]
    elif names := fields or getattr(data, "column_names", None):
        pairs = [(name, data[name]) for name in names]
    else:
        raise InputError(
            f"the data are a {type(data).__name__}. Give a Dataset, a DataFrame or a dict of columns; "
            "calib.read_table(path) reads a file."
        )
    if repeated := sorted(
        name for name, count in Counter(str(name) for name, _ in pairs).items() if count > 1
    ):
        raise InputError(f"the data have more than one column named {listing(repeated)}. Rename them.")
    indexes = [cells.index for _, cells in pairs if hasattr(cells, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "the columns are Series with different indexes. Align them first, with pd.DataFrame(...)."
        )
    return {str(name): cells for name, cells in pairs}


def named_columns(
    table: str, given: Mapping[str, Any], stated: Mapping[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Private columns of one length by their bare names, and the units that they state or carry."""
    columns = {}
    column_units = dict(stated)
    for header, values in given.items():
        name, unit = (header, None) if header in stated else units.split_header(str(header))
        if name in columns:
            raise InputError(f'{table} has two columns named "{name}". Rename one.')
        values, unit = _without_unit(name, values, stated.get(name) if unit is None else unit)
        columns[name] = cells = _as_cells(name, values)
        if unit is None and cells.dtype.kind != "f":
            unit = carried_unit(cells.ravel())
        if unit is not None:
            column_units[name] = unit
    lengths = {name: len(cells) for name, cells in columns.items() if cells.ndim}
    if len(set(lengths.values())) > 1:
        counts = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns of {table} differ in length: {counts}. Make them equal.")
    length = max(lengths.values(), default=1)
    whole = {name: _private(cells if cells.ndim else cells.repeat(length)) for name, cells in columns.items()}
    return whole, column_units


def _private(cells: Array) -> Array:
    """Cells that nothing can change. Those of another table are shared, since they may be millions."""
    return cells if cells.flags.owndata and not cells.flags.writeable else read_only(cells)


def _as_cells(name: str, values: Any) -> Array:
    """Floats if the values are numbers, and otherwise an array of text."""
    try:
        masked = hasattr(values, "filled") and np.ma.isMaskedArray(values)
        cells = np.ma.filled(values.astype(float), np.nan) if masked else np.asarray(values)
    except ValueError:
        raise InputError(f'column "{name}" is not a flat list. Give one value for each row.') from None
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.ndim > 1:
        raise InputError(f'column "{name}" has the shape {cells.shape}. Give one value for each row.')
    # Long whole numbers are ids, which floats would run together.
    if cells.dtype.kind in "fb" or (cells.dtype.kind in "iu" and not (np.abs(cells) > 2**53).any()):
        return cells.astype(float, copy=False)
    packed = cells.dtype.kind == "T" and not hasattr(cells.dtype, "na_object")
    if packed or (cells.dtype.kind == "O" and set(map(type, cells.flat)) <= _TEXT):
        return cells
    if cells.dtype.kind == "U":
        # NumPy has turned any NaN in a list of text into the word "nan".
        cells = np.asarray(values, dtype=object).reshape(cells.shape)
    return np.array([as_label(cell) for cell in cells.flat], dtype=object).reshape(cells.shape)


def as_label(cell: object) -> str:
    if isinstance(cell, str):
        return cell if type(cell) in _TEXT else str(cell)
    written = str(cell)
    if isinstance(cell, datetime.timedelta):
        return Elapsed(written)
    return "" if written in ("None", "nan", "<NA>", "NaT") else written.removesuffix(".0")


def _without_unit(name: str, values: Any, stated: str | None) -> tuple[Any, str | None]:
    """Bare values and their unit. Those that carry one of their own are brought to the ``stated`` one."""
    quantity = _quantity(values)
    if quantity is not None:
        values = quantity.magnitude
        carried = units.unit_of(quantity)
    elif isinstance(values, np.ndarray) and (
        attached := getattr(values, "unit", getattr(values, "units", None))
    ):
        values = np.asarray(values)
        carried = str(attached)
    else:
        return values, stated
    if stated is None:
        return values, carried
    with located(f'column "{name}"'):
        return units.convert(_as_cells(name, values), carried, stated), stated


def _quantity(values: Any) -> Any:
    """Values as one pint quantity, if they are that, a pint-pandas Series, or a list of quantities."""
    if str(getattr(values, "dtype", "")).startswith("pint["):
        return values.pint.quantity
    if hasattr(type(values), "unit_items"):
        return values
    listed = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    items = values if listed and getattr(values, "ndim", 1) == 1 else ()
    first = next((item for item in items if item is not None and not isinstance(item, float)), None)
    if not hasattr(type(first), "unit_items") or first is None:
        return None
    try:
        gaps = [item is None or (isinstance(item, float) and np.isnan(item)) for item in items]
        amounts = [np.nan if gap else item.m_as(first.units) for item, gap in zip(items, gaps, strict=True)]
    except (AttributeError, TypeError):
        raise InputError("a column mixes units of different kinds, or none. Give it one unit.") from None
    return type(first)(np.array(amounts, float), first.units)
