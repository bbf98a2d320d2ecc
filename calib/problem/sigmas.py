"""Standard deviations of the observations, brought to the residual scale."""

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.data import units
from calib.modelling.binding import Binding
from calib.modelling.column_sources import Source
from calib.noise.residuals import Residual


def read_sigmas(
    key: str, source: Source, binding: Binding, output: str, scale: Residual, level: Array
) -> Array:
    """One sigma for each bound row. ``level`` is the output there, observed or predicted.

    A sigma with no unit is on the residual scale already, which for absolute residuals means the unit
    that the output column came in. One that has the output's unit is converted.
    """
    given, unit = source.read(binding.data)
    sigmas: Array = given[binding.rows]
    bad = (sigmas <= 0) | np.isinf(sigmas)
    if bad.any():
        row = int(bad.argmax())
        place = key if source.value is not None else binding.data.place(binding.rows[row], source.column)
        raise InputError(
            f"{place}: {key} is {sigmas[row]:g}, but a standard deviation must be above 0. "
            "Correct it, or empty the cell to leave the row out."
        )
    wanted = binding.model.columns[output].unit
    stated = binding.stated.get(output)
    with located(key):
        if scale.name == "absolute":
            return _as_difference(sigmas, stated if unit is None else unit, wanted)
        if not unit:
            return sigmas
        if unit != stated and units.convertible(unit, ""):
            return units.convert(sigmas, unit, "")
        return np.asarray(_as_difference(sigmas, unit, wanted) * np.abs(scale.slope(level, level)))


def _as_difference(values: Array, unit: str | None, wanted: str | None) -> Array:
    if unit is None or wanted is None:
        return values
    return np.asarray(units.convert(values, unit, wanted) - units.convert(0, unit, wanted))
