"""Water retention and unsaturated conductivity."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution
from calib.models.idle import hold_idle


class VanGenuchten(Model):
    name = "van-genuchten"
    title = "Water retention, and Mualem's unsaturated conductivity"
    equation = (
        "water_content = theta_r + (theta_s - theta_r) · Se and "
        "conductivity = ks · Se^l · (1 - (1 - Se^(1/m))^m)², "
        "where Se = (1 + (alpha · suction)^n)^-m and m = 1 - 1/n"
    )
    source = (
        "van Genuchten (1980), A closed-form equation for predicting the hydraulic conductivity of "
        "unsaturated soils, Soil Science Society of America Journal 44, after Mualem (1976); as quoted by "
        "later authors"
    )
    notes = (
        "The suction is positive, and may be a head or a pressure. alpha is always per cm of water.",
        "There are no published values for all soils. The starts are those of a loam.",
        "Where the data lack one output, the parameters that only it depends on are fixed.",
        "One curve is either drying or wetting. Fit the two apart.",
    )
    columns = {
        "water_content": Column("", "volumetric water content", min=0, max=1),
        "conductivity": Column("m/s", "unsaturated hydraulic conductivity", above=0, log=True),
        "suction": Column("cmH2O", "matric suction", min=0, log=True),
    }
    output = ["water_content", "conductivity"]
    parameters = {
        "theta_r": Parameter(0.078, 0, 1, meaning="residual water content"),
        "theta_s": Parameter(0.43, 0, 1, meaning="saturated water content"),
        "alpha": Parameter(
            0.036, 1e-7, 100, scale="log", unit="1/cm", meaning="about 1 over the air-entry head"
        ),
        "n": Parameter(1.56, 1.001, 30, scale="log", meaning="steepness, from the spread of pore sizes"),
        "ks": Parameter(2.9e-6, 1e-14, 1, scale="log", unit="m/s", meaning="saturated conductivity"),
        "l": Parameter(0.5, -20, 20, fixed=True, meaning="pore connectivity"),
    }
    residual = {"conductivity": "log"}
    linear = ("theta_r", "theta_s")
    axis = "suction"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        return hold_idle(self, columns, {"water_content": ("theta_r", "theta_s"), "conductivity": ("ks",)})

    def prepare(self, inputs: Arrays) -> Arrays:
        # Huge but finite at 0, so that the curves and their derivatives need no case for saturation.
        suction = inputs["suction"]
        return {"log_suction": np.log(suction, out=np.full(suction.shape, -1e30), where=suction != 0)}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Arrays:
        pores = _Pores.at(inputs, values)
        return {
            "water_content": values["theta_r"] + (values["theta_s"] - values["theta_r"]) * pores.saturation,
            "conductivity": values["ks"] * pores.saturation ** values["l"] * pores.mualem**2,
        }

    def derivatives(self, inputs: Arrays, values: Arrays) -> dict[str, Arrays]:
        pores = _Pores.at(inputs, values)
        n = values["n"]
        x, m, dry, wet = pores.x, pores.m, pores.dry, pores.wet
        mobile = (values["theta_s"] - values["theta_r"]) * pores.saturation
        weight = pores.saturation ** values["l"] * pores.mualem
        conductivity = values["ks"] * weight * pores.mualem

        def through(x_slope: Array, m_slope: Array | float) -> Arrays:
            log_saturation = -m * np.exp(-wet) * x_slope - dry * m_slope
            mualem = np.exp(-m * wet) * (wet * m_slope - m * np.exp(-dry) * x_slope)
            return {
                "water_content": mobile * log_saturation,
                "conductivity": conductivity * values["l"] * log_saturation
                + 2 * values["ks"] * weight * mualem,
            }

        return {
            "theta_r": {"water_content": 1 - pores.saturation},
            "theta_s": {"water_content": pores.saturation},
            "alpha": through(n / values["alpha"], 0),
            "n": through(x / n, 1 / n**2),
            "ks": {"conductivity": weight * pores.mualem},
            "l": {"conductivity": -conductivity * m * dry},
        }

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        values = evaluation.values
        rows = evaluation.inputs["suction"].shape
        yield from caution(
            "retention-reversed",
            np.broadcast_to(values["theta_r"] > values["theta_s"], rows),
            "theta_r is above theta_s, so the soil would gain water as it dries.",
            "Check that the columns hold the suction and the water content, and not the water lost.",
        )


class _Pores(NamedTuple):
    """With x = n · ln(alpha · suction), ``dry`` is ln(1 + e^x) and ``wet`` is ln(1 + e^-x).

    In these terms neither end of the curves overflows or loses its digits.
    """

    x: Array
    m: Array
    dry: Array
    wet: Array
    saturation: Array
    mualem: Array

    @classmethod
    def at(cls, inputs: Arrays, values: Arrays) -> "_Pores":
        n = np.where(values["n"] > 1, values["n"], np.nan)
        x = n * (np.log(values["alpha"]) + inputs["log_suction"])
        m = 1 - 1 / n
        tail = np.log1p(np.exp(-np.abs(x)))
        dry = np.maximum(x, 0) + tail
        wet = np.maximum(-x, 0) + tail
        return cls(x, m, dry, wet, np.exp(-m * dry), -np.expm1(-m * wet))
