"""Binding a table to a model: find its columns, convert their units once, and refuse the impossible."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Generic, TypeVar, cast

import numpy as np

from calib.common.arrays import Array, Arrays, read_only
from calib.common.checks import one_of
from calib.common.errors import InputError, UnsuitableData, describe, located
from calib.common.formula import spelt_as
from calib.common.notices import Notice
from calib.common.wording import counted, listing, nearest
from calib.data.cells import mostly_numbers
from calib.data.dataset import Dataset
from calib.data.names import match
from calib.io.within_groups import Group
from calib.modelling.column import Column
from calib.modelling.column_reading import ColumnReading, formula_notices, read_column, read_sigmas
from calib.modelling.column_sources import Source, within
from calib.modelling.declaration import Declaration, label
from calib.modelling.unit_hints import hints

# Notices of what a caller who passes bare arrays to a model has plainly meant.
ASSUMPTIONS = ("unit-assumed", "default-used")

M = TypeVar("M", bound=Declaration)


@dataclass(frozen=True, eq=False)
class Binding:
    """A model's columns for the usable rows of a table, in the model's units.

    ``rows`` index ``data``. ``stated`` holds the unit that each column came in, where one was given.
    ``sides`` is for the outputs that have readings beyond a limit: -1 where the reading is below the value
    in ``columns``, 1 where it is above, and otherwise 0. ``sigmas`` is for the inputs that were given one.
    """

    model: Declaration
    data: Dataset
    rows: Array
    columns: Arrays
    sources: Mapping[str, Source]
    stated: Mapping[str, str | None]
    notices: tuple[Notice, ...]
    sides: Arrays = field(default_factory=dict)
    sigmas: Arrays = field(default_factory=dict)

    @property
    def defaulted(self) -> frozenset[str]:
        return frozenset(self.columns.keys() - self.sources.keys())

    def take(self, index: Array) -> "Binding":
        if index.dtype == bool and index.all():
            return self
        return replace(
            self,
            rows=self.rows[index],
            columns=_taken(self.columns, index),
            sides=_taken(self.sides, index),
            sigmas=_taken(self.sigmas, index),
        )

    @property
    def outputs(self) -> list[str]:
        """The outputs of which it holds readings. A gap in one is NaN."""
        return [name for name in self.model.output_names if name in self.columns]

    def at(self, name: str, rows: Array) -> Array:
        """One column's values in some of its rows, which index the table."""
        whole = len(rows) == len(self.rows) and np.array_equal(rows, self.rows)
        return self.columns[name] if whole else self.columns[name][self.rows.searchsorted(rows)]

    def gaps(self, names: Iterable[str]) -> dict[str, Array]:
        """Where these columns are blank, by their names in the table."""
        gaps = {}
        for name in filter(self.sources.__contains__, names):
            source = self.sources[name]
            blank = np.isnan(self.columns[name])
            if not self.model.columns[name].sparse:
                gaps[source.column or name] = blank
            if name in self.sigmas:
                gaps[str(source.sigma)] = np.isnan(self.sigmas[name]) & ~blank
        return gaps

    def input_gaps(self) -> dict[str, Array]:
        """The gaps in its inputs, in the rows where they leave no output that can be predicted."""
        gaps = self.gaps(self.model.inputs)
        if not any(gap.any() for gap in gaps.values()):
            return gaps
        needs = [self.gaps(self.model.inputs_of(name)) for name in self.model.output_names]
        lost = np.all([any_of(needed.values(), len(self.rows)) for needed in needs], axis=0)
        return {column: gap & lost for column, gap in gaps.items()}

    def texts(self) -> dict[str, Array]:
        return {name: self.data.labels(name)[self.rows] for name in self.model.text_inputs}

    def prepared(self) -> Arrays:
        """The inputs that ``evaluate`` receives."""
        inputs = {name: self.columns[name] for name in self.model.inputs if name in self.columns}
        inputs |= self.texts()
        with self.placing(UnsuitableData), np.errstate(all="ignore"):
            try:
                further = dict(self.model.prepare(inputs))
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"{label(self.model)}.prepare failed with {describe(error)}. Correct the model."
                ) from error
        return inputs | {
            name: read_only(item) if isinstance(item, np.ndarray) else item for name, item in further.items()
        }

    def laid_out(self, values: Array) -> Array:
        """Values for the usable rows, laid out over all the table's rows with NaN in the gaps."""
        full = np.full(len(self.data), np.nan)
        full[self.rows] = values
        return full

    @contextmanager
    def placing(self, kind: type[InputError] = InputError) -> Iterator[None]:
        """Turn the row index of an error raised inside the block into its place in the user's file."""
        try:
            yield
        except InputError as error:
            place = self.data.name if error.row is None else self.data.place(self.rows[error.row])
            raise kind(f"{place}: {error}") from error.__cause__


@dataclass(frozen=True)
class Matching(Generic[M]):
    """A ``model`` in the form that suits a table, its columns' ``sources``, and doubts about them."""

    model: M
    sources: dict[str, Source]
    notices: list[Notice]


def matched(
    model: M,
    data: Dataset,
    given: Mapping[str, Source],
    named: Collection[str],
    *,
    observed: bool,
    group: Group = None,
) -> Matching[M]:
    """Find a model's columns in a table. Those without a unit take the table's.

    ``named`` are the names listed as parameters, and computed columns look at the rows of one ``group``.
    """
    _check_declarations(model)
    model = model.offered(data, given, named)
    for name in given:
        with located("columns"):
            one_of(f"column of {label(model)},", spelt_as(name, model.columns), model.columns)
    sources, notices = find_sources(model, data, within(given, group), named, observed=observed)
    form = cast(M, model.adapt(list(sources), named))
    sources = {name: source for name, source in sources.items() if name in form.columns}
    unset = [name for name in sources if form.columns[name].unit is None]
    return Matching(form.with_units({name: sources[name].unit_in(data) for name in unset}), sources, notices)


def adapted(
    model: M, data: Dataset, sources: Mapping[str, Source], named: Collection[str], *, observed: bool
) -> M:
    return matched(model, data, sources, named, observed=observed).model


def find_sources(
    model: Declaration,
    data: Dataset,
    given: Mapping[str, Source],
    parameters: Collection[str],
    *,
    observed: bool,
) -> tuple[dict[str, Source], list[Notice]]:
    """Where each of a model's columns comes from, and the choices that could have gone the other way."""
    sources: dict[str, Source] = {}
    doubts: list[str] = []
    for name, source in given.items():
        sources[spelt_as(name, model.columns)], source_doubts = source.settled(data)
        doubts += source_doubts
    outputs = model.output_names
    for name in (*outputs, *model.inputs):
        if name in sources or name not in model.columns or spelt_as(name, parameters) in parameters:
            continue
        column = data.find(name)
        if column is None or _is_taken(column, name, model, data, sources, observed=observed):
            continue
        column, doubt = match(data, name, None if name in outputs else model.fallback_of(name))
        if column:
            sources[name] = Source(column=column)
        if doubt:
            doubts.append(doubt)
    return sources, [Notice("name-matched", doubt) for doubt in dict.fromkeys(doubts)]


def _is_taken(
    column: str,
    name: str,
    model: Declaration,
    data: Dataset,
    sources: Mapping[str, Source],
    *,
    observed: bool,
) -> bool:
    """No input reads an output's column, and no name takes by its letter case what another has.

    So k and K may differ. But an output that is fitted has first call over an input that has a default.
    """
    outputs = model.output_names
    readers = [
        other for other, source in sources.items() if source.column and data.find(source.column) == column
    ]
    if column == name:
        return any(reader in outputs for reader in readers)
    if readers:
        return True
    return column in model.columns and not (
        observed and name in outputs and model.fallback_of(column) == "default"
    )


def bind(model: Declaration, data: Dataset, sources: Mapping[str, Source], *, observed: bool) -> Binding:
    """Read an adapted model's columns. Rows with a gap in an input, or in every output, are left out."""
    whole = read_columns(model, data, sources, observed=observed)
    blank = whole.input_gaps()
    if observed:
        unread = whole.gaps(whole.outputs)
        blank |= {name: np.all(list(unread.values()), axis=0) for name in unread}
    usable, notices = usable_rows(data, blank)
    return replace(whole, notices=(*whole.notices, *notices)).take(usable)


def read_columns(
    model: Declaration, data: Dataset, sources: Mapping[str, Source], *, observed: bool
) -> Binding:
    """An adapted model's columns for all of a table's rows, gaps included."""
    sources, doubts = find_sources(model, data, sources, (), observed=observed)
    data = data.together(source.column for source in sources.values() if source.column)
    outputs = model.output_names if observed else ()
    lacking = [name for name in outputs if name not in sources]
    columns: dict[str, Array] = {}
    readings: dict[str, ColumnReading] = {}
    for name, column in (model.columns if observed else model.inputs).items():
        if name in sources:
            readings[name] = read_column(name, column, sources[name], data, is_output=name in outputs)
            columns[name] = read_only(readings[name].values)
        elif len(lacking) == len(outputs) if name in outputs else column.required:
            raise _missing(name, column, model, data)
        elif column.default is not None and name not in outputs:
            columns[name] = read_only(np.full(len(data), float(column.default)))
    used = {name: sources[name] for name in readings}
    stated = {name: reading.unit for name, reading in readings.items()}
    sides = {name: reading.sides for name, reading in readings.items() if reading.sides is not None}
    # A prediction is for inputs as they are given.
    noisy = [name for name, source in used.items() if observed and source.sigma is not None]
    sigmas = {name: read_sigmas(name, model.columns[name], used[name], data) for name in noisy}
    notices = (
        *doubts,
        *hints(model, used, stated),
        *(
            notice
            for name, source in used.items()
            for notice in formula_notices(name, source, data, observed)
        ),
        *data.notices,
        *(_unscored(name, data, used.values()) for name in lacking if not model.columns[name].optional),
        *_assumptions(model, stated, columns.keys() - used.keys()),
    )
    return Binding(model, data, np.arange(len(data)), columns, used, stated, notices, sides, sigmas)


def usable_rows(data: Dataset, blank: Arrays) -> tuple[Array, list[Notice]]:
    """A mask of the rows that none of these columns' gaps leaves out, and a notice of the others."""
    left_out = any_of(blank.values(), len(data))
    if len(data) and not left_out.any():
        return ~left_out, []
    culprits = listing((f'"{name}"' for name, gap in blank.items() if gap.any()), last="or")
    if left_out.all():
        cause = f"every row has a gap in {culprits}" if culprits else "it has no rows"
        raise UnsuitableData(f"{data.name} cannot be used: {cause}. Fill it in, or name another column.")
    finding = (
        f"{counted(int(left_out.sum()), 'row')} of {data.name} left out for a gap in {culprits}: "
        f"{data.listed(left_out, most=20)}."
    )
    return ~left_out, [Notice("rows-left-out", finding, "Fill the gaps to use them.")]


def any_of(masks: Iterable[Array], rows: int) -> Array:
    return reduce(np.logical_or, masks, np.zeros(rows, bool))


def _taken(columns: Arrays, index: Array) -> dict[str, Array]:
    return {name: read_only(values[index]) for name, values in columns.items()}


def _unscored(name: str, data: Dataset, used: Iterable[Source]) -> Notice:
    """Only a column of numbers that nothing reads could be the output under another header."""
    read = {data.find(column) for source in used for column in source.needs()}
    spare = (data.columns[column] for column in data if column not in read)
    may_be_there = any(cells.dtype.kind == "f" or mostly_numbers(cells) for cells in spare)
    return Notice(
        "output-not-scored",
        f'{data.name} has no column "{name}", so that output is not scored.{nearest(name, data)}',
        f'If it has another header, write {name} = "COLUMN" under [columns].',
        level=None if may_be_there else "assumption",
    )


def _missing(name: str, column: Column, model: Declaration, data: Dataset) -> InputError:
    meaning = f" ({column.meaning})" if column.meaning else ""
    return UnsuitableData(
        f'{data.name} has no column "{name}"{meaning}, which {label(model)} needs.{data.offer(name)}\n'
        f'Say which one it is: {name} = "COLUMN" under [columns], or --column {name}=COLUMN.'
    )


def _assumptions(
    model: Declaration, stated: Mapping[str, str | None], defaulted: Collection[str]
) -> Iterator[Notice]:
    assumed = [
        f"{name} in {model.columns[name].unit}"
        for name, unit in stated.items()
        if unit is None and model.columns[name].unit
    ]
    if assumed:
        yield Notice(
            "unit-assumed",
            f"No unit was given, so these are assumed: {listing(assumed)}.",
            'To state a unit, write it in the header, as in "d50 [mm]", or under [columns].',
        )
    if defaults := [
        f"{name} {default_text(column)}" for name, column in model.inputs.items() if name in defaulted
    ]:
        yield Notice(
            "default-used",
            f"Not in the data, so left at their defaults: {listing(defaults)}.",
            "To change one, add its column or give it under [columns].",
        )


def default_text(column: Column) -> str:
    words = {value: word for word, value in reversed(list((column.words or {}).items()))}
    amount = words.get(column.default or 0) or f"{column.default:g} {column.unit or ''}".strip()
    return f"{amount} (inferred)" if "inferred" in column.meaning else amount


def _check_declarations(model: Declaration) -> None:
    if not isinstance(model, Declaration):
        raise InputError(
            f"the model is {model!r}, which is not a calib.Model. Use calib.models.get(name), "
            "Model.from_formula, Model.from_function or an instance of your subclass."
        )
    for attribute in ("columns", "output", "parameters"):
        if not hasattr(model, attribute):
            raise InputError(f'{label(model)} does not declare "{attribute}". Add it to the class.')
    if not isinstance(model.columns, Mapping) or not all(
        isinstance(column, Column) for column in model.columns.values()
    ):
        raise InputError(f'{label(model)}: write columns as {{"x": calib.Column("mm"), ...}}.')
    for name in model.output_names:
        if name not in model.columns:
            raise InputError(f'{label(model)}: the output "{name}" is not among its columns. Add it.')
