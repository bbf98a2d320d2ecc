"""The usual empirical formulas for a sand's conductivity, each with one factor to tune."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution
from calib.models.permeability import D10, EITHER, FLOW, POROSITY, WATER_CONDUCTIVITY, Flow

_QUOTED = "The constants and the range are as later authors quote them. We have not seen the original."
_FLUID = "where D is grain_size in m, and ν = viscosity/fluid_density"
_UNIFORMITY = Column("", "coefficient of uniformity, d60/d10", min=1, log=True)


class Formula(Flow):
    notes: tuple[str, ...] = (EITHER, _QUOTED)
    parameters = {"factor": Parameter(1, 1e-3, 1000, scale="log", meaning="multiplies the published formula")}
    axis = "grain_size"

    def published(self, inputs: Arrays) -> Array:
        """The permeability in m², with NaN where the formula has no answer."""
        raise NotImplementedError

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        return np.asarray(values["factor"] * self.published(inputs))


class Slichter(Formula):
    name = "slichter"
    title = "Conductivity from d10 and porosity, by Slichter"
    equation = f"conductivity = factor · (g/ν) · 0.01 · porosity^3.287 · D², {_FLUID}"
    source = "Slichter (1899)"
    columns = {**FLOW, "porosity": POROSITY, "grain_size": replace(D10, valid=(0.01, 5))}

    def published(self, inputs: Arrays) -> Array:
        return np.asarray(0.01 * inputs["porosity"] ** 3.287 * (1e-3 * inputs["grain_size"]) ** 2)


class Terzaghi(Formula):
    name = "terzaghi"
    title = "Conductivity of coarse sand from d10 and porosity, by Terzaghi"
    equation = (
        f"conductivity = factor · (g/ν) · 8.4e-3 · (porosity - 0.13)² / (1 - porosity)^(2/3) · D², {_FLUID}"
    )
    source = "Terzaghi (1925)"
    notes = (*Formula.notes, 'Its range is given only as "coarse sand". We take a d10 of 0.63 to 2 mm.')
    columns = {**FLOW, "porosity": POROSITY, "grain_size": replace(D10, valid=(0.63, 2))}

    def published(self, inputs: Arrays) -> Array:
        porosity = inputs["porosity"]
        # Squaring a negative difference would give a plausible permeability.
        pores = np.where(porosity > 0.13, porosity - 0.13, np.nan) ** 2 / (1 - porosity) ** (2 / 3)
        return np.asarray(8.4e-3 * pores * (1e-3 * inputs["grain_size"]) ** 2)

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        yield from super().review(evaluation)
        yield from _no_answer(evaluation.inputs["porosity"] <= 0.13, "the porosity is 0.13 or less")


class Beyer(Formula):
    name = "beyer"
    title = "Conductivity from d10 and uniformity, by Beyer"
    equation = f"conductivity = factor · (g/ν) · 5.2e-4 · log10(500/uniformity) · D², {_FLUID}"
    source = "Beyer (1964)"
    columns = {
        **FLOW,
        "uniformity": replace(_UNIFORMITY, valid=(1, 20)),
        "grain_size": replace(D10, valid=(0.06, 0.6)),
    }

    def published(self, inputs: Arrays) -> Array:
        sorting = np.where(inputs["uniformity"] < 500, np.log10(500 / inputs["uniformity"]), np.nan)
        return np.asarray(5.2e-4 * sorting * (1e-3 * inputs["grain_size"]) ** 2)

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        yield from super().review(evaluation)
        yield from _no_answer(evaluation.inputs["uniformity"] >= 500, "the uniformity is 500 or more")


class Usbr(Formula):
    name = "usbr"
    title = "Conductivity of medium sand from d20, by the US Bureau of Reclamation"
    equation = (
        "conductivity = factor · (g/ν) · 4.8e-10 m² · (grain_size/1 mm)^2.3, "
        "where ν = viscosity/fluid_density"
    )
    source = "US Bureau of Reclamation"
    notes = (
        *Formula.notes,
        'Its range is given only as "medium sand" with a uniformity under 5. We take a d20 of 0.2 to '
        "0.63 mm. The uniformity serves only to check the range.",
    )
    columns = {
        **FLOW,
        "uniformity": replace(_UNIFORMITY, optional=True, valid=(1, 5)),
        "grain_size": replace(D10, meaning="d20", valid=(0.2, 0.63), aliases=("d20",)),
    }

    def published(self, inputs: Arrays) -> Array:
        return np.asarray(4.8e-10 * inputs["grain_size"] ** 2.3)


class Chapuis(Formula):
    name = "chapuis"
    title = "Conductivity from d10 and void ratio, by Chapuis"
    equation = (
        "conductivity = factor · 0.024622 m/s · ((grain_size/1 mm)² · e³/(1 + e))^0.7825, "
        "where e = porosity/(1 - porosity)"
    )
    source = "Chapuis (2004)"
    notes = (*Formula.notes, "It refers to water of 1 mPa s. For another fluid it is scaled to suit.")
    columns = {**FLOW, "porosity": POROSITY, "grain_size": replace(D10, valid=(0.03, 3))}

    def published(self, inputs: Arrays) -> Array:
        pores = inputs["porosity"] ** 3 / (1 - inputs["porosity"]) ** 2
        return np.asarray(0.024622 * (inputs["grain_size"] ** 2 * pores) ** 0.7825 / WATER_CONDUCTIVITY)


def _no_answer(rows: Array, cause: str) -> Iterator[Notice]:
    return caution(
        "beyond-formula",
        rows,
        f"{cause}, where the formula has no answer.",
        "Leave those rows out, or use another.",
    )
