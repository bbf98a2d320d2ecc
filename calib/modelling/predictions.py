"""Whatever a model returns, as plain floats for each output and row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.modelling.declaration import Declaration, label

_SEVERAL = (
    " For several outputs, list them as its output or, in a study, give each a table [outputs.NAME] in order."
)


def predictions(
    model: Declaration, inputs: Arrays, values: Arrays, shape: tuple[int, int], faults: list[str]
) -> Array:
    """One call of the model for a (batch, rows) ``shape``. The answer is shaped (batch, outputs, rows)."""
    answer = model.evaluate(inputs, values)
    if type(answer) is np.ndarray and isinstance(model.output, str) and not model.output_factors:
        # The usual case, in which the sorting out below would take longer than the model.
        return shaped(model, answer, shape, faults)[:, None]
    return stacked(model, by_output(model, answer), shape, faults)


def stacked(
    model: Declaration, answers: Mapping[str, Any], shape: tuple[int, int], faults: list[str]
) -> Array:
    outputs = model.output_names
    layers = np.empty((shape[0], len(outputs), shape[1]))
    for position, name in enumerate(outputs):
        _fill(layers[:, position], model, answers.get(name, 0), faults)
    for name, factor in model.output_factors.items():
        layers[:, outputs.index(name)] *= factor
    return layers


def by_output(model: Declaration, answer: Any) -> Mapping[str, Any]:
    names = model.output_names
    if hasattr(answer, "keys") and getattr(answer, "ndim", 2) == 2 and all(name in answer for name in names):
        return {name: answer[name] for name in names}
    if len(names) == 1 and not isinstance(answer, Mapping):
        return {names[0]: answer}
    if isinstance(answer, tuple | list) and len(answer) == len(names):
        return dict(zip(names, answer, strict=True))
    if isinstance(answer, tuple | list):
        returned = f"{len(answer)} values"
    elif isinstance(answer, Mapping):
        returned = f"a dict of {listing(answer)}"
    else:
        returned = f"one {type(answer).__name__}"
    raise InputError(
        f"{label(model)} predicts {listing(names)}, but returned {returned}. Return a dict with those keys, "
        "or a tuple in that order."
    )


def shaped(model: Declaration, output: Any, shape: tuple[int, ...], faults: list[str]) -> Array:
    """An output as a fresh array, since a model may hand back a buffer that it reuses."""
    fresh = np.empty(shape)
    _fill(fresh, model, output, faults)
    return fresh


def _fill(target: Array, model: Declaration, output: Any, faults: list[str]) -> None:
    """What is masked or complex becomes NaN. ``faults`` is told of the second, which would else puzzle."""
    numbers = np.asarray(output)
    if numbers.dtype.kind == "c":
        if numbers.imag.any():
            faults.append("the model returned a complex number")
        numbers = np.where(numbers.imag == 0, numbers.real, np.nan)
    if numbers.dtype.kind not in "fiub":
        raise InputError(f"{label(model)} returned {output!r:.60}. It must return one number for each row.")
    if hasattr(output, "mask") and np.ma.isMaskedArray(output):
        numbers = np.where(np.ma.getmaskarray(output), np.nan, numbers)
    try:
        target[...] = numbers
    except ValueError:
        hint = _SEVERAL if numbers.ndim > 1 else ""
        raise InputError(
            f"{label(model)} returned the shape {np.shape(output)}, which does not fit {target.shape[-1]} "
            f"rows. It must return one number for each row.{hint}"
        ) from None


def as_declared(model: Declaration, arrays: Mapping[str, Any]) -> Any:
    """What users get: the one output's array, or a dict of them if the model has several."""
    return dict(arrays) if len(model.output_names) > 1 else next(iter(arrays.values()))
