"""A model written as a plain function."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from calib.common.arrays import Arrays
from calib.common.checks import flag, text
from calib.common.errors import InputError
from calib.common.formula import python_name
from calib.data.names import Fallback
from calib.modelling.column import Column
from calib.modelling.declaration import Declaration
from calib.modelling.elementwise import is_elementwise, takes_radians
from calib.modelling.parameter import Parameter
from calib.modelling.predictions import as_declared, by_output, shaped
from calib.modelling.written import Written


class WrittenFunction(Written):
    """``counts`` are the arguments written as integers. They stay integers unless they are ``free``."""

    free: Collection[str] = ()

    def __init__(
        self,
        function: Callable[..., Any],
        output: str | Sequence[str],
        parameters: object,
        columns: Mapping[str, Column],
        name: str | None,
        history: bool | None,
        batched: bool | None,
    ) -> None:
        outputs = [
            text("output", item) for item in (output if isinstance(output, list | tuple) else [output])
        ]
        self.function = function
        self.output = outputs[0] if len(outputs) == 1 else outputs
        inner = function.pyfunc if isinstance(function, np.vectorize) else function
        self.name = name or str(getattr(inner, "__name__", type(inner).__name__))
        self.title = (inspect.getdoc(inner) or "").partition("\n")[0]
        everything = _arguments(self.name, inner)
        # An argument whose default is not a number is the function's own business.
        arguments = {key: argument for key, argument in everything.items() if _is_quantity(argument.default)}
        self.defaults = {
            key: float(argument.default) for key, argument in arguments.items() if _has_default(argument)
        }
        self.counts = {key for key, argument in arguments.items() if _is_count(argument)}
        self.arithmetic = arithmetic = arguments.keys() == everything.keys() and is_elementwise(function)
        self.history = (False if arithmetic else None) if history is None else flag("history", history)
        self.batched = arithmetic if batched is None else flag("batched", batched)
        self.equation = f"{', '.join(outputs)} = {self.name}({', '.join(arguments)})"
        self._declare(list(arguments), parameters, columns)
        undeclared = [key for key in self.inputs if key not in columns]
        if parameters is None:
            self.starts = {key: self.defaults.get(key, 1.0) for key in undeclared}
        else:
            self.starts = {}
            defaulted = {
                key: Column(default=self.defaults[key]) for key in self.defaults if key in undeclared
            }
            self.columns = {**self.columns, **defaulted}

    def fallback_of(self, name: str) -> Fallback:
        return "default" if name in self.defaults else super().fallback_of(name)

    def configured(self, parameters: Mapping[str, Parameter]) -> Declaration:
        return self.altered(
            free={
                python_name(name) for name, parameter in parameters.items() if parameter.free or parameter.tie
            }
        )

    def radian_names(self) -> Collection[str]:
        return [*self.inputs, *self.parameters] if takes_radians(self.function) else []

    def evaluate(self, inputs: Arrays, values: Arrays) -> Any:
        if self.batched:
            return self._call({**inputs, **values})
        shape = np.broadcast_shapes((1, 1), *map(np.shape, values.values()))
        if shape != (1, 1):
            # A class that builds on this model hands on its whole batch.
            return as_declared(self, self._in_turn(inputs, values, shape))
        answers = self._one_set(inputs, {name: np.ravel(value)[0] for name, value in values.items()})
        return as_declared(
            self, {name: array[None] if np.ndim(array) == 1 else array for name, array in answers.items()}
        )

    def _in_turn(self, inputs: Arrays, values: Arrays, shape: tuple[int, ...]) -> Arrays:
        """Set by set and, where the values differ from row to row, row by row."""
        values = {name: np.broadcast_to(value, shape) for name, value in values.items()}
        rows = max(map(len, inputs.values()), default=shape[1])
        predicted = {name: np.empty((shape[0], rows)) for name in self.output_names}
        for index, row in np.ndindex(shape):
            part = slice(None) if shape[1] == 1 else slice(row, row + 1)
            one_set = {name: value[index, row] for name, value in values.items()}
            for name, array in self._one_set(
                {key: cells[part] for key, cells in inputs.items()}, one_set
            ).items():
                predicted[name][index, part] = shaped(self, array, predicted[name][index, part].shape, [])
        return predicted

    def _one_set(self, inputs: Arrays, values: Mapping[str, Any]) -> dict[str, Any]:
        # Copies, because plain functions often work on their arguments in place.
        answer = self._call({name: column.copy() for name, column in inputs.items()} | dict(values))
        return {name: np.squeeze(array)[()] for name, array in by_output(self, answer).items()}

    def _call(self, given: Mapping[str, Any]) -> Any:
        arguments = {name if name.isascii() else python_name(name): value for name, value in given.items()}
        try:
            return self.function(**arguments | self._integers(arguments, self.counts))
        except (TypeError, IndexError):
            # A fixed value may be a count although nothing in the signature says so.
            fixed = {python_name(name) for name in self.parameters}
            if not self._integers(arguments, fixed - self.counts):
                raise
            return self.function(**arguments | self._integers(arguments, fixed | self.counts))

    def _integers(self, arguments: Mapping[str, Any], names: Collection[str]) -> dict[str, int]:
        if not names:
            return {}
        held = {name: np.ravel(arguments[name]) for name in names if name not in self.free}
        return {name: int(value[0]) for name, value in held.items() if (value == np.round(value[0])).all()}


def _arguments(name: str, function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a Python function. Wrap it in one with named arguments.") from None
    if any(argument.kind in (argument.POSITIONAL_ONLY, argument.VAR_POSITIONAL) for argument in arguments):
        raise InputError(f"{name} takes arguments by position only. Name each column and parameter.")
    return {argument.name: argument for argument in arguments if argument.kind is not argument.VAR_KEYWORD}


def _is_quantity(default: object) -> bool:
    return default is inspect.Parameter.empty or (isinstance(default, Real) and not isinstance(default, bool))


def _has_default(argument: inspect.Parameter) -> bool:
    return argument.default is not argument.empty


def _is_count(argument: inspect.Parameter) -> bool:
    return isinstance(argument.default, Integral) or argument.annotation in (int, "int")
