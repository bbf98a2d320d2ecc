"""``[[data]]``: tables that each have their own columns and ``where``, stacked into one."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.wording import listing, nearest
from calib.data.dataset import Dataset, folded
from calib.io.new_columns import end_to_end, in_unit, with_cells, with_copy
from calib.io.selection import meeting, selected
from calib.io.within_groups import Group, Selection, group_columns, timed
from calib.modelling.binding import default_text
from calib.modelling.column import Column
from calib.modelling.column_reading import formula_notices, read_sigmas
from calib.modelling.column_sources import Source, parse_sources, within
from calib.modelling.declaration import Declaration
from calib.schema.study import Table


class MappedTable:
    """A table's ``data`` with the columns that its ``sources`` name, and a mask of the ``kept`` rows.

    ``fallbacks`` are the study's entries, which serve where the table has none and can supply them.
    """

    def __init__(self, data: Dataset, table: Table, fallbacks: Mapping[str, Source], group: Group) -> None:
        self.data = data
        self.kept = np.ones(len(data), bool)
        self.notices: list[Notice] = []
        with located(data.name):
            sources = parse_sources(table.columns)
        usable = {
            name: source for name, source in fallbacks.items() if all(map(data.__contains__, source.needs()))
        }
        self.sources = within(usable | sources, group)
        # The group comes first, since the others may be taken within it.
        naming = [name for name in self.sources if name in group_columns(group)]
        data = timed(self._with(data, naming), group)
        if table.where is not None:
            plain = [name for name, source in self.sources.items() if not source.formula and name not in data]
            self.kept, notices = meeting(self._with(data, plain), table.where, group)
            self.notices += notices
        self.data = self._with(data, [name for name in self.sources if name not in naming])

    def noisy_sources(self) -> dict[str, Source]:
        """How a model reads those of its inputs that have a sigma, once the tables are stacked."""
        noisy = [name for name, source in self.sources.items() if source.sigma is not None]
        return {name: Source(column=name, sigma=_sigma_column(name)) for name in noisy}

    def _with(self, data: Dataset, names: Sequence[str]) -> Dataset:
        """The table with these of its entries as columns. Each is read from the table as it stands."""
        mapped = data
        for name in names:
            source, doubts = self.sources[name].settled(data)
            with located(f"columns.{name}"):
                if source.column is not None:
                    stated = data.stating(source.column, source.unit)
                    mapped = with_copy(mapped, name, stated, source.column, source.agreed_unit(stated))
                else:
                    mapped = with_cells(mapped, name, self._cells(source, data), source.unit_in(data))
            self.notices += [Notice("name-matched", doubt) for doubt in doubts]
            self.notices += formula_notices(name, source, data, fitted=True)
        return mapped

    def _cells(self, source: Source, data: Dataset) -> Array:
        if (labels := source.labels(data)) is not None:
            return labels
        numbers = np.full(len(data), np.nan)
        if source.computation and not self.kept.all():
            # The rows that are left out may hold anything, but serve a later first(x) where they can.
            with suppress(InputError):
                numbers[:] = source.computation.numbers(data, source.group)
        numbers[self.kept] = source.read(Selection.of(data).take(self.kept))[0]
        return numbers


def stacked(
    tables: Sequence[MappedTable], models: Collection[Declaration], shared: Collection[str], group: Group
) -> Selection:
    """The kept rows of all the tables. ``shared`` names the model columns that the study itself maps."""
    parts = [table.data for table in tables]
    notices = [notice for table in tables for notice in (*table.notices, *_misspelt(table, models))]
    _refuse_ungrouped(parts, group)
    columns = _agreed_columns(models)
    for name, column in columns.items():
        if name not in shared:
            parts = _with_default(parts, name, column, notices)
        parts = _in_one_kind_of_unit(parts, tables, name, column, notices)
    for name in dict.fromkeys(name for table in tables for name in table.noisy_sources()):
        parts = _with_sigmas(parts, tables, name, columns.get(name, Column()))
    whole = parts[0] if len(parts) == 1 else end_to_end(parts)
    kept = np.concatenate([table.kept for table in tables])
    if kept.all() and not notices:
        return Selection.of(whole)
    return selected(whole, kept, notices)


def _agreed_columns(models: Collection[Declaration]) -> dict[str, Column]:
    """Each model column's unit and default, as far as all the models that have it agree."""
    declared: dict[str, list[Column]] = {}
    for model in models:
        for name, column in model.columns.items():
            declared.setdefault(name, []).append(column)
    agreed = {}
    for name, (first, *others) in declared.items():
        same_unit = all(other.unit == first.unit for other in others)
        same_default = same_unit and all(other.default == first.default for other in others)
        agreed[name] = replace(
            first, unit=first.unit if same_unit else None, default=first.default if same_default else None
        )
    return agreed


def _with_default(parts: list[Dataset], name: str, column: Column, notices: list[Notice]) -> list[Dataset]:
    """A table that lacks a column has its default, as it would by itself."""
    lacking = [part.name for part in parts if name not in part]
    if column.default is None or len(lacking) in (0, len(parts)):
        return parts
    notices.append(
        Notice(
            "default-used",
            f"Not in {listing(lacking)}, so left at its default there: {name} {default_text(column)}.",
            "To change it, give it in that table's columns.",
        )
    )
    unit = column.unit if any(part.unit(name) for part in parts if name in part) else None
    return [
        part if name in part else with_cells(part, name, np.full(len(part), column.default), unit)
        for part in parts
    ]


def _in_one_kind_of_unit(
    parts: list[Dataset], tables: Sequence[MappedTable], name: str, column: Column, notices: list[Notice]
) -> list[Dataset]:
    """Numbers with no unit are in the model's, as they would be by themselves, and not in another table's."""
    if column.unit is None or not any(part.unit(name) for part in parts if name in part):
        return parts
    stated = []
    for part, table in zip(parts, tables, strict=True):
        if name not in part or part.unit(name) is not None:
            stated.append(part)
            continue
        stated.append(in_unit(part, part.require(name), column.unit))
        if table.sources.get(name, Source()).value is None:
            notices.append(
                Notice(
                    "unit-assumed",
                    f"{part.name} gives {name} no unit, so it is taken to be {_in_words(column.unit)}.",
                    "To state a unit, write it in the header or in that table's columns.",
                )
            )
    return stated


def _with_sigmas(
    parts: list[Dataset], tables: Sequence[MappedTable], name: str, column: Column
) -> list[Dataset]:
    """A column of an input's sigmas, which are 0 in a table that gives none."""
    stated = [part.unit(name) for part in parts if name in part]
    unit = next(filter(None, stated), column.unit)
    extended = []
    for part, table in zip(parts, tables, strict=True):
        sigma = table.sources.get(name, Source()).sigma
        sigmas = np.zeros(len(part))
        if sigma is not None:
            sigmas = read_sigmas(name, Column(unit), Source(column=name, sigma=sigma), part)
        extended.append(with_cells(part, _sigma_column(name), sigmas, unit))
    return extended


def _refuse_ungrouped(parts: Sequence[Dataset], group: Group) -> None:
    for column in group_columns(group):
        lacking = [part for part in parts if column not in part]
        if 0 < len(lacking) < len(parts):
            raise InputError(
                f'{lacking[0].name} has no column "{column}", so its rows belong to no group. In that '
                f'table\'s columns, write {column} = "COLUMN", or {column} = {{ value = "NAME" }}.'
            )


def _misspelt(table: MappedTable, models: Collection[Declaration]) -> list[Notice]:
    """An entry may serve a group or a formula, so only one that is nearly a model's column is doubted."""
    known = [name for model in models for name in model.columns]
    lacking = [name for name in known if name not in table.data]
    return [
        Notice("column-doubtful", f'No model has the column "{name}" of {table.data.name}.', offer.strip())
        for name in table.sources
        if folded(name) not in map(folded, known) and (offer := nearest(name, lacking))
    ]


def _sigma_column(name: str) -> str:
    return f"sigma of {name}"


def _in_words(unit: str) -> str:
    return f"in {unit}" if unit else "a pure number"
