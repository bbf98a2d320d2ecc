"""Deep-bed filtration: where the powder of a suspension stays in a sand column."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution, refuse
from calib.models.permeability import GROUT_DENSITY, POROSITY

SEGMENT = {
    "start": Column("m", "distance from the inlet to the start of the segment", min=0),
    "end": Column("m", "distance from the inlet to the end of the segment", above=0),
    "porosity": replace(POROSITY, meaning="porosity of the segment after grouting"),
}
_BALANCE = (
    "porosity = initial_porosity - powder · (F(end) - F(start)) / (grout_density · area · (end - start)), "
    "where the share of the powder held within x metres of the inlet is"
)


def segment_lengths(inputs: Arrays) -> Array:
    start, end = inputs["start"], inputs["end"]
    refuse(
        end <= start,
        lambda row: (
            f"the segment runs from {start[row]:g} to {end[row]:g} m. Its end must lie beyond its start: "
            "measure both from the inlet."
        ),
    )
    return np.asarray(end - start)


class Clogging(Model):
    notes = (
        "There are no published values: the constants belong to one sand and one grout, and must be fitted.",
        "The default grout_density, 2.86 g/cm3, is inferred from the mass balance of grout-columns.",
        "The law holds while the grout permeates. It does not describe a column that has fractured.",
    )
    columns = {
        **SEGMENT,
        "powder": Column("g", "powder injected into the whole column", min=0),
        "diameter": Column("m", "inner diameter of the column", above=0),
        "initial_porosity": replace(POROSITY, meaning="porosity before grouting"),
        "grout_density": GROUT_DENSITY,
    }
    output = "porosity"
    axis = "end"

    def held(self, distance: Array, values: Arrays) -> Array:
        """The share of the powder that stays between the inlet and this distance."""
        raise NotImplementedError

    def prepare(self, inputs: Arrays) -> Arrays:
        volume = np.pi / 4 * inputs["diameter"] ** 2 * segment_lengths(inputs)
        return {"filling": 1e-6 * inputs["powder"] / inputs["grout_density"] / volume}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        share = self.held(inputs["end"], values) - self.held(inputs["start"], values)
        return np.asarray(inputs["initial_porosity"] - inputs["filling"] * share)

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        if all((evaluation.values[name] == item.start).all() for name, item in self.parameters.items()):
            yield Notice(
                "not-calibrated",
                f"{self.name} has no published values, and these are only starts for a search.",
                "Fit it to a column of your own sand and grout.",
            )
        yield from caution(
            "more-held-than-injected",
            self.held(evaluation.inputs["end"], evaluation.values) > 1,
            "the law holds back more powder than was injected.",
            "Check powder, diameter and grout_density, and keep within the length that was fitted.",
        )
        yield from caution(
            "pores-overfilled",
            evaluation.predicted <= 0,
            "the powder held exceeds the pore space. The column would have blocked before that.",
            "Check the units, or use less powder.",
        )


class CloggingExponential(Clogging):
    name = "clogging-exponential"
    title = "Porosity after grouting, with a constant filter coefficient"
    equation = f"{_BALANCE} F(x) = 1 - exp(-lam · x)"
    source = "Iwasaki (1937), Some notes on sand filtration, Journal AWWA 29(10)"
    parameters = {"lam": Parameter(1, 1e-3, 100, scale="log", unit="1/m", meaning="filter coefficient")}

    def held(self, distance: Array, values: Arrays) -> Array:
        return np.asarray(-np.expm1(-values["lam"] * distance))


class CloggingPower(Clogging):
    name = "clogging-power"
    title = "Porosity after grouting, with retention that follows a power of the distance"
    equation = f"{_BALANCE} F(x) = c · x^b"
    source = "An empirical alternative to Iwasaki (1937); b = 1 spreads the powder evenly"
    parameters = {
        "c": Parameter(0.5, 0, 100, meaning="share of the powder held in the first metre"),
        "b": Parameter(1, 0.01, 3, meaning="exponent of the distance"),
    }
    linear = ("c",)

    def held(self, distance: Array, values: Arrays) -> Array:
        return np.asarray(values["c"] * distance ** values["b"])
