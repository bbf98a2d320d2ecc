"""A model written as a formula, or as one for each output."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from calib.common.arrays import Arrays
from calib.common.checks import text
from calib.common.errors import InputError
from calib.common.formula import CONSTANTS, Formula
from calib.common.formula_program import Program
from calib.data.names import Fallback
from calib.modelling.column import Column
from calib.modelling.declaration import Declaration
from calib.modelling.written import Written


class WrittenFormulas(Written):
    history = False

    def __init__(self, texts: str | Sequence[str], parameters: object, columns: Mapping[str, Column]) -> None:
        listed = texts if isinstance(texts, list | tuple) else [texts]
        self.texts = [text("formula", item).strip() for item in listed]
        self.name = self.equation = "; ".join(self.texts)
        outputs = [_sides(equation)[0] for equation in self.texts]
        self.output = outputs[0] if len(outputs) == 1 else outputs
        # A constant's name waits among the columns until the data show whether it is one.
        self.formulas, self.program = self._compiled(CONSTANTS)
        names = [
            name
            for place, formula in enumerate(self.formulas)
            for name in formula.names
            if name not in outputs[:place]
        ]
        self._declare(list(dict.fromkeys(names)), parameters, columns)
        self.constants = {name for formula in self._compiled(())[0] for name in formula.constants} - {
            *columns
        }
        self.starts = {name: 1.0 for name in self.inputs if name not in {*columns, *self.constants}}

    def fallback_of(self, name: str) -> Fallback:
        return "constant" if name in self.constants else super().fallback_of(name)

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Declaration:
        form = super().adapt(columns, parameters)
        kept = {
            name: column for name, column in form.columns.items() if name not in self.constants - {*columns}
        }
        formulas, program = self._compiled([*kept, *form.parameters])
        return form.altered(columns=kept, formulas=formulas, program=program)

    def evaluate(self, inputs: Arrays, values: Arrays) -> Any:
        return self._as_declared(self.program.values({**CONSTANTS, **inputs, **values}))

    def derivatives(self, inputs: Arrays, values: Arrays) -> Mapping[str, Any]:
        slopes = self.program.derivatives({**CONSTANTS, **inputs, **values}, tuple(values))
        return {name: self._as_declared(by_output) for name, by_output in slopes.items()}

    def inputs_of(self, output: str) -> Collection[str]:
        used: dict[str, set[str]] = {}
        for name, formula in zip(self.output_names, self.formulas, strict=True):
            used[name] = {source for read in formula.names for source in used.get(read, [read])}
        return [name for name in self.inputs if name in used[output]]

    def radian_names(self) -> Collection[str]:
        return [name for formula in self.formulas for name in formula.radian_names()]

    def spec_text(self) -> str | list[str]:
        return self.texts[0] if len(self.texts) == 1 else self.texts

    def _is_one_constant(self, output: str) -> bool:
        expressions = dict(map(_sides, self.texts))
        return expressions[output].strip(" `") in self.inputs

    def _as_declared(self, by_output: Mapping[str, Any]) -> Any:
        return by_output[self.output] if isinstance(self.output, str) else by_output

    def _compiled(self, known: Collection[str]) -> tuple[list[Formula], Program]:
        return _compiled(tuple(self.texts), tuple(known))


@lru_cache(maxsize=64)
def _compiled(texts: tuple[str, ...], known: tuple[str, ...]) -> tuple[list[Formula], Program]:
    """Kept, since every specimen and every variant adapts the model anew."""
    sides = [_sides(equation) for equation in texts]
    formulas = [Formula(expression, known) for _, expression in sides]
    return formulas, Program(
        {output: compiled for (output, _), compiled in zip(sides, formulas, strict=True)}
    )


def _sides(formula: str) -> tuple[str, str]:
    quoted = re.match(r"`([^`]+)`\s*=(.*)", formula, re.DOTALL)
    if quoted:
        return quoted[1].strip(), quoted[2]
    output, equals, expression = (part.strip() for part in formula.partition("="))
    if not equals or not all(word.isidentifier() for word in output.split(" ")):
        raise InputError(
            f'formula "{formula:.80}": write the name of the predicted column, "=" and an expression, '
            'as in "y = a*x + b". To fit its logarithm, use residual = "log". Put a name with other signs '
            "in `backticks`."
        )
    return output, expression
