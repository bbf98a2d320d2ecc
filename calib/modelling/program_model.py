"""A model that is an external program."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from calib.common.arrays import Arrays
from calib.common.errors import FitError, InputError
from calib.common.notices import Notice
from calib.common.wording import listing, nearest
from calib.data.cells import ID_NAME
from calib.data.dataset import Dataset
from calib.data.names import Fallback, match
from calib.modelling.column import Column
from calib.modelling.column_sources import Source
from calib.modelling.declaration import Declaration, Evaluation
from calib.modelling.parameter import Parameter
from calib.modelling.written import Written

if TYPE_CHECKING:
    from calib.programs.interpolation import Interpolant
    from calib.programs.one_run import Run
    from calib.programs.program import Program
    from calib.programs.template import Value

# The share of a value that a format may drop unremarked.
_MOST_DROPPED = 0.01
# Of a parameter's start.
_NEGLIGIBLE = 1e-3


class WrittenProgram(Written):
    """It needs its ``placeholders`` and the column ``along``, and is handed the table's other numbers too.

    ``own_units`` are those of outputs that have since been converted, to be compared with another model's.
    ``group`` is the column that names the tests, and ``settings`` are the problem's parameters.
    """

    history = True
    batched = False
    costly = True
    group: str | None = None
    settings: Mapping[str, Parameter] = {}
    # The choices of ours that a fit tries the other way.
    writes_counts = True
    interpolant: "Interpolant | None" = None
    own_units: Mapping[str, str | None] = {}

    def __init__(self, program: "Program", parameters: object, columns: Mapping[str, Column]) -> None:
        self.program = program
        self.name = program.name
        self.axis = program.along
        self.starts = {}
        self.output = program.outputs[0] if len(program.outputs) == 1 else program.outputs
        self.equation = f"{', '.join(program.outputs)} from the program {program.name}"
        # Where each name first stands.
        self.placeholders: dict[str, str] = {}
        for placeholder in program.placeholders:
            self.placeholders.setdefault(placeholder.name, placeholder.place)
        further = [name for name in columns if name not in program.outputs]
        names = dict.fromkeys([*filter(None, [program.along]), *self.placeholders, *further])
        self._declare(list(names), parameters, columns)

    def fallback_of(self, name: str) -> Fallback:
        return "parameter" if name in self.placeholders else None

    def offered(self, data: Dataset, sources: Mapping[str, Source], parameters: Collection[str]) -> Self:
        read = {data.find(source.column) for source in sources.values() if source.column}
        words = []
        for name in self.columns:
            if name not in sources and name not in parameters:
                if column := match(data, name, self.fallback_of(name)).column:
                    read.add(column)
                    if name in self.placeholders and data[column].dtype.kind != "f":
                        words.append(name)
                elif name in self.placeholders and self.columns[name].required:
                    raise self._names_nothing(name, data, [*parameters, *self.parameters])
        taken = {*read, *self.parameters, *parameters}
        others = [name for name in data if name not in taken and _is_complete(data, name)]
        kept = {name: column for name, column in self.columns.items() if name not in words}
        return self.altered(columns=kept)._also_reading([*sources, *others])

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Declaration:
        form = Written.adapt(self._also_reading(columns), columns, parameters)
        unread = [name for name in self.placeholders if name not in (*columns, *form.parameters)]
        words = [name for name in unread if name not in form.columns or form.columns[name].required]
        kept = {name: column for name, column in form.columns.items() if name not in words}
        return form.altered(columns=kept, text_inputs=words)

    def configured(self, parameters: Mapping[str, Parameter]) -> Self:
        form = self.altered(settings=parameters)
        for placeholder in self.program.placeholders:
            parameter = parameters.get(placeholder.name)
            if parameter and parameter.free and placeholder.is_integer:
                raise InputError(
                    f"{placeholder.place}, {placeholder}: a fitted value is no whole number. Fix "
                    f"{placeholder.name}, or change its format."
                )
            if parameter and parameter.tie is None:
                placeholder.written(form._value(placeholder.name, parameter.start))
        return form

    def counts(self) -> list[str]:
        """The names that are written as integers only because they look like counts, or name a test."""
        unformatted = (item.name for item in self.program.placeholders if not item.format[-1:].isalpha())
        return [name for name in dict.fromkeys(unformatted) if self._is_count(name)]

    def converted(self, output: str, unit: str, factor: float) -> Self:
        own_units = {output: self.columns[output].unit, **self.own_units}
        return super().converted(output, unit, factor).altered(own_units=own_units)

    def identity(self) -> str:
        return json.dumps([self.program.settings, self.program.digests()], default=str)

    def prepare(self, inputs: Arrays) -> Arrays:
        for name, place in self.placeholders.items():
            if name in inputs and (changes := inputs[name] != inputs[name][0]).any():
                raise InputError(
                    f"{name} changes here, but {place} takes one value of it. Name as group the column that "
                    "tells the tests apart, or have the program read it from inputs.csv.",
                    int(np.argmax(changes)),
                )
        for placeholder in self.program.placeholders:
            if placeholder.name in inputs:
                try:
                    placeholder.written(self._value(placeholder.name, inputs[placeholder.name]))
                except InputError as error:
                    raise InputError(str(error), row=0) from None
        return {}

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        given = {name: values for name, values in evaluation.inputs.items() if name not in self.text_inputs}
        given |= evaluation.values
        # The digits that a fitted value needs depend on its error, so here only the loss of all counts.
        most = {name: 1.0 for name, parameter in self.settings.items() if parameter.free}
        coarse = [
            f"{placeholder} ({placeholder.place})"
            for placeholder in self.program.placeholders
            for value in np.unique(given.get(placeholder.name, [])).tolist()
            if placeholder.rounding([value]) >= most.get(placeholder.name, _MOST_DROPPED) * abs(value) > 0
        ]
        if coarse:
            yield Notice(
                "rounded-input",
                f"The format of {listing(dict.fromkeys(coarse), most=6)} changes its value by over "
                f"{100 * _MOST_DROPPED:g} %, so the program works with another.",
                "Give each a format with more digits.",
            )

    def evaluate(self, inputs: Arrays, values: Arrays) -> Any:
        run = self.run(inputs, values)
        if run.failure:
            raise FitError(run.failure)
        return run.outputs

    def run(self, inputs: Arrays, values: Arrays) -> "Run":
        """Run the program for one group's ``inputs``, and one set of ``values``."""
        from calib.programs.interpolation import shape_preserving
        from calib.programs.one_run import Case, run_program

        given = {**inputs, **values}
        firsts = {name: self._value(name, given[name]) for name in self.placeholders}
        units = {name: column.unit for name, column in self.columns.items()} | {**self.own_units}
        numbers = {name: cells for name, cells in inputs.items() if name not in self.text_inputs}
        rows = len(next(iter(inputs.values()))) if inputs else None
        return run_program(
            self.program, Case(firsts, numbers, rows, units, self.interpolant or shape_preserving)
        )

    def _is_count(self, name: str) -> bool:
        if name not in self.columns:
            parameter = self.settings.get(name, Parameter())
            return (
                parameter.fixed and not parameter.free and not parameter.unit and parameter.start.is_integer()
            )
        return not self.columns[name].unit and bool(name == self.group or ID_NAME.match(name))

    def _value(self, name: str, cells: Any) -> "Value":
        """The one value that a run has of a name."""
        value: Value = np.ravel(cells)[:1].tolist()[0]
        if not isinstance(value, float):
            return value
        if value.is_integer() and self.writes_counts and self._is_count(name):
            return int(value)
        return 0.0 if self._is_as_good_as_zero(name, value) else value

    def _is_as_good_as_zero(self, name: str, value: float) -> bool:
        """A search that may pass through 0, or end there, takes steps beside it that a format drops."""
        parameter = self.settings.get(name)
        if not parameter or not (parameter.free or parameter.tie) or parameter.scale == "log":
            return False
        slight = abs(value) < _NEGLIGIBLE * (abs(parameter.start) or math.inf)
        dropped = (
            item.rounding([value]) == abs(value) for item in self.program.placeholders if item.name == name
        )
        return slight and parameter.min <= 0 <= parameter.max and any(dropped)

    def _also_reading(self, names: Collection[str]) -> Self:
        further = {name: Column(optional=True) for name in names if name not in self.columns}
        return self.altered(columns={**self.columns, **further})

    def _names_nothing(self, name: str, data: Dataset, parameters: Collection[str]) -> InputError:
        return InputError(
            f"{self.placeholders[name]}: {{{{{name}}}}} names neither a parameter nor a column."
            f"{nearest(name, [*parameters, *data])} Correct it, or list it under [parameters] with its start "
            f"and bounds. The columns of {data.name} are {listing(data, most=30)}."
        )


def _is_complete(data: Dataset, name: str) -> bool:
    cells = data[name]
    return cells.dtype.kind == "f" and bool(np.isfinite(cells).all())
