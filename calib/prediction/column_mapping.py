"""Carrying a fit's column mapping and units over to another table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.common.arrays import Json, codes_of
from calib.common.errors import located
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data import units
from calib.data.dataset import Dataset
from calib.data.labels import match_labels
from calib.modelling.binding import Binding, bind, read_columns
from calib.modelling.column_sources import Source, parse_sources, within
from calib.modelling.model import Model
from calib.modelling.paths import has_history, refuse_broken_paths
from calib.problem.problem import Problem
from calib.schema.predictor import PredictorRecord


@dataclass(frozen=True)
class Reading:
    """How the fitted table was read: its ``sources``, the ``units`` of the columns that they used, and
    the columns that it had but that a constant ``overrode``. ``keys`` has the columns behind each key of
    several."""

    sources: Mapping[str, Source]
    units: Mapping[str, str]
    overrode: Sequence[str]
    keys: Mapping[str, list[str]]

    @classmethod
    def of(cls, problem: Problem) -> "Reading":
        data = problem.data
        sources = problem.binding.sources
        used = {name: data.unit(name) for source in sources.values() for name in source.needs()}
        constants = [name for name, source in sources.items() if source.value is not None and name in data]
        return cls(
            sources, {name: unit for name, unit in used.items() if unit is not None}, constants, problem.keys
        )

    @classmethod
    def from_dict(cls, saved: PredictorRecord) -> "Reading":
        return cls(parse_sources(saved["columns"]), saved["column_units"], saved["overrode"], saved["keys"])

    def to_dict(self) -> Json:
        return {
            "columns": self.sources,
            "column_units": self.units,
            "overrode": self.overrode,
            "keys": self.keys,
        }

    def stated(self, name: str) -> str | None:
        """The unit in which one of the model's columns came."""
        source = self.sources.get(name)
        return (source.unit or self.units.get(source.column or "")) if source else None

    def bind(
        self,
        model: Model,
        table: Dataset,
        columns: Mapping[str, Any] | None,
        group: str | None,
        levels: Mapping[str, Sequence[str]],
    ) -> Binding:
        """Another table, which may use the fitted table's names or the model's own.

        A constant gives way to a column of its name, unless it overrode one in the fitted table too.
        """
        table = self._labelled(table, levels)
        model = model.grouped_by(group if group in table else None) if group else model
        sources = {
            name: source
            for name, source in self.sources.items()
            if (name not in table and source.column != name)
            or (has(table, source) and (source.value is None or name in self.overrode))
        }
        operands = {name for source in sources.values() if source.formula for name in source.needs()}
        table = table.timed_by(group if group and group in table else None)
        table = self._converted(table, operands)
        sources = sources | within(parse_sources(columns or {}), self.keys.get(str(group), group))
        binding = bind(model, table, sources, observed=False)
        if has_history(model) and len(binding.rows) < len(table):
            tests = codes_of(table.labels(group))[1] if group and group in table else None
            refuse_broken_paths(read_columns(model, table, sources, observed=False), binding.rows, tests)
        return replace(binding, notices=(*binding.notices, *self._doubts(binding)))

    def _labelled(self, table: Dataset, levels: Mapping[str, Sequence[str]]) -> Dataset:
        """With its keys joined, and the groups that were fitted spelt as they were then."""
        for parts in self.keys.values():
            if all(part in table for part in parts):
                table = table.keyed(parts)[0]
        for name, known in levels.items():
            if column := table.find(name):
                labels = table.labels(column)
                matches = match_labels(labels, known)
                spelt = np.where(matches < 0, labels, np.array(known, dtype=object)[matches])
                if (spelt != labels).any():
                    table = replace(table, columns={**table.columns, column: spelt})
        return table

    def _converted(self, table: Dataset, operands: set[str]) -> Dataset:
        """A formula was written for the fitted table's units, so its operands are brought to those."""
        cells, stated = dict(table.columns), dict(table.units)
        for name in operands & self.units.keys():
            if (column := table.find(name)) and column in stated:
                with located(f'{table.name}, column "{column}"'):
                    cells[column] = units.convert(table.numbers(column), stated[column], self.units[name])
                stated[column] = self.units[name]
        return table if stated == table.units else replace(table, columns=cells, units=stated)

    def _doubts(self, binding: Binding) -> Iterator[Notice]:
        wanted = {
            name: binding.model.columns[name].unit for name, unit in binding.stated.items() if unit is None
        }
        differing = [
            f"{name} in {unit or 'no unit'}, not {self.stated(name)}"
            for name, unit in wanted.items()
            if unit is not None and self.stated(name) not in (None, unit, "-")
        ]
        if differing:
            yield Notice(
                "unit-differs",
                f"With no unit given, these are read in the model's unit and not the fitted table's: "
                f"{listing(differing)}.",
                "State the unit in the header.",
            )


def has(table: Dataset, source: Source) -> bool:
    return all(column in table for column in source.needs())
