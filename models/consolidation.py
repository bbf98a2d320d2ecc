"""An oedometer test by hand: the compression curve over its loads, and the settlement in time under one."""

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.column import Column
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter

# The stress at which e0 holds, in kPa.
_DATUM = 10
_SECONDS_A_YEAR = 365.25 * 86_400
# Below this time factor the series equals 2·√(T/π) to rounding, and above it so many terms do.
_EARLY, _TERMS = 0.02, 14


class CompressionCurve(Model):
    name = "compression-curve"
    title = "Void ratio against stress in an oedometer, with unloading and reloading"
    equation = (
        "void_ratio = e0 - Cr · log10(stress/10 kPa) - (Cc - Cr) · log10(greatest/preconsolidation), where "
        "greatest is the greatest stress so far, and at least the preconsolidation"
    )
    source = "Terzaghi & Peck (1948), as in any textbook. The starts are no published values"
    notes = ("Give the reading at the end of each load, in the order in which the loads were applied.",)
    columns = {
        "void_ratio": Column("", "void ratio at the end of the load", above=0),
        "stress": Column("kPa", "effective vertical stress", above=0, log=True),
    }
    output = "void_ratio"
    parameters = {
        "e0": Parameter(1, 0.05, 30, meaning="void ratio at 10 kPa, before any yield"),
        "Cc": Parameter(0.3, 0, 20, meaning="compression index"),
        "Cr": Parameter(0.05, 0, 5, meaning="recompression index"),
        "preconsolidation": Parameter(100, 1, 1e5, scale="log", unit="kPa", meaning="vertical yield stress"),
    }
    linear = ("e0", "Cc", "Cr")
    axis = "stress"
    history = True

    def prepare(self, inputs: Arrays) -> Arrays:
        return {"greatest": np.maximum.accumulate(inputs["stress"])}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        yielded = np.log10(np.maximum(inputs["greatest"] / values["preconsolidation"], 1))
        elastic = values["Cr"] * np.log10(inputs["stress"] / _DATUM)
        return np.asarray(values["e0"] - elastic - (values["Cc"] - values["Cr"]) * yielded)

    def estimates(self, columns: Arrays) -> dict[str, float]:
        # Outside the range of the loads the preconsolidation has no slope to follow.
        return {"preconsolidation": float(np.sqrt(columns["stress"].min() * columns["stress"].max()))}


class TerzaghiConsolidation(Model):
    name = "terzaghi-consolidation"
    title = "Settlement in time under one load, by Terzaghi's theory of consolidation"
    equation = (
        "settlement = initial + primary · U + secondary · log10(max(T, 1)), where T = cv · time/"
        "drainage_length², and U = 1 - Σ (2/M²) · exp(-M² · T) over M = π · (2k + 1)/2"
    )
    source = "Terzaghi (1925), as in any textbook. The starts are no published values"
    notes = (
        "drainage_length is half the specimen's height if both faces drain. Time runs from the loading.",
        "secondary is fixed at 0 until you free it. Starting the creep at T = 1 is our own choice.",
    )
    columns = {
        "settlement": Column("mm", "settlement since the load was applied"),
        "time": Column("s", "time since the load was applied", min=0, log=True),
        "drainage_length": Column("mm", "longest path of the water to a drain", above=0),
    }
    output = "settlement"
    parameters = {
        "cv": Parameter(1, 1e-4, 1e6, scale="log", unit="m2/year", meaning="coefficient of consolidation"),
        "initial": Parameter(0, unit="mm", meaning="settlement at once"),
        "primary": Parameter(1, unit="mm", meaning="settlement by consolidation"),
        "secondary": Parameter(0, fixed=True, unit="mm", meaning="creep for each tenfold time"),
    }
    linear = ("initial", "primary", "secondary")
    axis = "time"

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        T = values["cv"] * _time_factor(inputs)
        M = np.pi * (np.arange(_TERMS) + 0.5)
        series = 1 - sum(2 / term**2 * np.exp(-(term**2) * T) for term in M)
        U = np.where(T < _EARLY, 2 * np.sqrt(T / np.pi), series)
        creep = values["secondary"] * np.log10(np.maximum(T, 1))
        return np.asarray(values["initial"] + values["primary"] * U + creep)

    def estimates(self, columns: Arrays) -> dict[str, float]:
        settlement = columns["settlement"]
        halfway = np.nanargmin(np.abs(settlement - (np.nanmin(settlement) + np.nanmax(settlement)) / 2))
        factor = _time_factor(columns)[halfway]
        return {"cv": 0.197 / factor} if factor > 0 else {}


def _time_factor(inputs: Arrays) -> Array:
    """T for a cv of 1 m²/year."""
    return np.asarray(inputs["time"] / _SECONDS_A_YEAR / (inputs["drainage_length"] / 1000) ** 2)
