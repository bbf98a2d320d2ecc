"""Where each of a model's columns comes from: the ``[columns]`` table."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from calib.common.arrays import Array, Json
from calib.common.checks import number, table_of, text
from calib.common.errors import InputError, located
from calib.common.formula import quoting
from calib.data import units
from calib.data.dataset import Dataset
from calib.data.names import constants_in, match
from calib.data.times import is_form
from calib.io.column_formula import ColumnFormula
from calib.io.within_groups import Group

_ORIGINS = ("column", "value", "formula")


@dataclass(frozen=True)
class Source:
    """A column of the data, a constant or a formula of columns, and the unit it is in.

    An input's ``sigma`` is a number in that unit, a quantity or a column's name. ``group`` is what a
    formula's ``first`` and its kin are taken within.
    """

    column: str | None = None
    value: float | str | None = None
    formula: str | None = None
    unit: str | None = None
    sigma: float | str | None = None
    group: Group = None

    @property
    def computation(self) -> ColumnFormula | None:
        return None if self.formula is None else _parsed(self.formula)

    @property
    def picks(self) -> bool:
        """Whether it takes values from other rows."""
        return self.computation is not None and self.computation.picks

    def to_dict(self) -> Json:
        return {key: value for key, value in vars(self).items() if value is not None}

    def needs(self) -> tuple[str, ...]:
        """The columns of the data that its values are read from."""
        if self.computation:
            return self.computation.names
        return () if self.column is None else (self.column,)

    def settled(self, data: Dataset) -> tuple["Source", list[str]]:
        """This source with its names decided for good on this table, and any doubts about them."""
        if not self.computation:
            return self, []
        doubts = [match(data, name, "constant").doubt for name in self.computation.constants]
        formula = quoting(self.computation.text, constants_in(data))
        return replace(self, formula=formula), list(filter(None, doubts))

    def read(self, data: Dataset) -> tuple[Array, str | None]:
        """Its values, and their unit where the study or the table states one."""
        if self.column is not None:
            data = data.stating(self.column, self.unit)
            return data.numbers(self.column), self.agreed_unit(data)
        if not self.computation:
            return np.full(len(data), number("value", self.value)), self.unit
        return self.computation.checked_numbers(data, self.group), self.unit_in(data)

    def labels(self, data: Dataset) -> Array | None:
        """Its cells as text, or None for a constant or a formula that gives numbers."""
        if self.column is not None:
            return data.labels(self.column)
        if self.computation and self.computation.gives_text(data):
            return self.computation.labels(data, self.group)
        return np.full(len(data), self.value, object) if isinstance(self.value, str) else None

    def unit_in(self, data: Dataset) -> str | None:
        """The unit of its values. Times that are written as "mm:ss" are in seconds."""
        if self.unit is not None and self.column is None:
            return self.unit
        if self.unit and not is_form(self.unit):
            return self.unit
        if self.computation:
            return self.computation.unit_in(data)
        return data.unit(self.column) if self.column else None

    def agreed_unit(self, data: Dataset) -> str | None:
        """The unit of its column, on which the table and the study must not differ."""
        stated = data.unit(str(self.column))
        if stated is None or self.unit is None or is_form(self.unit):
            return self.unit if stated is None else stated
        with located(f'{data.name}, column "{self.column}"'):
            if not (
                units.convertible(stated, self.unit) and np.isclose(units.convert(1, stated, self.unit), 1)
            ):
                raise InputError(
                    f'the table gives its unit as "{stated}" and the column mapping as "{self.unit}". '
                    "Remove the wrong one."
                )
        return stated


def within(sources: Mapping[str, Source], group: Group) -> dict[str, Source]:
    """The sources with this group for every formula that needs one and names none."""
    return {
        name: replace(source, group=group) if source.picks and source.group is None else source
        for name, source in sources.items()
    }


def parse_sources(columns: object) -> dict[str, Source]:
    table = table_of("columns", columns)
    return {name: parse_source(name, entry, f"columns.{name}") for name, entry in table.items()}


def parse_source(name: str, entry: object, place: str) -> Source:
    if isinstance(entry, Source):
        return entry
    if isinstance(entry, str):
        column, unit = units.split_header(entry)
        return Source(column=column, unit=unit)
    if not isinstance(entry, Mapping):
        return Source(value=number(place, entry))
    table = table_of(place, entry, [key.name for key in fields(Source)])
    with located(place):
        checked: Json = {key: _checked(key, item) for key, item in table.items()}
        origins = checked.keys() & _ORIGINS
        if len(origins) > 1:
            raise InputError("give only one of column, value and formula.")
        source = Source(**checked) if origins else Source(column=name, **checked)
        if not source.picks and source.group is not None:
            raise InputError("group serves only a formula with first, greatest or their kin. Remove it.")
        if source.value is not None and source.sigma is not None:
            raise InputError(
                "a constant errs alike in every row, so it takes no sigma. Remove it, or make the constant "
                "a parameter with a prior."
            )
    return source


def _checked(key: str, item: object) -> object:
    if key in ("value", "sigma") and not isinstance(item, str):
        return number(key, item)
    if key == "group" and isinstance(item, list | tuple):
        return tuple(text(key, column) for column in item)
    return text(key, item)


@lru_cache(maxsize=256)
def _parsed(formula: str) -> ColumnFormula:
    return ColumnFormula(formula)
