"""One of a model's columns, read from its source and brought to the model's unit."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import number, one_of, unknown
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.notices import Notice
from calib.data import units
from calib.data.cells import is_gap, is_value
from calib.data.dataset import Dataset
from calib.io.column_formula import spelling_doubts
from calib.modelling.column import Column
from calib.modelling.column_sources import Source, parse_source
from calib.modelling.unit_hints import degree_hints

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*|(?<=\s)1/.+)?")


class ColumnReading(NamedTuple):
    """``unit`` is the one that the values came in, and ``sides`` is None unless some are limits."""

    values: Array
    unit: str | None
    sides: Array | None


def read_column(
    name: str, column: Column, source: Source, data: Dataset, *, is_output: bool
) -> ColumnReading:
    if is_output and source.sigma is not None:
        raise InputError(
            f"columns.{name}: sigma here is for an input, and {name} is an output. Give its standard "
            f"deviation with the key sigma, at the top of the study or under [outputs.{name}]."
        )
    values, unit, sides = _as_given(name, column, source, data, is_output=is_output)
    if unit is not None and column.unit is not None:
        with located(f'{data.name}, column "{source.column}"' if source.column else f"columns.{name}"):
            values = units.convert(values, unit, column.unit)
    impossible = column.impossible(values)
    if not impossible.any():
        return ColumnReading(values, unit, sides)
    row = int(impossible.argmax())
    place = f"columns.{name}" if source.value is not None else data.place(row, source.column)
    remedy = "Correct the value or its unit."
    if column.unit == "" and not unit and source.column and not column.impossible(values / 100).any():
        remedy = f'If the column is in percent, write: {name} = {{ column = "{source.column}", unit = "%" }}'
    amount = f"{values[row]:g} {column.unit or ''}".strip()
    raise UnsuitableData(f"{place}: {name} is {amount}, but it must {column.rule}.\n{remedy}")


def read_sigmas(name: str, column: Column, source: Source, data: Dataset) -> Array:
    """An input's standard deviation in each row, in the model's unit."""
    place = f"columns.{name}.sigma"
    sigma = sigma_source(source, data)
    with located(place):
        sigmas, unit = sigma.read(data)
        if unit is None:
            unit = source.unit_in(data)
        if unit is not None and column.unit is None:
            raise InputError(f'it is in {unit}, but {name} has no unit. Give it one, as in unit = "{unit}".')
        if unit is not None and column.unit is not None:
            # A difference: 0.5 degC is 0.5 K.
            sigmas = units.convert(sigmas, unit, column.unit) - units.convert(0, unit, column.unit)
    if (impossible := (sigmas < 0) | np.isinf(sigmas)).any():
        raise InputError(
            f"{data.place(int(impossible.argmax()), sigma.column) if sigma.column else place}: the sigma of "
            f"{name} must be finite and not negative. Correct it, or write 0 for a value that is exact."
        )
    return sigmas


def sigma_source(source: Source, data: Dataset) -> Source:
    """Where an input's sigma comes from."""
    written = source.sigma
    if isinstance(written, str) and written not in data and (quantity := _QUANTITY.fullmatch(written)):
        return Source(value=float(quantity[1]), unit=quantity[2])
    return parse_source("sigma", written, "sigma")


def formula_notices(name: str, source: Source, data: Dataset, fitted: bool) -> Iterator[Notice]:
    """Slips that a computed column may hold. A table that is not ``fitted`` may well lack a word."""
    if formula := source.computation:
        stated = {column: data.unit(column) for column in formula.names}
        yield from degree_hints(f"the formula of {name}", formula.radian_names, stated)
        for (one, unit), (other, other_unit) in combinations(stated.items(), 2):
            if _differ_in_size(unit, other_unit):
                yield Notice(
                    "units-mixed",
                    f"{name} is computed from {one} in {unit} and {other} in {other_unit}, as they stand.",
                    "Unless its formula converts one of them, add the factor.",
                )
        for doubt in spelling_doubts(data, formula.sought if fitted else ()):
            yield Notice("text-doubtful", f"In the formula of {name}: {doubt}")


def _differ_in_size(unit: str | None, other: str | None) -> bool:
    """Whether two units are of one kind, as kPa and MPa are, but not equal."""
    with suppress(InputError):
        return bool(unit and other and not np.isclose(units.convert(1, unit, other), 1))
    return False


def _as_given(name: str, column: Column, source: Source, data: Dataset, *, is_output: bool) -> ColumnReading:
    if isinstance(source.value, str):
        with located(f"columns.{name}"):
            words = column.words or {}
            value = words[one_of("word", source.value, words)] if words else number("value", source.value)
        source = replace(source, value=value)
    if column.words and (numbers := _spelt_out(source, data, column.words)) is not None:
        return ColumnReading(numbers, source.unit, None)
    if is_output and source.column is not None:
        data = data.stating(source.column, source.unit)
        values, sides = data.limited(source.column)
        return ColumnReading(values, source.agreed_unit(data), sides if sides.any() else None)
    try:
        return ColumnReading(*source.read(data), None)
    except InputError:
        if is_output:
            _refuse_limits(name, source, data)
        raise


def _refuse_limits(name: str, source: Source, data: Dataset) -> None:
    """A formula may turn a limit's side round, or lose it."""
    for column in source.needs():
        try:
            limits = np.flatnonzero(data.limited(column)[1])
        except InputError:
            continue
        if limits.size:
            raise InputError(
                f"{data.place(int(limits[0]), column)}: this reading lies beyond a limit, so the formula of "
                f"{name} cannot be computed from it. Read {name} straight from a column, with a unit to "
                'scale it, or with residual = "log" for its logarithm.'
            )


def _spelt_out(source: Source, data: Dataset, words: Mapping[str, float]) -> Array | None:
    """The numbers that a column's words stand for, or None if it has numbers already."""
    labels = source.labels(data)
    if labels is None:
        return None
    known = {word.casefold(): value for word, value in words.items()}
    cells = [cell.strip().casefold() for cell in labels]
    if known.keys().isdisjoint(cells) and all(is_value(cell) or is_gap(cell) for cell in set(labels)):
        return None
    known |= {f"{value:g}": value for value in words.values()} | {"": np.nan}
    for row, cell in enumerate(cells):
        if cell not in known:
            raise InputError(f"{data.place(row, source.column)}: {unknown('word', cell, words)}")
    return np.array([known[cell] for cell in cells], float)
