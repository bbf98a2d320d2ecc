"""A model that integrates from its first row, asked about rows that begin elsewhere than the fitted ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array, read_only, rows_by_code
from calib.common.errors import InputError
from calib.modelling.binding import Binding
from calib.modelling.declaration import is_built_in, label

# The fitted model's predictions for other rows, shaped (outputs, rows), with NaN where it fails.
Predict: TypeAlias = Callable[[Binding], Array]
# Above the tolerance of an adaptive solver, and below what fixed steps change.
_SOLVER = 1e-4


def origins_of(binding: Binding, paths: Array) -> dict[str, float]:
    """The value at which every path begins, for each input that has one and then changes."""
    if binding.model.history is False or is_built_in(binding.model):
        return {}
    firsts = np.unique(paths, return_index=True)[1]
    inputs = {name: values for name, values in binding.columns.items() if name in binding.model.inputs}
    return {
        name: float(values[0])
        for name, values in inputs.items()
        if np.ptp(values) > 0 and (values[firsts] == values[0]).all()
    }


def from_origin(binding: Binding, paths: Array, origins: Mapping[str, float], predict: Predict) -> Binding:
    """The rows, with one at the origin put before each path on which the model would start anew.

    That row repeats the place in the table of the one after it, which overwrites it when they are laid out.
    """
    for name, origin in origins.items():
        if name not in binding.columns:
            continue
        late = [rows for rows in rows_by_code(paths) if binding.columns[name][rows[0]] != origin]
        restarting = [rows for rows in late if _restarts(binding.take(rows), name, origin, predict)]
        for rows in restarting:
            _check_known(binding.take(rows), name, origin, predict)
        if restarting:
            return _led(binding, name, [rows[0] for rows in restarting], origin)
    return binding


def _led(binding: Binding, name: str, before: list[int], values: float | list[float]) -> Binding:
    """With a copy put before each of these rows, which has another value of one input."""
    longer = binding.take(np.insert(np.arange(len(binding.rows)), before, before))
    column = read_only(np.insert(binding.columns[name], before, values))
    return replace(longer, columns={**longer.columns, name: column})


def _restarts(path: Binding, name: str, origin: float, predict: Predict) -> bool:
    """Whether its first row is given the state that the fit had at the origin, in place of its own."""
    first = path.take(np.zeros(1, int))
    at_origin, carried = predict(_led(first, name, [0], origin)).T
    # Solvers need two times, and need them in order.
    halfway = (origin + first.columns[name][0]) / 2
    begun_later = predict(_led(first, name, [0], halfway))[:, 0]
    changes = np.isfinite(carried) & ~_same(carried, at_origin, 1e-9)
    # A curve may be level from the origin to halfway, and then its own first row shows no restart.
    as_asked = predict(path)[:, 0] if changes.any() else carried
    return bool((changes & _same(begun_later, at_origin, 1e-9) & ~_same(as_asked, carried, 1e-9)).any())


def _check_known(path: Binding, name: str, origin: float, predict: Predict) -> None:
    """The way from the origin is known if no other input changes, and the steps along it do not matter."""
    first = float(path.columns[name][0])
    steps = np.diff(path.columns[name], prepend=origin)
    one_way = (steps >= 0).all() or (steps <= 0).all()
    steady = not any(np.ptp(values) for other, values in path.columns.items() if other != name)
    if one_way and steady:
        direct = predict(_led(path, name, [0], origin))[:, 1:]
        halved = predict(_led(path, name, [0, 0], [origin, (origin + first) / 2]))[:, 2:]
        if _same(direct, halved, _SOLVER).all():
            return
    raise InputError(
        f"{path.data.place(path.rows[0])}: {label(path.model)} starts from its first row, which in the fit "
        f"had {name} = {origin:g}, so it would start anew here, at {first:g}. Give the whole path in order, "
        f"from {name} = {origin:g}, in steps like the fitted ones."
    )


def _same(first: Array, second: Array, tolerance: float) -> Array:
    return np.isclose(first, second, rtol=tolerance, atol=0)
